"""Bonds with fixed coupons or none, and options on them."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from trees import checks, dates
from trees.checks import SAME_DATE, Floats, InputError, likely_rate
from trees.dates import DAYS, When, shown
from trees.functions import Piecewise, stepped
from trees.instruments.base import (
    Exercise,
    checked_exercise,
    exercise_needs,
    may_exercise,
    times_in,
)
from trees.instruments.dated import Dated
from trees.instruments.debt import CouponDebt, Debt
from trees.instruments.nodes import Nodes
from trees.instruments.schedule import ROUNDING, WEEK, Stepped, checked_end
from trees.lattices.needs import Needs
from trees.lazy import pd


@dataclass(frozen=True, repr=False)
class ZeroBond(Debt):
    """Pays `face` at `maturity`, which is in years or a date.

    >>> from trees import Curve, HullWhite, ZeroBond, price
    >>> round(price(ZeroBond(5), HullWhite(Curve.flat(0.04), 0.1, 0.01)), 4)
    81.8731
    """

    maturity: When
    face: float = 100

    def __post_init__(self) -> None:
        maturity = checked_end("maturity", self.maturity)
        self._keep(maturity=maturity, face=checks.positive("face", self.face))
        self._check_times(maturity)

    def flows(self, after: float = 0.0) -> tuple[Floats, Floats]:
        left = int(self.end > checks.number("after", after) + SAME_DATE)
        return np.full(left, self.end), np.full(left, self.face)


@dataclass(frozen=True, repr=False)
class Bond(CouponDebt):
    """A bond with fixed coupons, which its issuer may call and its holder may put.

    coupon: the yearly rate, as a decimal; a `Piecewise` for a step-up.
    maturity: years from today, or a date. Coupon dates run back from it.
    frequency: coupons a year.
    face: the principal; a `Piecewise` of what is outstanding, if the bond amortises.
    calls, puts: {time or `American` window: clean price per 100 outstanding}. Accrued interest
        is paid on top. Past dates lapse.
    day_count: "30/360" (bond basis), "30E/360", "ACT/360", "ACT/365" or "ACT/ACT" (ICMA).
    calendar: "TARGET", "US", "UK" or a list of holidays. Weekends are always closed.
    roll: "unadjusted", "following", "modified_following" or "preceding".
    end_of_month: whether a maturity on a month's last day puts every coupon on one.
    issued: when interest starts, which may make the first period short.
    notice_days: calendar days from the decision to call or put until the redemption.

    A `Piecewise` is read at the end of each period.

    >>> from trees import Bond, Curve, HullWhite, price
    >>> bond = Bond(0.05, "2036-02-15", calls={f"{y}-02-15": 100 for y in range(2029, 2036)})
    >>> model = HullWhite(Curve.flat(0.04, today="2026-03-16"), a=0.1, sigma=0.01)
    >>> round(price(bond, model), 2), round(bond.accrued("2026-03-16"), 4)
    (101.82, 0.4306)
    """

    coupon: Stepped
    maturity: When
    frequency: float = 2
    face: Stepped = 100
    calls: Mapping[Any, float] | None = field(default=None, hash=False)
    puts: Mapping[Any, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        self._keep(coupon=stepped("coupon", self.coupon, likely_rate))
        self._check_terms(self.coupon)
        if self._dated is None and self.issued is None and len(self.periods.times) > 2:
            start, first = self.periods.times[:2]
            if self._due[1] and first < min(WEEK, (first - start) / 4):
                checks.warn(
                    f"maturity {self.end:g} puts a coupon {first * DAYS:.2g} days from today, and "
                    "the full price includes it; if that comes of leap days, give maturity as a "
                    "date, or issued=0 for a new bond"
                )

    def cash_flows(self, today: When | None = None) -> "pd.DataFrame":
        """A row for each promised payment: its `time` in years, `coupon` and `principal`.

        A dated bond needs `today`, and its rows are labelled by date.
        """
        bond = self.seen_from(today)
        times, faces = bond.periods.times[1:], np.array(bond._faces)
        coupons = faces * bond._rates * bond.periods.fractions
        frame = pd.DataFrame(
            {"time": times, "coupon": coupons, "principal": faces - np.append(faces[1:], 0)},
            pd.Index([dates.day_of(t, bond._today) for t in times], name="date")
            if bond._today
            else None,
        )
        return frame.iloc[bisect_right(times, SAME_DATE) :]

    @cached_property
    def _rates(self) -> list[float]:
        return self._read("coupon", self.periods)

    def _resolve(self) -> None:
        super()._resolve()
        _ = self._rates


@dataclass(frozen=True, repr=False)
class BondOption(Dated):
    """The right to buy or to sell a bond. A coupon due that day stays with the seller.

    bond: a `Bond` or a `ZeroBond`.
    kind: "call" or "put".
    strike: a clean price in units of the bond's face, so 1000 is par for a face of 1000.
    exercise: a time (years or a date), a list of times, or an `American` window.

    >>> from trees import BondOption, Curve, HullWhite, ZeroBond, closed_form
    >>> put = BondOption(ZeroBond(5), "put", 87, exercise=2)
    >>> round(closed_form(put, HullWhite(Curve.flat(0.04), 0.1, 0.01)), 4)
    0.471
    """

    bond: Bond | ZeroBond
    kind: str
    strike: float
    exercise: Any

    def __post_init__(self) -> None:
        what = "a Bond or a ZeroBond (a FloatingRateBond takes its own calls and puts)"
        checks.instance("bond", self.bond, Bond | ZeroBond, what)
        checks.choice("kind", self.kind, ("call", "put"))
        strike = checks.number("strike", self.strike, low=0)
        self._keep(strike=strike, exercise=checked_exercise(self.exercise))
        faces = self.bond.face.values if isinstance(self.bond.face, Piecewise) else [self.bond.face]
        nearest = min(filter(None, faces), key=lambda face: abs(face - strike))
        checks.likely_amount("strike", strike, nearest)
        terms = [getattr(self.bond, name, None) for name in ("maturity", "issued", "calls", "puts")]
        self._check_times(self.exercise, self.bond._dated, *terms)

    @cached_property
    def underlying(self) -> Bond | ZeroBond:
        """The bond, seen from the same day."""
        return self.bond.seen_from(self._today)

    @property
    def early_exercise(self) -> bool:
        times = times_in([self.exercise if self._waiting else self._exercise])
        return self.underlying.early_exercise or len(times) > 1

    def needs(self) -> Needs:
        own, bond = exercise_needs(self._exercise), self.underlying.needs()
        first = own.decisions[0] - SAME_DATE  # what the bond does earlier is not the holder's
        periods = getattr(self.underlying, "periods", None)
        windows = (*(own.window or ()), *(bond.window or ()))
        return Needs(
            tuple(sorted(own.decisions + bond.decisions)),
            tuple(t for t in bond.payments if t >= first),
            (min(windows), max(windows)) if windows else None,
            crowded=bool(bond.decisions),
            bends=bond.bends + (periods.bends(*own.window) if periods and own.window else ()),
        )

    def final_rows(self, nodes: Nodes) -> Floats:
        """Row 1 is the bond."""
        rows = np.zeros((2, nodes.size))
        rows[1] = self.underlying.final_rows(nodes)[0]
        return rows

    def settle(self, nodes: Nodes, rows: Floats) -> Floats:
        bond, time = self.underlying, nodes.time
        value = bond.without_coupon(nodes, rows[1])
        if may_exercise(self._exercise, time):
            paid = self.strike + bond.accrued(time)
            rows[0] = nodes.larger(value - paid if self.kind == "call" else paid - value, rows[0])
        rows[1] = value + bond.coupon_due(time)
        return rows

    @cached_property
    def _exercise(self) -> Exercise:
        live = self._live(self.exercise, self._meant)
        return (live,) if isinstance(live, float) else live

    def _meant(self, time: float) -> float:
        """The bond's own date, if `time` misses one by rounding or a roll alone."""
        bond = self.underlying
        own = {date: date for date in bond.needs().dates}
        if isinstance(bond, Bond):
            own.update(zip(bond.periods.stated, bond.periods.times, strict=True))
        nearest = min(own, key=lambda date: abs(date - time))
        meant = own[nearest] if abs(nearest - time) <= ROUNDING else time
        return 0.0 if -ROUNDING <= meant < 0 else meant

    def _resolve(self) -> None:
        last = exercise_needs(self._exercise).decisions[-1]
        if last > self.underlying.end + SAME_DATE:
            raise InputError(
                f"exercise at {shown(self.effective(last))} comes after the bond has matured, at "
                f"{shown(self.bond.maturity)}; exercise earlier or use a longer bond"
            )
        if (rights := self.underlying.needs().decisions) and rights[0] < last - SAME_DATE:
            raise InputError(
                f"the bond may be called or put at {shown(self.effective(rights[0]))}, and nothing "
                "says what then becomes of the option; end its exercise by that date"
            )
