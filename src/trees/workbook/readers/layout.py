"""Finding the table among a sheet's titles and notes, and listing its quotes one by one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from trees.checks import InputError
from trees.workbook.readers import cells
from trees.workbook.readers.options import Options, flag
from trees.workbook.readers.sheets import Row
from trees.workbook.readers.words import has

MAX_MATURITY = 100  # years
_HEADER_WITHIN = 100  # rows from the top


@dataclass
class Table:
    """Column names, the rows from the first quote on, and the text above them."""

    names: list[str]
    body: list[Row]
    title: str
    notes: list[str] = field(default_factory=list)

    def named(self, group: str) -> list[int]:
        """The columns whose names hold a word of a group in `words`."""
        return [k for k, name in enumerate(self.names) if has(name, group)]

    def keep(self, key: int, parse: Callable[[str], Any], values: Sequence[int]) -> None:
        """Keep the rows with a date or maturity in column `key`; refuse to lose any other quote."""
        good = [parse(row.at(key)) is not None for row in self.body]
        last = max((row.line for row, ok in zip(self.body, good, strict=True) if ok), default=0)
        width = max((k + 1 for k, name in enumerate(self.names) if name), default=0)
        for row, ok in zip(self.body, good, strict=True):
            if ok:
                self._check_width(row, values, width)
            elif any(cells.is_value(row.at(k)) for k in values):
                if all(self.names[k].startswith(row.at(k)) for k in (key, *values)):
                    continue  # the header again
                numeric = any(cells.number(row.at(k)) for k in values)
                if row.line < last or (numeric and re.match(r"-?\d", row.at(key))):
                    what, example = (
                        ("date", "2023-10-10") if parse is cells.date else ("maturity", "6M")
                    )
                    raise InputError(
                        f"line {row.line}: {row.at(key)!r} is no {what}. Write it like {example}."
                    )
                if numeric:
                    self.notes.append(f"Ignored line {row.line} ({row.at(key)}).")
        self.body = [row for row, ok in zip(self.body, good, strict=True) if ok]

    def _check_width(self, row: Row, values: Sequence[int], width: int) -> None:
        """A cell too many or too few would put quotes under the wrong names."""
        long = any(row.cells[len(self.names) :]) or any(map(cells.number, row.cells[width:]))
        short = len(values) > 1 and 1 < len(row.cells) <= values[-1]
        if width and (long or short):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells and the header has {width}. Give each "
                "column one cell; with decimal commas, separate the cells with semicolons."
            )


@dataclass
class Quotes:
    """A table's quotes as text. `entries` has the columns line, day, label, maturity and text."""

    entries: pd.DataFrame
    header: str  # what stands over the quotes
    table: Table
    across: bool  # whether the maturities run across


def find_quotes(rows: list[Row], options: Options, wanted: Sequence[str]) -> Quotes:
    """The quotes of a sheet. Of several columns, the first group of `wanted` words picks one."""
    quotes = _across(rows, options) or _down(find_table(_upright(rows)), options, wanted)
    if quotes.entries.empty:
        raise InputError("there is no quote under the header. Download or save the file again.")
    longest = quotes.entries.loc[quotes.entries["maturity"] > MAX_MATURITY, "label"]
    if len(longest):
        raise InputError(
            f"the maturity {longest.iloc[0]!r} is past {MAX_MATURITY} years. If it is in days or "
            "months, say so in the header, as in 'maturity (days)'."
        )
    return quotes


