"""A table's quotes, one by one, each with its day and its maturity.

A quote has a day, a maturity and a curve that it belongs to. Each of the three comes from a cell
of its row or from the heading of its column, and that covers every layout.
"""

import datetime as dt
from textwrap import shorten
from typing import NamedTuple

import numpy as np
import pandas as pd

from trees.checks import InputError
from trees.readers import cells, headings, series, times
from trees.readers.headings import Maturities
from trees.readers.options import flag
from trees.readers.sheets import Row, Source
from trees.readers.table import Table, find_table, no_table
from trees.readers.words import Wanted, has


class Quotes(NamedTuple):
    """A table's quotes as text. `entries` has the columns line, day, label, maturity and text."""

    entries: pd.DataFrame
    rivals: pd.DataFrame  # the same curve in another form, to check it by
    header: str  # the name over the quotes
    about: str  # what the other rows of the header say of them
    table: Table
    grid: bool  # whether the quotes fill a grid of dates by maturities
    coded: bool  # whether the rows are a publisher's series, with the maturities in their names


def find_quotes(rows: list[Row], source: Source, wanted: Wanted) -> Quotes:
    """The quotes of a sheet. Of several curves, the `wanted` words may pick one."""
    table = find_table(rows, source)
    headings.explain_codes(table)
    stated = times.stated_day(table)
    today, columns = source.today or stated, range(len(table.names))
    dated = [k for k in columns if _holds_days(table, k)]
    details = {*table.named("detail")} - {*table.named("quote")}
    others = [k for k in columns if k not in dated and k not in details]
    timely = [k for k in dated if k not in details] or dated  # not "last update"
    days, keys, across = _roles(table, timely, others, today)
    if not (days or keys or across):
        raise no_table(rows, "maturities. Head a column 'maturity'")
    if keys and keys[0] not in dated and not (days or today):  # "last update" is better than none
        days = [k for k in dated if k not in timely and table.variety(k) == 1][:1]
    others = [k for k in others if k not in keys]
    over = {} if days or across else headings.dates_across(table, others)
    ours, rivals, name = list(over), list[int](), ""
    if not over:
        ours, rivals, name = series.choose_columns(table, others, across, wanted)
    # Tenors define quoted rates, but a discount factor belongs to the very day beside it.
    if len(keys) > 1 and keys[-1] in dated and not (source.today or has(name, "factor")):
        keys.pop()
    parsers = {k: series.parser(table, k, days, dated) for k in keys}
    family = series.choose_rows(table, days, parsers, ours, wanted)
    entries = table.unfold(parsers or dict.fromkeys(days, cells.date), ours + rivals)
    row, column = entries["row"].to_numpy(), entries["column"]

    if over or days:
        written = column.map(over) if over else table.column(days[0])[row]
        entries["day"] = times.days(written, entries["line"], table)
    else:
        entries["day"] = pd.Timestamp(stated) if stated else pd.NaT
    if across:
        headings.trim_title(table, ours)
        entries["label"] = column.map({k: tenor.label for k, tenor in across.tenors.items()})
        entries["maturity"] = times.years(entries["label"], across.corner, table)
        place = f"line {across.line}"
    elif keys:
        start = entries["day"][:: len(ours + rivals)] if days else [today] * len(table.body)
        key, labels, years = times.maturities_down(table, parsers, pd.DatetimeIndex(start))
        entries["label"], entries["maturity"] = labels[row], years[row]
        place = f"column {table.name(key)!r}"
    else:
        entries["label"], entries["maturity"], place = name, np.nan, "none"
    times.check_longest(entries, table)
    dates = f" Dates: column {days[0] + 1}." if days else " Dates: the header." * bool(over)
    ends = (over.get(k, table.name(k)) for k in dict.fromkeys([ours[0], ours[-1]]))
    used = " to ".join(repr(shorten(end, 100, placeholder="...")) for end in ends)
    table.notes.append(f"Maturities: {place}.{dates} Quotes: under {used}.")
    table.title += series.words_in_rows(table, [*keys, *dated, *ours])

    if grid := bool(over or (across and days)):
        corner = table.names[(days or keys)[0]]
        grid = not (len(over) == 1 and over[ours[0]].isdigit())  # `t,20300131` is a plain table
    else:  # a lone row of quotes is named at its start
        corner = table.body[0].label if across and table.lead else ""
    prose = name == "*" or (across and len(name) > headings.SHORT_NAME)
    header = " ".join(filter(None, [corner, "" if prose else name, family]))
    about = headings.description(table, ours) if across or over else ""
    chosen = column.isin(ours)
    coded = bool(days and keys) and not {*keys} & {*table.holding(cells.is_value)}
    return Quotes(entries[chosen], entries[~chosen], header, about, table, grid, coded)


