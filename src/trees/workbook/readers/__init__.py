"""Readers of users' files: curves, rate histories, volatilities and option quotes.

`sheets` turns bytes into rows of text, `cells` parses a cell, `layout` finds the table and
`conventions` decides what its numbers mean. docs/input-files.md gives the rules.
"""

from trees.workbook.readers.options import OPTIONS_VARIABLE

__all__ = ["OPTIONS_VARIABLE"]
