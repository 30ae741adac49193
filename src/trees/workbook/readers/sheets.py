"""A file as sheets of text cells, whatever its format, encoding and separator."""

import csv
import hashlib
import io
import json
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from trees.checks import InputError
from trees.workbook.readers.cells import is_value

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_CELLS = 5_000_000
_SEPARATORS = "\t;|, "  # the comma comes late, because it may be a decimal mark
_UNSPLIT = re.compile(r"^\d[\d./-]*( ?[a-zA-Z]{1,2})?([\t;|, ]+-?\d[\d.]*%?)+$", re.M)

FilePath = str | PathLike[str]


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Source:
    """A file's rows that hold anything, by sheet. A text file has one sheet with no name."""

    name: str
    sha256: str
    sheets: dict[str, list[Row]]


@contextmanager
def opened(path: FilePath) -> Iterator[Source]:
    """Load a file, and put its name before any refusal raised while it is in use."""
    path = Path(path).expanduser()
    try:
        data = _bytes(path)
        sheets = _workbook(data) if data.startswith(b"PK\x03\x04") else {"": _text(data)}
        if not any(sheets.values()):
            raise InputError("the file is empty. Download or save it again.")
        yield Source(path.name, hashlib.sha256(data).hexdigest(), sheets)
    except InputError as error:
        raise InputError(f"{path.name or path}: {error}") from None


def _bytes(path: Path) -> bytes:
    try:
        _within(path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}). Check the path.") from None
    _within(len(data), MAX_BYTES, "bytes")
    return data


def _within(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"it has more than {limit:,} {what}. Keep only the days that you need.")


def _rows(lines: Iterable[tuple[int, list[str]]]) -> list[Row]:
    return [Row(line, cells) for line, raw in lines if any(cells := [c.strip() for c in raw])]


def _plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic dashes in their ASCII forms."""
    if text.isascii():
        return text
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
    return re.sub("[\u2010-\u2015\u2212]", "-", text)


def _text(data: bytes) -> list[Row]:
    try:
        text = data.decode(json.detect_encoding(data))  # UTF-8, 16 or 32, with a mark or without
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess can only garble a title.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text or text.startswith("%PDF"):
        raise InputError("it is neither text nor an .xlsx workbook. Save it as CSV or .xlsx.")
    text = _plain(text)
    sample = text[:20_000].splitlines()[:200]
    scores = {
        separator: sum(sum(map(is_value, row.cells)) > 1 for row in _split(sample, separator))
        for separator in _SEPARATORS
    }
    best = max(scores.values())
    separator = next(s for s in _SEPARATORS if scores[s] > best / 4) if best else ","
    ends = max(text.count("\n"), text.count("\r"))
    _within(text.count(separator) + ends, MAX_CELLS, "cells")
    rows = _split(io.StringIO(text, newline=None), separator)
    for line, (first, *rest) in rows:
        if not any(rest) and _UNSPLIT.search(first) and not is_value(first):
            raise InputError(
                f"line {line} holds quotes in a single cell. Separate its cells with "
                f"{separator!r} as in the other lines, and close any quotation mark above it."
            )
    return rows


def _split(lines: Iterable[str], separator: str) -> list[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return _rows((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not a table's row ({error}).") from None


def _workbook(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    sheets, count = {}, 0
    try:
        packed = zipfile.ZipFile(io.BytesIO(data)).infolist()
        _within(sum(part.file_size for part in packed), MAX_UNPACKED_BYTES, "bytes unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers misstate them
                lines = []
                for line, cells in enumerate(sheet.iter_rows(), 1):
                    _within(count := count + len(cells) + 1, MAX_CELLS, "cells")
                    lines.append((line, [_spelled(cell) for cell in cells]))
                width = max((len(cells) for _, cells in lines), default=0)
                rows = _rows(lines)
                _within(width * len(rows), MAX_CELLS, "cells")
                for row in rows:  # a workbook does not store the blanks that end a row
                    row.cells.extend([""] * (width - len(row.cells)))
                sheets[sheet.title] = rows
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or the schema
        raise InputError(f"it is no sound .xlsx workbook ({error}). Save it again.") from None
    return sheets


def _spelled(cell: Any) -> str:
    """A cell as text. One formatted as a percentage keeps its sign, and so its unit."""
    if cell.value is None:
        return ""
    if isinstance(cell.value, int | float) and "%" in (style := cell.number_format):
        literal = re.search(r'\\%|"[^"]*%[^"]*"', style)  # a quoted sign does not scale
        return f"{cell.value * (1 if literal else 100):.15g}%"
    return _plain(str(cell.value))
