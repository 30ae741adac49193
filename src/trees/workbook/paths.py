"""Where the workbook's own files are, in a checkout and in an installed wheel."""

from pathlib import Path
from typing import Literal


def folder(name: Literal["data", "notebooks"]) -> Path:
    """The checkout's folder if the package runs from one, else the copy inside the package."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parents[1]
    in_checkout = package.parent.name == "src" and (checkout / "pyproject.toml").is_file()
    return (checkout if in_checkout else package) / name
