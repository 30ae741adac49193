"""Floating-rate bonds.

A coupon is set at the start of its period and paid at the end. A node does not know the path that
led to it, so each coupon is counted when it is set, at its value then. For the same reason the
bond can be redeemed on coupon dates only.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError, likely_rate, likely_spread
from trees.dates import DAYS, When, shown
from trees.functions import Parameter, stepped, varying
from trees.instruments.base import American, position
from trees.instruments.debt import CouponDebt
from trees.instruments.nodes import Nodes
from trees.instruments.schedule import WEEK, Stepped
from trees.lattices.needs import Needs

TINY = 1e-200  # keeps the ratio of two zero prices finite where a lognormal tree's underflow


class Coupon(NamedTuple):
    """It pays face × (growth / P − 1 + spread), kept between face × floor and face × cap.

    P is the zero price from `start` to `end`. The three rates are for the period, not the year.
    """

    start: float
    end: float
    face: float
    growth: float
    spread: float
    floor: float
    cap: float


@dataclass(frozen=True, repr=False)
class FloatingRateBond(CouponDebt):
    """A bond that pays each period's simple rate plus `spread`, set at the period's start.

    spread: a decimal a year, or a `Piecewise`.
    maturity: years from today, or a date. Periods run back from it.
    frequency: coupons a year.
    face: the principal; a `Piecewise` of what is outstanding, if the bond amortises.
    cap, floor: bounds on the whole coupon rate, spread included; decimals or `Piecewise`.
    calls, puts: {coupon date: clean price per 100}. A window means each coupon date in it.
    fixing: the rate set for the period under way, without the spread. Needed between resets.
    basis: the rate is projected from `curve.shifted(basis)`.
    day_count, calendar, roll, end_of_month, issued, notice_days: as for a `Bond`.

    >>> from trees import Curve, FloatingRateBond, HullWhite, price
    >>> note = FloatingRateBond(0.01, 10, frequency=1, calls=dict.fromkeys(range(3, 10), 100))
    >>> round(price(note, HullWhite(Curve.flat(0.04), a=0.1, sigma=0.01)), 3)
    102.771
    """

    spread: Stepped
    maturity: When
    frequency: float = 4
    face: Stepped = 100
    cap: Stepped | None = None
    floor: Stepped | None = None
    calls: Mapping[Any, float] | None = field(default=None, hash=False)
    puts: Mapping[Any, float] | None = field(default=None, hash=False)
    fixing: float | None = None
    _: KW_ONLY
    basis: Parameter = 0.0

    def __post_init__(self) -> None:
        self._keep(
            spread=stepped("spread", self.spread, likely_spread),
            cap=None if self.cap is None else stepped("cap", self.cap, likely_rate),
            floor=None if self.floor is None else stepped("floor", self.floor, likely_rate),
            fixing=None if self.fixing is None else likely_rate("fixing", self.fixing),
            basis=varying("basis", self.basis, likely_spread),
        )
        self._check_terms(self.spread, self.cap, self.floor, self.basis)

    @cached_property
    def coupons(self) -> list[Coupon]:
        """The coupons that are still to be set."""
        schedule = self.periods
        growths, coupons = self._growths(self.basis, schedule), []
        for k in range(schedule.first_unset(self.fixing), len(growths)):
            start, end = schedule.times[k : k + 2]
            spread, floor, cap = (rate * schedule.fractions[k] for rate in self._terms[k])
            coupons.append(Coupon(start, end, self._faces[k], growths[k], spread, floor, cap))
        return coupons

    def needs(self) -> Needs:
        own = super().needs()
        payments = {*own.payments, *(coupon.end for coupon in self.coupons)}
        decisions = tuple(sorted({*own.decisions, *self._resets}))
        bounded = self.cap is not None or self.floor is not None
        return Needs(decisions, tuple(sorted(payments)), crowded=bounded and self.early_exercise)

    def final_rows(self, nodes: Nodes) -> Floats:
        """After row 0 come the next coupons to be set, as many as a notice can span."""
        spanned = [self._set_in_notice(t - self.notice_days / DAYS) for t in self.rights.marks]
        rows = np.zeros((1 + max(spanned, default=0), nodes.size))
        rows[0] = super().final_rows(nodes)[0]
        return rows

    def settle(self, nodes: Nodes, rows: Floats) -> Floats:
        k = position(self._resets, nodes.time)
        coupon = 0.0 if k is None else _value(self.coupons[k], nodes)
        if self.notice_days:  # the coupon set now is paid whatever is decided
            unfixed = rows[1 : 1 + self._set_in_notice(nodes.time)].sum(axis=0)
            value = self.without_coupon(nodes, rows[0], unfixed) + coupon
        else:
            value = self.without_coupon(nodes, rows[0] + coupon)
        if k is not None:
            rows[2:], rows[1:2] = rows[1:-1], coupon
        rows[0] = value + self.coupon_due(nodes.time)
        return rows

    def _set_in_notice(self, time: float) -> int:
        """How many coupons are set after `time`, and before a redemption decided then."""
        until = time + self.notice_days / DAYS - SAME_DATE
        return sum(time + SAME_DATE < reset < until for reset in self._resets)

    @cached_property
    def _resets(self) -> list[float]:
        return [coupon.start for coupon in self.coupons]

    @cached_property
    def _terms(self) -> list[tuple[float, float, float]]:
        """The spread, the floor and the cap of each period."""
        read = (self._read(name, self.periods) for name in ("spread", "floor", "cap"))
        return [
            (spread, -math.inf if floor is None else floor, math.inf if cap is None else cap)
            for spread, floor, cap in zip(*read, strict=True)
        ]

    @cached_property
    def _rates(self) -> list[float]:
        rates, k = [0.0] * len(self._terms), self.periods.first_unset(self.fixing) - 1
        if self.fixing is not None and k >= 0:
            spread, floor, cap = self._terms[k]
            rates[k] = min(max(self.fixing + spread, floor), cap)
        return rates

    def _accrued(self, time: float) -> float:
        schedule = self.periods
        k = schedule.period(time)
        if 0 <= k < len(self._terms) and time > schedule.times[k] + SAME_DATE:
            if k != schedule.first_unset(self.fixing) - 1:
                raise InputError(
                    f"the coupon that accrues at {schedule.shown(time)} is not the one under way "
                    "today, so its rate is not known"
                )
            return super()._accrued(time)
        return 0.0

    def _resolve(self) -> None:
        super()._resolve()
        for _, floor, cap in self._terms:
            if floor > cap:
                raise InputError(f"floor ({floor:g}) is above cap ({cap:g}); swap them")

    def _spans(
        self, name: str, key: Any, first: float, last: float
    ) -> Iterator[tuple[float, float]]:
        schedule = self.periods
        if last < 0:
            return
        if isinstance(key, American):
            checks.warn(
                f"the window {key} in {name} is taken to mean its coupon dates, the only days on "
                "which a floating-rate bond is redeemed here; list them to be exact"
            )
        ends = schedule.meant(f"a time in {name}", sorted({first, last}), WEEK, WEEK)
        first, last = ends[0], ends[-1]
        days = [t for t in schedule.times if first - SAME_DATE <= t <= last + SAME_DATE]
        if not days and first >= 0:
            k = schedule.period(first)
            around = " and ".join(map(schedule.shown, schedule.times[k : k + 2]))
            raise InputError(
                f"a time in {name}, {shown(key)}, falls between the coupon dates {around}, "
                "and a floating-rate bond is redeemed on those only; move it to one"
            )
        yield from zip(days, days, strict=True)


def _value(coupon: Coupon, nodes: Nodes) -> Floats:
    """What a coupon is worth at the nodes where it is set."""
    zero = np.maximum(nodes.projection(coupon.end), TINY)
    free = value = coupon.growth - (1 - coupon.spread) * zero
    if coupon.floor > -math.inf:
        value = nodes.maximum(coupon.floor * zero, free)
    if coupon.cap < math.inf:
        value = value - nodes.maximum(free - coupon.cap * zero, 0.0)
    result: Floats = coupon.face * value * (np.maximum(nodes.zero(coupon.end), TINY) / zero)
    return result
