"""The MIME types under which a cell's output carries data for the reports."""

LEDGER = "application/vnd.trees.ledger+json"
ERRATUM = "application/vnd.trees.erratum+json"
INPUT = "application/vnd.trees.input+json"
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
WIDGET_STATE = "application/vnd.jupyter.widget-state+json"
