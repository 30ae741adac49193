"""How curves, trees and results look in a notebook."""

import sys
from html import escape

from trees.lazy import pd


def as_html(title: str, frame: "pd.DataFrame") -> str:
    """A line of text over a compact table. The text may hold a user's file name."""
    return f"<p>{escape(title)}</p>{frame.to_html(index=False, max_rows=16)}"


def someone_is_there() -> bool:
    """JupyterLab lets a cell ask for input; papermill and nbval do not."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))