def find_table(rows: list[Row]) -> Table:
    """The table that starts at the first row with a number beside a maturity or a date."""

    def holds_quote(row: Row) -> bool:
        return sum(map(cells.is_value, row.cells)) > 1 and any(map(cells.number, row.cells))

    def is_header(row: Row) -> bool:
        return has(row.at(0), "maturity") and has(row.at(1), "quote")

    head = rows[:_HEADER_WITHIN]
    quoted = [i for i, row in enumerate(head) if holds_quote(row)]
    # Details of the export may hold numbers too, but then they stand above a clear header.
    clear = next((i for i, row in enumerate(head) if is_header(row)), -1)
    first = next(iter([i for i in quoted if i > clear] or quoted), None)
    if first is None:
        raise InputError(
            "found no quotes. Give a maturity and a rate in each row, or dates down and "
            "maturities across."
        )
    above = [i for i in range(first) if sum(map(bool, rows[i].cells)) > 1]
    named = [i for i in above if any(has(cell, "key") for cell in rows[i].cells)]
    worded = [i for i in above if not any(map(cells.is_value, rows[i].cells))]
    if not (named or worded):
        return Table([""] * len(rows[first].cells), rows[first:], _words(rows[:first]))
    top = max(set(named) & set(worded) or named or worded)
    # The body may open with missing quotes. Rows before it, such as units, join the header.
    start = next(i for i in range(top + 1, first + 1) if any(map(cells.is_value, rows[i].cells)))
    names = [" ".join(row.at(k) for row in rows[top:start]) for k in range(len(rows[top].cells))]
    return Table([name.strip() for name in names], rows[start:], _words(rows[:top]))


def pick_column(
    table: Table, others: Sequence[int], options: Options, wanted: Sequence[str]
) -> int:
    """The column of quotes, which is not among `others`."""
    columns = [k for k in range(len(table.names)) if k not in others]
    filled = [k for k in columns if any(cells.number(row.at(k)) for row in table.body)] or columns
    names = {k: table.names[k] or str(k + 1) for k in filled}
    if asked := options.get("column"):
        found = [k for k in filled if str(asked).lower() in (names[k].lower(), str(k + 1))]
    else:
        groups = ([k for k in table.named(group) if k in filled] for group in wanted)
        found = next(filter(None, groups), filled)
        if [name.lower() for name in table.names] == ["time", "discount", "zero_rate"]:
            found = found[:1]  # as `trees curve` writes it: two forms of one curve
    if len(found) != 1:
        raise InputError(
            f"which column holds the quotes: {', '.join(map(repr, list(names.values())[:8]))}? "
            f"Give {flag('column', 'NAME')}"
            + (f" or {flag('kind', 'zero', 'par')}." if table.named("par") and not asked else ".")
        )
    return found[0]


def _upright(rows: list[Row]) -> list[Row]:
    """A lone row of quotes under a row of tenors, turned into two columns."""
    busy = [i for i, row in enumerate(rows[:_HEADER_WITHIN]) if any(map(cells.is_value, row.cells))]
    if len(busy) != 2 or sum(map(_is_lettered, rows[busy[0]].cells)) < 2:
        return rows
    tenors, quotes = (rows[i] for i in busy)
    turned = [Row(quotes.line, [name, quotes.at(k)]) for k, name in enumerate(tenors.cells)]
    return rows[: busy[0]] + turned + rows[busy[1] + 1 :]


def _is_lettered(text: str) -> bool:
    return cells.tenor(text) is not None and not cells.number(text)


