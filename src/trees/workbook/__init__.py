"""File readers, the ledger, figures, report building and the command line."""