def _roles(
    table: Table, dated: list[int], others: list[int], today: dt.date | None
) -> tuple[list[int], list[int], Maturities | None]:
    """The column of the quotes' days, if any; the columns of maturities, or else the header's."""
    keys, columns = _maturity_columns(table, others, bool(dated)), range(len(table.names))
    if asked := table.source.options.get("maturity_column"):
        if len(keys := table.called(str(asked), columns)) != 1:
            ask = flag("maturity_column", *map(table.name, columns))
            raise InputError(f"{asked!r} does not name one column. Give {ask}.")
    elif across := _maturities_across(table, dated, keys):
        return dated[:1], [], across

    due = [k for k in dated if k in keys or k in table.named("due")]
    days = [k for k in dated if k not in due]
    if any(table.variety(k) == len(table.sample) > 1 for k in keys + due):  # a single curve
        starts = [k for k in table.named("start") if len(dated) > 1 or table.variety(k) > 1]
        days = [k for k in days if k not in starts]
    if days and _are_due(table, days, keys, today):
        due.append(days.pop())
    if not asked:
        keys += due[-1:]  # of a period's two ends, the later comes last
    return days[:1], keys if keys or days else _unnamed_maturities(table, others), None


def _holds_days(table: Table, column: int) -> bool:
    written = [row.at(column) for row in table.sample if row.at(column)]
    days = sum(headings.is_day(table.names[column], text) for text in written)
    return days > 0 and 2 * days >= len(written)


def _maturity_columns(table: Table, columns: list[int], dated: bool) -> list[int]:
    """The columns that could hold the maturities, by their names or by their cells."""
    numeric, quotes = table.holding(cells.number), table.named("quote")
    within = [k for k in table.holding(cells.tenor_within) if k in columns]
    within.sort(key=lambda k: max(len(row.at(k)) for row in table.sample))
    lettered = sorted({*within} & {*table.holding(cells.is_value)})
    usable = [k for k in columns if any(cells.tenor(row.at(k)) for row in table.sample)]
    # The only column of numbers holds the quotes, whatever it is called.
    usable = within + [k for k in usable if [k] != numeric]
    named = [k for k in table.named("maturity") if k in usable]
    weak = [k for k in table.named("perhaps maturity") if k in usable][:1]
    sure = [k for k in named if k not in quotes] + lettered  # not "yield to maturity"
    coded = [k for k in within if dated or table.variety(k) > 1 or len(table.body) == 1]
    found = sure or weak or coded[:1] or [k for k in named if len(quotes) > 1][:1]
    if not named and all(table.variety(k) == 1 for k in found):
        found = found + weak
    # A column with few values, as the floating leg's 3M or a period's length, is another thing.
    most = max(map(table.variety, found), default=0)
    return [k for k in dict.fromkeys(found) if table.variety(k) > 0.6 * most]


def _maturities_across(table: Table, dated: list[int], keys: list[int]) -> Maturities | None:
    """The header's maturities, unless they are only part of the names, as in "3M Libor zero"."""
    lettered = table.holding(cells.tenor_within)
    free = [k for k in range(table.lead, len(table.names)) if k not in dated + lettered]
    labels = dated[0] if dated else max(table.lead - 1, 0)
    if not (across := headings.maturities_across(table, free, labels)):
        return None
    asked = str(table.source.options.get("column", ""))
    apart = [k for k in free if asked and table.names[k].lower() == asked.lower()]
    if {*apart} - {*across.tenors} or not any(map(table.has_numbers, across.tenors)):
        return None  # the quotes are beside them, as an overnight rate is beside its averages
    sure = table.named("maturity") + lettered
    down = any(k in sure and k not in across.tenors and table.variety(k) > 1 for k in keys)
    if dated:
        alone = sum(tenor.family == "*" for tenor in across.tenors.values()) > 1
        return across if alone or not down else None
    return across if table.lead in across.tenors and len(across.tenors) > 1 and not down else None


def _are_due(table: Table, days: list[int], keys: list[int], today: dt.date | None) -> bool:
    """Whether the last column of dates holds the days of maturity, not the days of the quotes."""
    last, count = days[-1], table.variety(days[-1])
    if keys:  # it changes with the tenor
        return 1 < count == table.variety(keys[0]) == table.variety(last, keys[0])
    found = (day for row in table.sample for day in (cells.date(row.at(last)) or {}).values())
    return count > table.variety(days[0]) or bool(today and max(found) > today)


def _unnamed_maturities(table: Table, columns: list[int]) -> list[int]:
    """The first column of numbers, if no name marks the maturities and it has no rival."""
    under_days = [k for k in columns for row in table.head[-1:] if cells.date(row.at(k))]
    quotes = table.named("quote") + under_days
    found = [k for k in table.holding(cells.number) if k in columns and k not in quotes]
    if found and (quotes or table.body[0].at(found[0]) == "0"):
        found = [k for k in found if table.names[k]] or found  # an unnamed one counts the rows
    return [] if quotes and len(found) > 1 else found[:1]
