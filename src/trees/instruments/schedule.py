"""The periods of a bond, a swap or a cap, and the conventions that lay them out.

Periods run back from the end, so a short one comes first. An end in years gives periods of equal
length. An end that is a date gives calendar periods, rolled to business days, and interest
accrues from one rolled date to the next.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trees import checks, dates
from trees.checks import SAME_DATE, InputError
from trees.curve import Curve
from trees.dates import DAYS, Time, shown
from trees.functions import Piecewise, stepped
from trees.instruments.dated import Dated

ROUNDING = 5e-4  # years; a time written to three decimals is this near the one that it stands for
WEEK = 7 / DAYS + ROUNDING  # leap days and rolls move a date by less
LONGEST = 150  # years; anything longer is more likely a count of days or months, or a year's name
BENT_MONTHS = 36  # of a window; most exercise comes by then

Stepped = float | Piecewise


class Schedule(NamedTuple):
    """Period k runs from `times[k]` to `times[k + 1]`, in years from today. Some may be past."""

    times: tuple[float, ...]
    fractions: tuple[float, ...]  # the years of interest that each period earns
    stated: tuple[float, ...]  # `times` before they were rolled
    today: date | None = None
    counter: Callable[[int, date], float] | None = None  # what period k has earned by a day
    thirty: bool = False  # whether it counts 30 days to every month

    def period(self, time: float) -> int:
        """The period under way just after `time`: −1 before the first, and n after the last."""
        return bisect_right(self.times, time + SAME_DATE) - 1

    def earned(self, k: int, time: float) -> float:
        """The years of interest that period k has earned by `time`."""
        start, end = self.times[k : k + 2]
        if time - start <= SAME_DATE:
            return 0.0
        if self.counter is None or self.today is None:
            return self.fractions[k] * (time - start) / (end - start)
        whole, part = divmod(round(time * DAYS, 6), 1)
        day = self.today + timedelta(whole)
        earned = self.counter(k, day)
        return earned + part * (self.counter(k, day + timedelta(1)) - earned) if part else earned

    def meant(self, name: str, times: Iterable[float], early: float, late: float) -> list[float]:
        """`times`, each moved to the nearest boundary if at most that `early` or `late` for it.

        A move by more than rounding or a roll is warned of.
        """
        result, doubts = [], []
        for time in times:
            k = min(bisect_left(self.times, time), len(self.fractions))
            if k and time - self.times[k - 1] < self.times[k] - time:
                k -= 1
            gap = time - self.times[k]
            near = -early <= gap <= late
            result.append(self.times[k] if near else time)
            if near and abs(gap) > ROUNDING and abs(time - self.stated[k]) > ROUNDING:
                doubts.append(f"{self.shown(time)} as {self.shown(self.times[k])}")
        if doubts:
            checks.warn(
                f"{name} misses a reset or payment date by up to a week, and is taken to mean it: "
                f"{', '.join(doubts[:3])}{' and more' if doubts[3:] else ''}; to be exact, give "
                "the deal's own dates, on a curve with today="
            )
        return result

    def first_unset(self, fixing: float | None) -> int:
        """The first period whose floating rate is unknown, given today's `fixing` or none."""
        k = self.period(0.0)
        if k < 0 and fixing is not None and self.times[0] <= WEEK:
            checks.warn(
                f"fixing is not used: the first period starts at {self.shown(self.times[0])}, and "
                "its rate is taken to be set then; leave fixing out until that day"
            )
        if k < 0 or fixing is not None:
            return k + 1
        if self.times[k] < -SAME_DATE:
            raise InputError(
                f"today is between the resets at {self.shown(self.times[k])} and "
                f"{self.shown(self.times[k + 1])}, so this period's rate is already set; give it "
                "as fixing=, a decimal without any spread"
            )
        return k

    def bends(self, start: float, end: float) -> tuple[float, ...]:
        """The first times from `start` to `end` at which the day count has just skipped or paused.

        30/360 does so at most month ends, which makes those days the best ones to exercise on.
        """
        if self.today is None or not self.thirty:
            return ()
        first = dates.day_of(start, self.today)
        months = [divmod(12 * first.year + first.month + k, 12) for k in range(BENT_MONTHS)]
        days = [date(year, month + 1, 1) for year, month in months]
        times = [(day - self.today).days / DAYS for day in days if (day - timedelta(1)).day != 30]
        return tuple(time for time in times if time < end)

    def shown(self, time: float) -> str:
        return shown(time if self.today is None else dates.day_of(time, self.today))


