"""Caps, floors and swaptions.

A floating rate is set at the start of its period and paid at the end, as simple interest. Paying
it on a notional N is then worth the same as paying N at the start and getting N back at the end.
A `basis` makes the first amount larger by a known factor, so every leg is a list of sure amounts.
"""

from bisect import bisect_left
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from operator import add, mul
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trees import checks, dates
from trees.checks import SAME_DATE, Floats, InputError, likely_rate, likely_spread
from trees.curve import Curve
from trees.dates import DAYS, When, as_time, shown
from trees.functions import Parameter, stepped, varying
from trees.instruments.base import American, checked_exercise, distinct, position, times_in
from trees.instruments.nodes import Nodes
from trees.instruments.schedule import (
    ROUNDING,
    WEEK,
    Schedule,
    Scheduled,
    Stepped,
    checked_end,
    checked_principal,
    steps_in,
)
from trees.lattices.needs import Needs

MAX_LAG = 250  # business days, or about a year


class Legs(NamedTuple):
    """Amounts of money, one for each period."""

    lent: list[float]  # the floating leg is worth this at the period's start…
    notionals: list[float]  # …less this at its end
    fixed: list[float]  # the coupon at the strike
    accruals: list[float]  # the coupon at a rate of 1


class RateOption(Scheduled):
    """An option on the rates of the periods from `start` to `end`."""

    strike: Stepped
    start: Any
    end: Any
    notional: Stepped
    basis: Parameter

    @cached_property
    def periods(self) -> Schedule:
        start, end = self.start, self.end
        if self._years(end) > self._years(start) + SAME_DATE:
            schedule = self._schedule(start, end)
            if schedule.times[-1] > schedule.times[0]:
                return schedule
        raise InputError(
            f"end ({shown(end)}) must come after start ({shown(start)}); both are times"
        )

    @property
    def schedule(self) -> tuple[float, ...]:
        """Each period's start, and then `end`, in years."""
        return self.periods.times

    @cached_property
    def legs(self) -> Legs:
        schedule = self.periods
        notionals = self._read("notional", schedule)
        accruals = list(map(mul, notionals, schedule.fractions))
        fixed = list(map(mul, accruals, self._read("strike", schedule)))
        lent = list(map(mul, notionals, self._growths(self.basis, schedule)))
        return Legs(lent, notionals, fixed, accruals)

    def _check_terms(self, *others: Any) -> None:
        self._keep(
            notional=checked_principal("notional", self.notional),
            strike=stepped("strike", self.strike, likely_rate),
            start=as_time("start", self.start, low=0),
            end=checked_end("end", self.end),
            basis=varying("basis", self.basis, likely_spread),
        )
        self._check_conventions("end", self.end)
        steps = steps_in(self.strike, self.notional, self.basis)
        self._check_times(self.start, self.end, steps, *others)


@dataclass(frozen=True, repr=False)
class _CapOrFloor(RateOption):
    strike: Stepped
    start: When
    end: When
    frequency: float = 4
    notional: Stepped = 100
    _: KW_ONLY
    basis: Parameter = 0.0
    fixing: float | None = None
    sign: ClassVar[int]  # 1 if it pays when rates are high

    def __post_init__(self) -> None:
        if self.fixing is not None:
            self._keep(fixing=likely_rate("fixing", self.fixing))
        self._check_terms()

    @cached_property
    def first(self) -> int:
        """The first period whose rate is not yet set."""
        return self.periods.first_unset(self.fixing)

    @cached_property
    def known(self) -> tuple[Floats, Floats]:
        """The time and amount of the payment that `fixing` has set, if there is one."""
        if self.fixing is None or not (k := self.first):
            return np.empty(0), np.empty(0)
        gain = self.sign * (self.fixing * self.legs.accruals[k - 1] - self.legs.fixed[k - 1])
        return np.array([self.schedule[k]]), np.array([max(gain, 0.0)])

    def needs(self) -> Needs:
        today = (0.0,) if len(self.known[0]) else ()
        return Needs(self.schedule[self.first : -1], today + self.schedule[-1:])

    def final_rows(self, nodes: Nodes) -> Floats:
        return np.zeros((1, nodes.size))

    def settle(self, nodes: Nodes, rows: Floats) -> Floats:
        k = position(self.schedule, nodes.time)
        if k is not None and self.first <= k < len(self.schedule) - 1:
            lent, notionals, fixed, _ = self.legs
            gain = lent[k] - (notionals[k] + fixed[k]) * nodes.zero(self.schedule[k + 1])
            rows[0] += nodes.larger(self.sign * gain, 0.0)
        if nodes.time == 0 and len(self.known[0]):  # counted today, as the others are when set
            rows[0] += nodes.bond(*self.known)
        return rows

    def _resolve(self) -> None:
        if self.schedule[-1] <= SAME_DATE:
            raise self._expired("end", shown(self.end))


