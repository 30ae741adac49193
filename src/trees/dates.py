"""Dates and the years that they stand for; day counts, calendars and regular payment dates.

A time is a number of years from today, or a date. Years between dates are actual days over 365.
"""

import math
from calendar import monthrange
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError

DAYS = 365  # in a year of a curve's time
DAY_COUNTS = ("30/360", "30E/360", "ACT/360", "ACT/365", "ACT/ACT")
ROLLS = ("unadjusted", "following", "modified_following", "preceding")
CALENDARS = {"TARGET": ("ECB", None), "US": ("US", None), "UK": ("GB", "ENG")}  # in `holidays`

Calendar = str | frozenset[date] | None
Time = float | date
When = Time | str | timedelta | np.datetime64 | np.timedelta64  # a time, as a user may write it
Times = When | ArrayLike | Iterable[When]


def as_date(name: str, value: Any) -> date:
    """A date, a datetime, a Timestamp, a datetime64 or ISO text, as the day that it falls on."""
    day = value
    if isinstance(value, np.datetime64):
        day = value.astype("datetime64[D]").item()
    elif isinstance(value, str):
        try:
            day = datetime.fromisoformat(value.strip())
        except ValueError:
            day = None
    if not isinstance(day, date) or day != day:  # pandas's missing date differs from itself
        raise InputError(f"{name} must be a date, such as '2026-03-16', not {value!r:.60}")
    if not 1800 <= day.year < 2500:
        raise InputError(f"{name} is in the year {day.year}; dates run from 1800 to 2499")
    return date(day.year, day.month, day.day)


def as_time(name: str, value: Any, low: float = -math.inf) -> Time:
    """`value` as a date, or as years of at least `low`."""
    if type(value) is not float and type(value) is not int:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if isinstance(value, date | np.datetime64 | str):
            return as_date(name, value)
        if isinstance(value, timedelta | np.timedelta64):
            value = _duration(name, value)
    return checks.number(name, value, low)


def as_times(name: str, values: Any) -> list[Time]:
    """One time or any collection of them, as a flat list."""
    if type(values) is range:
        return list(map(float, values))
    return [as_time(name, item) for item in _items(name, values).flat]


def years(name: str, time: Time, today: date | None) -> float:
    """A checked time as years from `today`, negative if it is past."""
    if not isinstance(time, date):
        return time
    if today is None:
        raise InputError(
            f"{name} is the date {time}, but the curve has no today to count from; build it with "
            "today='YYYY-MM-DD', as in Curve.flat(0.04, today='2026-03-16'), or give years"
        )
    return (time - today).days / DAYS


def to_years(name: str, values: Any, today: date | None) -> Floats:
    """Times in any form, as an array of years of the same shape."""
    items = _items(name, values)
    if items.dtype.kind != "O":
        return checks.numbers(name, items)
    flat = [years(name, as_time(name, item), today) for item in items.flat]
    return np.array(flat, float).reshape(items.shape)


def day_of(time: Time, today: date) -> date:
    """The day nearest to a time."""
    if isinstance(time, date):
        return time
    return today + timedelta(round(checks.number("a time in years", time, -500, 500) * DAYS))


def shown(time: object) -> str:
    """A time or a window as a message names it."""
    return f"{time:g}" if isinstance(time, float) else str(time)


def _items(name: str, values: Any) -> Any:
    """An array of plain numbers if that is all `values` holds, and otherwise of objects."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
        values = values if hasattr(values, "__array__") else list(values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be times or dates, not {values!r:.60}") from None
    if array.dtype.kind in "fiub":
        return array
    # NumPy would make days of the numbers in a list that also holds a timedelta.
    given = values if isinstance(values, list) and array.ndim == 1 else array.flat
    return np.fromiter(map(_unquoted, given), object, array.size).reshape(array.shape)


def _unquoted(item: Any) -> Any:
    """A number that came as text or as a Decimal. Eight digits are a date, as in 20260316."""
    if isinstance(item, np.timedelta64 | np.datetime64 | np.complexfloating) or (
        isinstance(item, str) and len(item) == 8 and item.isdigit()
    ):
        return item
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        return str(item) if isinstance(item, str) else item


def _duration(name: str, value: Any) -> float:
    if isinstance(value, timedelta):
        return value / timedelta(DAYS)
    unit = np.datetime_data(value.dtype)[0]
    if unit == "generic":
        raise InputError(f"{name} is a timedelta with no unit; give one, as in timedelta64(7, 'D')")
    year = np.timedelta64(12, "M") if unit in ("Y", "M") else np.timedelta64(DAYS, "D")
    return float(value / year)


def dates_back(maturity: float, frequency: float, start: float = 0.0) -> Floats:
    """`payment_times` as an array, on which users' copies of the chapters may do arithmetic."""
    return np.array(payment_times(maturity, frequency, start))