@dataclass(frozen=True, kw_only=True, repr=False)
class Scheduled(Dated):
    """An instrument with `frequency` periods a year."""

    day_count: str = "30/360"
    calendar: Any = None
    roll: str = "unadjusted"
    end_of_month: bool = True

    if TYPE_CHECKING:

        @property
        def frequency(self) -> float: ...

    def _check_conventions(self, name: str, end: Time) -> None:
        frequency = checks.positive("frequency", self.frequency)
        if type(self.frequency) is not int:  # which stays as it was written
            self._keep(frequency=frequency)
        if frequency not in (1, 2, 4, 12, 13, 26, 52, 252, 360, 365):
            checks.warn(
                f"frequency is the payments a year, so {frequency:g} means one every "
                f"{12 / frequency:.3g} months; write 2 for half-yearly and 4 for quarterly"
            )
        checks.choice("day_count", self.day_count, dates.DAY_COUNTS)
        checks.choice("roll", self.roll, dates.ROLLS)
        checks.instance("end_of_month", self.end_of_month, bool, "True or False")
        if self.calendar is not None:
            self._keep(calendar=dates.checked_calendar(self.calendar))
        if type(end) is not date and (self.calendar is not None or self.roll != "unadjusted"):
            raise InputError(
                f"calendar and roll move dates, but {name} is {shown(end)} years; give it as a date"
            )

    def _schedule(self, start: Time | None, end: Time) -> Schedule:
        """The periods from `start`, or without one from the whole period that holds today."""
        if isinstance(end, date):
            return self._calendar_periods(start, end)
        frequency, first = self.frequency, 0.0 if start is None else self._years(start)
        ends = dates.payment_times(end, frequency, first)
        if len(ends) > 1 and ends[0] - first < ROUNDING and frequency < 1 / WEEK:
            del ends[0]  # it is the start itself, but for rounding
        elif start is None and abs(ends[0] - 1 / frequency) > ROUNDING:
            first = ends[0] - 1 / frequency
        whole = (DAYS / 360 if self.day_count == "ACT/360" else 1) / frequency
        stub = whole if start is None else whole * frequency * (ends[0] - first)
        times = (first, *ends)
        return Schedule(times, (stub, *[whole] * (len(ends) - 1)), times)

    def _calendar_periods(self, start: Time | None, end: date) -> Schedule:
        self._years(end)  # which refuses if there is no today
        today: Any = self._today
        # A roll can bring a date back across today, so look a little further.
        first = today - timedelta(31) if start is None else dates.day_of(start, today)
        stated = dates.regular_dates(first, end, self.frequency, month_ends=False)
        # A deal from 30 May to 30 November runs on the 30th, though one of them ends a month.
        anniversary = start is not None and stated[0] == first and not dates.ends_month(first)
        if month_ends := self.end_of_month and dates.ends_month(end) and not anniversary:
            stated = dates.regular_dates(first, end, self.frequency, month_ends=True)
        whole = stated[0]  # where the first period would start if it were not short
        if start is not None:
            stated[0] = first
        days = dates.rolled(stated, self.roll, self.calendar)
        if whole < stated[0] and not month_ends:
            whole = dates.periods_before(days[1], 1, self.frequency, month_ends=False)
        wholes = dates.rolled([whole], self.roll, self.calendar) + days[1:]
        if len(days) > 2 and not dates.year_fraction(self.day_count, days[0], days[1], DAYS):
            # A stub that the roll has closed, or in which 30/360 counts no day.
            stated, days, wholes = stated[1:], days[1:], wholes[1:]

        def count(k: int, day: date) -> float:
            days_a_year = (days[k + 1] - wholes[k]).days * self.frequency
            return dates.year_fraction(self.day_count, days[k], day, days_a_year)

        times, fractions = map(self._years, days), map(count, range(len(days)), days[1:])
        thirty, unrolled = self.day_count.startswith("30"), tuple(map(self._years, stated))
        return Schedule(tuple(times), tuple(fractions), unrolled, today, count, thirty)

    def _read(self, name: str, schedule: Schedule) -> list[float]:
        """The term `name` for each period, read at the period's end."""
        term = getattr(self, name)
        if not isinstance(term, Piecewise):
            return [term] * len(schedule.fractions)
        jumps = schedule.meant(f"a step in {name}", map(self._years, term.jumps), WEEK, 0)
        return [term.values[bisect_left(jumps, end - SAME_DATE)] for end in schedule.times[1:]]

    def _growths(self, basis: Any, schedule: Schedule) -> list[float]:
        """By what factor 1 grows more in each period at rates projected `basis` higher."""
        if not basis:
            return [1.0] * len(schedule.fractions)
        times = np.maximum(schedule.times, 0)
        added = Curve.flat(0, today=self._today).shifted(basis).log_discount(times)
        return list(np.exp(-np.diff(added)).tolist())


def checked_end(name: str, value: Any) -> Time:
    end = dates.as_time(name, value)
    if not isinstance(end, date) and end > LONGEST:
        checks.warn(f"{name} is {end:g} years from today; for a day, give a date: '2036-02-15'")
    return end


def checked_principal(name: str, value: Any) -> Stepped:
    """A face or a notional. One that steps may be nothing in some periods."""
    several = isinstance(value, Piecewise)
    return stepped(name, value, partial(checks.number, low=0) if several else checks.positive)


def steps_in(*terms: Any) -> tuple[Time, ...]:
    """The times at which any of these terms steps."""
    return tuple(time for term in terms if isinstance(term, Piecewise) for time in term.ends)