class Cap(_CapOrFloor):
    """Pays the excess of each period's rate over `strike`, the first period's included.

    strike: a decimal a year, or a `Piecewise` read at each period's end.
    start, end: years from today, or dates. Periods run back from `end`.
    frequency: periods a year.
    notional: the amount on which interest is counted; a `Piecewise` if it amortises.
    basis: the rate is projected from `curve.shifted(basis)`.
    fixing: the rate set for the period under way, once the cap has begun.
    day_count, calendar, roll, end_of_month: as for a `Bond`.

    >>> from trees import Cap, Curve, HullWhite, closed_form
    >>> round(closed_form(Cap(0.04, 1, 5), HullWhite(Curve.flat(0.04), 0.1, 0.01)), 4)
    2.0354
    """

    sign = 1


class Floor(_CapOrFloor):
    """Pays the shortfall of each period's rate under `strike`, the first period's included.

    strike: a decimal a year, or a `Piecewise` read at each period's end.
    start, end: years from today, or dates. Periods run back from `end`.
    frequency, notional, basis, fixing, day_count, calendar, roll, end_of_month: as for a `Cap`.

    >>> from trees import Curve, Floor, HullWhite, closed_form
    >>> round(closed_form(Floor(0.04, 1, 5), HullWhite(Curve.flat(0.04), 0.1, 0.01)), 4)
    1.9645
    """

    sign = -1


