"""The MIME types under which a cell's output carries data for the reports."""

LEDGER = "application/vnd.trees.ledger+json"
ERRATUM = "application/vnd.trees.erratum+json"
INPUT = "application/vnd.trees.input+json"