def payment_times(maturity: float, frequency: float, start: float) -> list[float]:
    """Payment times after `start`, a period apart and ending at `maturity`."""
    periods = math.ceil((maturity - start - SAME_DATE) * frequency)
    if periods > checks.MAX_STEPS:
        raise InputError(f"{periods:,} payments are past the limit; times are in years")
    return [maturity - k / frequency for k in range(periods - 1, -1, -1)]


def regular_dates(start: date, end: date, frequency: float, month_ends: bool) -> list[date]:
    """Dates a period apart, back from `end` to the first that is not after `start`."""
    dates = [end]
    while dates[-1] > start:
        dates.append(periods_before(end, len(dates), frequency, month_ends))
    return dates[::-1]


def periods_before(day: date, periods: int, frequency: float, month_ends: bool) -> date:
    """With `month_ends`, the last day of a month leads to the last day of another."""
    months, weeks = 12 / frequency, 52 / frequency
    if 1 <= round(months) <= 1200 and abs(months - round(months)) < 1e-9:
        year, month = divmod(12 * day.year + day.month - 1 - periods * round(months), 12)
        last = monthrange(year, month + 1)[1]
        return date(year, month + 1, last if month_ends and ends_month(day) else min(day.day, last))
    if weeks in range(1, 52):
        return day - timedelta(weeks=periods * weeks)
    raise InputError(
        f"frequency {frequency:g} makes a period no whole number of months or weeks, which dates "
        "need; use 1, 2, 4, 12 or 52 payments a year"
    )


def ends_month(day: date) -> bool:
    return (day + timedelta(1)).day == 1


def year_fraction(day_count: str, start: date, end: date, days_a_year: float) -> float:
    """The years of interest from `start` to `end`.

    Under ACT/ACT a year is `days_a_year`: the days of a whole period times the periods a year.
    """
    if day_count.startswith("ACT"):
        return (end - start).days / {"ACT/360": 360, "ACT/365": 365}.get(day_count, days_a_year)
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 or day_count == "30E/360" else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


def checked_calendar(calendar: Any) -> Calendar:
    """None, a calendar's name, or the user's own holidays as a set."""
    if calendar is None or isinstance(calendar, str):
        return None if calendar is None else checks.choice("calendar", calendar, CALENDARS)
    if getattr(calendar, "expand", None) is True:
        # A calendar from the holidays library lists only the years that it has been asked about.
        for year in range(1970, calendar.end_year + 1):
            calendar.get(date(year, 1, 1))
    elif not np.iterable(calendar):
        raise InputError(f"calendar must be a name or a list of holidays, not {calendar!r:.60}")
    return frozenset(as_date("a holiday in calendar", day) for day in calendar)


def rolled(days: list[date], roll: str, calendar: Calendar, offset: int = 0) -> list[date]:
    """Each day moved to a business day by `roll`, and then on by `offset` business days."""
    if roll == "unadjusted":
        return days
    open_days = _business_days(calendar, max(2100, max(days).year + 1))
    how: Any = roll.replace("_", "")
    moved = np.busday_offset(np.array(days, "datetime64[D]"), offset, how, busdaycal=open_days)
    return list(moved.tolist())


@lru_cache(maxsize=32)
def _business_days(calendar: Calendar, last_year: int) -> np.busdaycalendar:
    if isinstance(calendar, str):
        import holidays

        name, region = CALENDARS[calendar]
        known = getattr(holidays, name)(subdiv=region)
        known.end_year = last_year  # the library stops at 2100, which a century bond outlives
        return _business_days(checked_calendar(known), last_year)
    return np.busdaycalendar(holidays=sorted(calendar or ()))