def _down(table: Table, options: Options, wanted: Sequence[str]) -> Quotes:
    """One quote a row, beside a maturity, a date or both."""
    sample = table.body[:_HEADER_WITHIN]

    def columns_of(test: Callable[[str], Any]) -> list[int]:
        counts = [sum(bool(test(row.at(k))) for row in sample) for k in range(len(table.names))]
        filled = [sum(bool(row.at(k)) for row in sample if row.at(1)) for k in range(len(counts))]
        return [k for k, count in enumerate(counts) if count > filled[k] / 2]

    dated = columns_of(lambda text: cells.date(text) and not cells.number(text))
    dated += [k for k in table.named("date") if k in columns_of(cells.date)]
    lettered = columns_of(_is_lettered)
    named = [k for k in table.named("maturity") if k not in dated]
    days = [k for k in dated if k not in table.named("maturity")]
    plain = [k for k in columns_of(cells.number) if k not in table.named("quote")]
    plain = [k for k in plain if table.names[k]] or plain  # an unnamed column may count the rows
    if len(plain) > 1 and table.named("quote"):
        plain = []
    keys = named + lettered or ([] if dated else plain)
    if not keys and not days:
        raise InputError(
            "found no maturities. Head a column 'maturity', with years (0.5) or tenors (6M), "
            "not dates."
        )
    value = pick_column(table, (named + lettered or keys[:1]) + dated, options, wanted)
    if keys:
        unit = cells.period(table.names[keys[0]])
        table.keep(keys[0], cells.tenor, [value])
        labels = [row.at(keys[0]) for row in table.body]
        maturities = [cells.tenor(label, unit) for label in labels]
    else:  # one series, whose name gives no maturity
        table.keep(days[0], cells.date, [value])
        labels, maturities = [table.names[value]] * len(table.body), [np.nan] * len(table.body)
    entries = {
        "line": [row.line for row in table.body],
        "day": _days(table.body, days[0], options) if days else pd.NaT,
        "label": labels,
        "maturity": maturities,
        "text": [row.at(value) for row in table.body],
    }
    return Quotes(pd.DataFrame(entries), table.names[value], table, across=False)


def _across(rows: list[Row], options: Options) -> Quotes | None:
    """Maturities across and dates down, if that is the sheet's layout."""
    header: Row | None = None
    for i, row in enumerate(rows[:_HEADER_WITHIN]):
        dated = [k for k, cell in enumerate(row.cells) if _is_day(cell, header and header.at(k))]
        tenors = [k for k, cell in enumerate(row.cells) if cells.tenor(cell) is not None]
        if header and dated and any(cells.tenor(header.at(k)) is None for k in dated):
            top = rows.index(header)
            key = next(k for k in dated if cells.tenor(header.at(k)) is None)
            table = Table(header.cells, rows[i:], _words(rows[:top] + rows[top + 1 : i]))
            if quotes := _unfold(table, key, options):
                return quotes
        # A header of bare numbers has a first cell that is none, which a row of quotes has not.
        bare = [k for k in tenors if cells.number(row.cells[k])]
        if not dated and tenors and (not bare or 1 < len(bare) < len(row.cells)):
            header = row
    return None


def _is_day(text: str, name: str | None) -> bool:
    """A bare number counts as a day only under a name that says so."""
    return bool(cells.date(text)) and (not cells.number(text) or has(name or "", "date"))


def _unfold(table: Table, key: int, options: Options) -> Quotes | None:
    corner = table.names[key] if key < len(table.names) else ""
    unit = 1.0 if has(corner, "date") or corner.lower() == "day" else cells.period(corner)
    tenors = {k: t for k, n in enumerate(table.names) if (t := cells.tenor(n, unit)) is not None}
    if not any(cells.number(row.at(k)) for row in table.body for k in tenors):
        return None
    table.keep(key, cells.date, list(tenors))
    for k, name in enumerate(table.names):
        if k != key and k not in tenors and any(cells.number(row.at(k)) for row in table.body):
            table.notes.append(f"Ignored the column {name or k + 1!r}, which names no maturity.")
    body, count = table.body, len(tenors)
    entries = {
        "line": np.repeat([row.line for row in body], count),
        "day": _days(body, key, options).repeat(count),
        "label": [table.names[k] for k in tenors] * len(body),
        "maturity": np.tile(list(tenors.values()), len(body)),
        "text": [row.at(k) for row in body for k in tenors],
    }
    return Quotes(pd.DataFrame(entries), corner, table, across=True)


def _days(body: list[Row], column: int, options: Options) -> pd.DatetimeIndex:
    days = cells.dates({row.at(column): row.line for row in body}, options.get("date_order"))
    return pd.DatetimeIndex([days[row.at(column)] for row in body])


def _words(rows: list[Row]) -> str:
    return " ".join(cell for row in rows for cell in row.cells if cell)
