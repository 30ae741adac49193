"""What one cell says: a number, a maturity or a date. Each parser gives None for anything else."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from contextlib import suppress

from trees.checks import InputError
from trees.workbook.readers.options import flag

_MISSING = re.compile(r"|\.+|-+|n\.?/?[ad]\.?|nan|null|none|#n/a.*|#[a-z/0]+[!?]", re.I)
_DIGITS = r"(?:\d+[.,]?\d*|[.,]\d+)"
_NUMBER = re.compile(rf"([-+]?) ?({_DIGITS}(?:e[-+]?\d{{1,2}})?) ?(%|bps?)?", re.I)
_SUFFIXES = {"%": 1e-2, "bp": 1e-4, "bps": 1e-4}

_PERIODS = {
    "d|days?": 1 / 365,
    "w|wks?|weeks?": 7 / 365,
    "m|mos?|mths?|months?": 1 / 12,
    "y|yrs?|years?": 1.0,
}
_SPAN = rf"({_DIGITS})[ _-]?({'|'.join(_PERIODS)})(?![a-z])\.? ?"
_TENOR = re.compile(rf"(?:dgs|bc_)?(?:{_SPAN})+")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/. ]+|(?<=\d)(?=[a-z]))"
    r"(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/., ]+|(?<=[a-z]))(\d{1,4})"
    r"(?:[ t]\d{1,2}:\d\d.*)?"
)
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_value(text: str) -> bool:
    return number(text) is not None or tenor(text) is not None or date(text) is not None


def number(text: str) -> tuple[float, float] | None:
    """The number and the size of its own unit: 0.01 for `4,25%`, NaN for a bare `4.25`."""
    if not (found := _NUMBER.fullmatch(text)):
        return None
    sign, digits, suffix = found.groups("")
    return float(sign + digits.replace(",", ".")), _SUFFIXES.get(suffix.lower(), math.nan)


def period(header: str) -> float:
    """The years in one unit of the bare maturities under a header such as `term (months)`."""
    for names, years in _PERIODS.items():
        if re.search(rf"(?<![a-z])({names})(?![a-z])", header.lower()):
            return years
    return 1.0


def tenor(text: str, unit: float = 1.0) -> float | None:
    """A maturity in years, from `0.5`, `6M`, `1.5 Month`, `1Y6M`, `DGS10` or `O/N`."""
    text = text.lower()
    if text in ("on", "o/n", "overnight"):
        return 1 / 365
    if re.fullmatch(r"dgs\d+", text):
        return float(text[3:])
    if _TENOR.fullmatch(text):
        spans = re.findall(_SPAN, text)
        return sum(float(count.replace(",", ".")) * period(name) for count, name in spans)
    found = number(text)
    return found[0] * unit if found and found[0] >= 0 and math.isnan(found[1]) else None


def date(text: str) -> dict[str, dt.date] | None:
    """The day that a cell names when read day first ("dmy") and month first ("mdy")."""
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    elif re.fullmatch(r"[2-6]\d{4}", text):  # a spreadsheet's serial day, 1954 to 2091
        text = str(_EXCEL_DAY_ZERO + dt.timedelta(int(text)))
    if not (found := _DATE.fullmatch(text.lower())):
        return None
    first, mark, second, third = found.groups()
    if len(first) == 4 and first.isdigit():
        orders = dict.fromkeys(("dmy", "mdy"), (first, second, third))
    elif first.isalpha():
        orders = dict.fromkeys(("dmy", "mdy"), (third, first, second))
    elif second.isalpha():
        orders = dict.fromkeys(("dmy", "mdy"), (third, second, first))
    else:
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
        if mark == "." and int(second) <= 12:  # dots are a day-first spelling
            del orders["mdy"]
    days = {}
    for order, (y, m, d) in orders.items():
        with suppress(ValueError):
            year = int(y) + (0 if len(y) != 2 else 1900 if int(y) >= 50 else 2000)
            month = int(m) if m.isdigit() else _MONTHS.index(m[:3]) + 1
            if 1700 < year < 2200:
                days[order] = dt.date(year, month, int(d))
    return days or None


def dates(texts: Mapping[str, int], order: str | None) -> dict[str, dt.date]:
    """Read dates, given with their line numbers, in the one order that suits them all."""
    parsed = {text: date(text) or {} for text in texts}
    orders = [order] if order else ["dmy", "mdy"]
    for text, days in parsed.items():
        if not (orders := [each for each in orders if each in days]):
            cause = "does not follow the order of the other dates" if days else "is not a date"
            cause = f"is not in the order {order}" if days and order else cause
            raise InputError(f"line {texts[text]}: {text!r} {cause}. Write it as YYYY-MM-DD.")
    for text, days in parsed.items():
        if days[orders[0]] != days[orders[-1]]:
            raise InputError(
                f"line {texts[text]}: {text!r} is {days['dmy']} with the day first and "
                f"{days['mdy']} with the month first. Give {flag('date_order', 'dmy', 'mdy')}."
            )
    return {text: days[orders[0]] for text, days in parsed.items()}
