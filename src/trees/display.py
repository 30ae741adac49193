"""How curves, trees and results look in a notebook."""

from html import escape

from trees.lazy import pd


def as_html(title: str, frame: "pd.DataFrame") -> str:
    """A line of text over a compact table. The text may hold a user's file name."""
    return f"<p>{escape(title)}</p>{frame.to_html(index=False, max_rows=16)}"
