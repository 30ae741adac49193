"""A table's dates as days, and its maturities as years."""

import datetime as dt
import re
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from trees.checks import Floats, InputError
from trees.readers import cells
from trees.readers.options import flag
from trees.readers.table import Parser, Table
from trees.readers.words import plain

MAX_MATURITY = 200  # years
_DRIFT = 0.03  # how far a day count (as a share) or a settlement lag (in years) moves a maturity
_MATURITIES_IN = r"(?:maturit\w+|tenors?|terms?)(?: are| is)? (?:in |\()(years|months|weeks|days)"
_AS_OF = r"(?:as ?of|today|(?:valuation|curve|reference)[ _]date)\W+((?:\S+ ?){1,3})"
_TODAY = flag("today", "YYYY-MM-DD")


def stated_day(table: Table) -> dt.date | None:
    """The day that a title gives the curve, as in "As of 2030-01-02", if it is unambiguous."""
    said = re.search(_AS_OF, table.title, re.I)
    words = said[1].split() if said else []
    found = (cells.date(" ".join(words[:count]).strip(".,;)")) for count in (3, 1))
    readings = set(next(filter(None, found), {}).values())
    return readings.pop() if len(readings) == 1 else None


def days(texts: Any, lines: Any, table: Table) -> pd.DatetimeIndex:
    """Dates, each with its line, in the one order of day and month that suits them all."""
    codes, distinct = pd.factorize(texts)
    firsts = np.asarray(lines)[np.unique(codes, return_index=True)[1]]
    source = table.source
    order, asked = source.options.get("date_order"), source.day or source.today
    if len(distinct) == 1 and not order:  # one day has one curve in either order: a hint will do
        both = cells.date(distinct[0]) or {}
        treasury = ["mdy"] if "mdy" in both and {"3 Mo", "7 Yr", "20 Yr"} <= {*table.names} else []
        order = next(iter([each for each in both if both[each] == asked] + treasury), None)
    found = cells.dates(dict(zip(distinct, firsts, strict=True)), order)
    for text, day in found.items():  # any day of a month picks that month's quotes
        if source.day and f"{day:%Y%m}" == f"{source.day:%Y%m}" and cells.is_whole_month(text):
            found[text] = source.day
    return pd.DatetimeIndex(list(found.values()))[codes]


def years(labels: Any, name: str, table: Table) -> Floats:
    """Maturities in years. Bare numbers take the unit of the option, their `name` or a note."""
    codes, distinct = pd.factorize(labels)
    for a, b in pairwise(distinct):
        if a[-1:] in ("j", "J") and b[-1:] in ("m", "M") and distinct[0].upper() == "1J":
            raise InputError(f"{a!r} stands before {b!r}: jours, or Jahre? Write D or Y for J.")
    unit = cells.period(_unit(name, table))
    found: Floats = np.array([cells.tenor(label, unit) for label in distinct], dtype=float)[codes]
    return found


def maturities_down(
    table: Table, parsers: dict[int, Parser], start: Any
) -> tuple[int, Any, Floats]:
    """The column of maturities, and each row's label and years. Several check each other."""
    first, *others = parsers
    labels, found = _read(table, first, parsers[first], start)
    agreed, numeric = {first: found}, {*table.holding(cells.number)}
    for k in others:
        try:
            rival = _read(table, k, parsers[k], start)[1]
        except InputError as error:
            if table.source.today:
                raise
            # Stated times make the dates needless; tenors' names are days off them.
            account = table.notes if numeric & {*parsers} else table.doubts
            account.append(f"Ignored {table.name(k)!r}: {error}")
            continue
        off = np.abs(rival - found) > _DRIFT * (1 + found)
        # A column that differs on most rows, or that merges maturities, is another thing.
        if not off.any() or (off.mean() <= 0.5 and len(set(rival)) >= len(set(found))):
            agreed[k] = rival
        if off.any():
            row, names = table.body[int(off.argmax())], (table.name(first), table.name(k))
            table.doubts.append(
                f"The maturities disagree: line {row.line} has {row.at(first)!r} under {names[0]!r}"
                f" and {row.at(k)!r} under {names[1]!r}. See {flag('maturity_column', *names)}."
            )
    # A stated time beats a tenor's name, since 1W may be nine days off, and a date beats both.
    # Of two stated times, years that are no whole months win. Days lack a day count, so do not.
    exact = [k for k in agreed if k == first or cells.period(table.names[k]) == 1]
    odd = Counter({k: int(np.sum(np.round(12 * agreed[k], 3) % 1 > 0)) for k in exact})
    best = sorted(agreed, key=lambda k: (parsers[k] is not cells.date, k not in numeric, -odd[k]))
    merged = pd.DataFrame(agreed)[best].bfill(axis=1)[best[0]].to_numpy()
    if np.isnan(merged).any():
        row = table.body[int(np.isnan(merged).argmax())]
        raise InputError(f"line {row.line}: {row.at(first)!r} is no maturity. Use 0.5 or 6M.")
    return best[0], labels, merged


def check_longest(entries: pd.DataFrame, table: Table) -> None:
    """Insurers' curves run to 150 years, but a bare 120 or 180 is as likely months or days."""
    if not (longest := (found := entries["maturity"]).max()) > 100:
        return
    label = entries["label"].iloc[int(found.argmax())]
    stated = re.search("year|yr", _unit(" ".join(table.names), table))
    bare = cells.number(label) and cells.tenor(label) == longest and not stated
    if longest > MAX_MATURITY or (bare and not (longest % 12 and (found[found > 30] % 30).any())):
        ask = flag("maturity_unit", "days", "months", *["years"] * bool(longest <= MAX_MATURITY))
        mend = f"Head it as in 'maturity (days)', or give {ask}."
        raise InputError(f"the maturity {label!r} would be {longest:g} years. {mend}")
    if bare:
        table.notes.append(f"Took bare maturities up to {label} for years.")


def _unit(name: str, table: Table) -> str:
    said = re.search(_MATURITIES_IN, f"{table.title} {table.footer}", re.I)
    return table.source.options.get("maturity_unit") or plain(f"{name} {said[1] if said else ''}")


def _read(table: Table, column: int, parse: Parser, start: Any) -> tuple[Any, Floats]:
    """One column's labels and years. Dates count from `start`, in years of 365 days."""
    texts, units = table.column(column), table.column(column + 1)
    if parse is not cells.date:
        if all(unit.isalpha() and cells.tenor(f"1{unit}") for unit in units):
            texts = texts + units  # which have their own column
        labels = np.array([parse(text) or text for text in texts], dtype=object)
        return labels, years(labels, table.names[column], table)
    if start.hasnans:
        mend = f"Give {_TODAY}, or write them as 0.5 or 6M, not dates."
        raise InputError(f"its maturities are dates, and it does not say from which day. {mend}")
    due = days(texts, [row.line for row in table.body], table)
    short = np.array([not re.search(r"\d{4}", text) for text in texts]) & (due.year < 2000)
    due = due.where(~short | (due >= start), due + pd.DateOffset(years=100))  # '56 is 2056
    if (found := (due - start).to_numpy() / np.timedelta64(365, "D")).min() < 0:
        row, mend = int(found.argmin()), f"Check {_TODAY}, or delete the line."
        raise InputError(f"line {table.body[row].line}: {due[row].date()} is in the past. {mend}")
    return texts, found
