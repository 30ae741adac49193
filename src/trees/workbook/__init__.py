"""What chapters import, the building of reports, and the command line."""