@dataclass(frozen=True, repr=False)
class Swaption(RateOption):
    """The right to enter a swap that runs from the next reset until `end`.

    kind: "payer" or "receiver" of the fixed rate.
    strike: the fixed rate, as a decimal; or a `Piecewise` read at each period's end.
    start, end: years from today, or dates. Periods run back from `end`.
    frequency: periods a year, on both legs.
    exercise: a time or a list of times; "resets" for every reset; by default `start`. A time up
        to a week after a reset means that reset. Past dates lapse.
    notional: the amount on which interest is counted; a `Piecewise` if it amortises.
    lag_days: each exercise comes this many business days earlier than `exercise` says.
    basis: the floating rate is projected from `curve.shifted(basis)`.
    day_count (of the fixed leg), calendar, roll, end_of_month: as for a `Bond`.

    >>> from trees import Curve, HullWhite, Swaption, price
    >>> bermudan = Swaption("payer", 0.04, 1, 10, exercise=range(1, 10))
    >>> round(price(bermudan, HullWhite(Curve.flat(0.04), a=0.1, sigma=0.01)), 3)
    3.873
    """

    kind: str
    strike: Stepped
    start: When
    end: When
    frequency: float = 1
    exercise: Any = None
    notional: Stepped = 100
    _: KW_ONLY
    basis: Parameter = 0.0
    lag_days: int = 0

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ("payer", "receiver"))
        if isinstance(self.exercise, American):
            raise InputError("a swaption's exercise is a time or a list of times, not American")
        if not (self.exercise is None or self._at_every_reset):
            self._keep(exercise=checked_exercise(self.exercise))
        self._keep(lag_days=checks.count("lag_days", self.lag_days, 0, MAX_LAG))
        self._check_terms(self.exercise)

    @property
    def sign(self) -> int:
        return 1 if self.kind == "payer" else -1

    @cached_property
    def expiries(self) -> tuple[float, ...]:
        """The times of exercise that are left, in years."""
        resets = self.schedule[:-1]
        if type(self.exercise) is tuple and not self.lag_days and {*self.exercise} <= {*resets}:
            return self.exercise  # which is in years, checked and sorted
        if self.exercise is None or self._at_every_reset:
            times = self._lagged(list(resets if self.exercise else resets[:1]))
        else:
            rolled = dict(zip(self.periods.stated, self.schedule, strict=True))
            stated = map(self._years, times_in([self.exercise]))
            times = self._lagged([rolled.get(time, time) for time in stated])
            times = self.periods.meant("exercise", times, ROUNDING, WEEK)
            self._check_entries(times)
        if max(times) < 0:
            raise self._expired("last exercise", self.periods.shown(max(times)))
        return distinct("exercise", [time for time in times if time >= 0])

    @property
    def early_exercise(self) -> bool:
        if self._waiting:
            return self._at_every_reset or len(times_in([self.exercise])) > 1
        return len(self.expiries) > 1

    def periods_from(self, time: float) -> tuple[float, ...]:
        """The schedule of the swap that exercise at `time` (years) enters."""
        return self.schedule[bisect_left(self.schedule, time - SAME_DATE) :]

    def needs(self) -> Needs:
        return Needs(self.expiries, self.periods_from(self.expiries[0]))

    def final_rows(self, nodes: Nodes) -> Floats:
        """Row 1 is the value of the swap's amounts on later dates."""
        times, (_, _, net) = self.periods.times, self.amounts
        first = bisect_left(times, nodes.time + SAME_DATE)
        rows = np.zeros((2, nodes.size))
        rows[1] = nodes.bond(np.array(times[first:]), np.array(net[first:]))
        return rows

    def settle(self, nodes: Nodes, rows: Floats) -> Floats:
        times, (opening, closing, net) = self.periods.times, self.amounts
        k = bisect_left(times, nodes.time - SAME_DATE)
        on_reset = k < len(times) and times[k] <= nodes.time + SAME_DATE
        if position(self.expiries, nodes.time) is not None:
            # Between resets, row 1 holds the end of the period under way, which is no part of
            # the swap.
            swap = rows[1] + (opening[k] if on_reset else -closing[k] * nodes.zero(times[k]))
            rows[0] = nodes.larger(swap, rows[0])
        if on_reset:
            rows[1] += net[k]
        return rows

    @cached_property
    def amounts(self) -> tuple[list[float], list[float], list[float]]:
        """What the holder gets on each date for the period that opens, that closes, and both."""
        sign, (lent, notionals, fixed, _) = self.sign, self.legs
        opening = [sign * amount for amount in (*lent, 0.0)]
        closing = [-sign * amount for amount in (0.0, *map(add, notionals, fixed))]
        return opening, closing, list(map(add, opening, closing))

    @property
    def _at_every_reset(self) -> bool:
        return isinstance(self.exercise, str) and self.exercise == "resets"

    def _lagged(self, times: list[float]) -> list[float]:
        if not self.lag_days:
            return times
        if (today := self.periods.today) is None:
            raise InputError("lag_days counts business days, so end must be a date")
        days = [dates.day_of(time, today) for time in times]
        days = dates.rolled(days, "following", self.calendar, -self.lag_days)
        lagged, resets = list(map(self._years, days)), self.schedule
        for time, early in zip(times, lagged, strict=True):
            if (k := position(resets, time)) and 0 <= early <= resets[k - 1]:
                meant, earlier = map(self.periods.shown, (time, resets[k - 1]))
                checks.warn(
                    f"lag_days puts the exercise for {meant} on or before the reset at {earlier}, "
                    "so it enters an earlier period of the swap too; keep the lag under a period"
                )
                break
        return lagged

    def _check_entries(self, exercises: list[float]) -> None:
        """An exercise that comes after a reset, by more than a slip of dates, loses that period."""
        times, say = self.schedule, self.periods.shown
        if max(exercises) > times[-2] + SAME_DATE:
            raise InputError(
                f"exercise at {say(max(exercises))} is after the swap's last reset, at "
                f"{say(times[-2])}, so no swap is left; move it to that reset or before, or check "
                "end and frequency"
            )
        for time in set(exercises).difference(times):
            k = self.periods.period(time)
            if k >= 0 and WEEK < time - times[k] < min(31 / DAYS, (times[k + 1] - times[k]) / 4):
                return checks.warn(
                    f"exercise at {say(time)} comes soon after the reset at {say(times[k])}, so "
                    "the swap starts a period later; to start there, exercise by that reset"
                )


def swap_rate(curve: Curve, start: When, end: When, frequency: float = 1, **terms: Any) -> float:
    """The strike, as a decimal, at which a swaption or a cap on these terms is at the money.

    curve: today's `Curve`.
    start, end: years from today, or dates.
    frequency: periods a year.
    terms: `notional`, `basis`, `fixing`, `day_count`, `calendar`, `roll` and `end_of_month`,
        as for a `Cap`.

    >>> from trees import Curve, swap_rate
    >>> round(swap_rate(Curve.flat(0.04, compounding=1), 1, 10), 6)
    0.04
    """
    checks.instance("curve", curve, Curve, "a Curve")
    for name in terms:
        checks.choice("a term", name, {f.name for f in fields(Cap)} - {"strike"})
    swap = Cap(0, start, end, frequency, **terms).on(curve)
    k, (lent, notionals, _, accruals) = swap.first, swap.legs
    discounts = curve.discount(swap.schedule[k:])
    floating = discounts[:-1] @ lent[k:] - discounts[1:] @ notionals[k:]
    annuity = discounts[1:] @ accruals[k:]
    if len(swap.known[0]):
        under_way = discounts[0] * accruals[k - 1]
        floating, annuity = floating + swap.fixing * under_way, annuity + under_way
    if not annuity:
        raise InputError("notional is nothing in every period that is left, so there is no swap")
    return float(floating / annuity)
