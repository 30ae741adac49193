"""What all bonds share: promised payments, accrued interest, and the use of calls and puts.

On any date a scheduled repayment and the coupon go to whoever held the bond the day before. A call
or a put then redeems what is left, and on the last date that is the final principal.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from trees import checks, dates
from trees.checks import SAME_DATE, Floats, InputError
from trees.dates import DAYS, Time, When, as_time, shown
from trees.functions import Piecewise
from trees.instruments.base import American, position
from trees.instruments.dated import MAX_NOTICE, Dated
from trees.instruments.nodes import Nodes
from trees.instruments.rights import Right, Rights, checked_rights
from trees.instruments.schedule import (
    ROUNDING,
    WEEK,
    Schedule,
    Scheduled,
    checked_end,
    checked_principal,
    steps_in,
)
from trees.lattices.needs import Needs


class Debt(Dated):
    """Promised payments that end with the principal at `maturity`."""

    maturity: Any
    face: Any
    calls: Mapping[Any, float] | None = None
    puts: Mapping[Any, float] | None = None

    @abstractmethod
    def flows(self, after: float = 0.0) -> tuple[Floats, Floats]:
        """The times (years) and amounts of what is promised after time `after`."""

    def outstanding(self, time: float = 0.0) -> float:
        """The principal that a redemption at `time` (years) would repay."""
        return float(self.face)

    def accrued(self, time: When = 0.0) -> float:
        """Interest earned since the last coupon: the full price less the clean one."""
        return 0.0

    @cached_property
    def end(self) -> float:
        """The time of the last payment, in years."""
        return self._unmatured(self._years(self.maturity))

    def needs(self) -> Needs:
        return Needs((), tuple(self.flows()[0].tolist()))

    def final_rows(self, nodes: Nodes) -> Floats:
        return nodes.bond(*self.flows(nodes.time))[None]

    def settle(self, nodes: Nodes, rows: Floats) -> Floats:
        value, due = self.without_coupon(nodes, rows[0]), self.coupon_due(nodes.time)
        rows[0] = value + due if due else value
        return rows

    def without_coupon(self, nodes: Nodes, later: Floats) -> Floats:
        """The value now, but for `coupon_due`, given the value of what comes later."""
        last = abs(nodes.time - self.end) <= SAME_DATE
        return later + self.outstanding(self.end) if last else later

    def coupon_due(self, time: float) -> float:
        """What is paid at `time` (years), but for the final principal."""
        return 0.0

    def _unmatured(self, end: float) -> float:
        if end <= SAME_DATE:
            mend = f"today is {self._today}" if self._today else "maturity is in years from today"
            raise InputError(
                f"maturity is {shown(self.maturity)}, so the bond has matured and has nothing "
                f"left to pay; {mend}"
            )
        return end


@dataclass(frozen=True, kw_only=True, repr=False)
class CouponDebt(Scheduled, Debt):
    """A bond with a schedule, and perhaps calls and puts."""

    issued: When | None = None
    notice_days: int = 0

    @property
    @abstractmethod
    def _rates(self) -> list[float]:
        """Each period's coupon rate, or 0 where it is not yet known."""

    @cached_property
    def periods(self) -> Schedule:
        start: Any = self.issued
        if not isinstance(self.maturity, date) or self._years(self.maturity) < -WEEK:
            self._unmatured(self._years(self.maturity))
        if start is not None and self._years(start) >= self._years(self.maturity) - SAME_DATE:
            raise InputError(
                f"issued ({shown(start)}) must come before maturity ({shown(self.maturity)})"
            )
        return self._schedule(start, self.maturity)

    @cached_property
    def end(self) -> float:
        return self._unmatured(self.periods.times[-1])

    @cached_property
    def rights(self) -> Rights:
        return Rights(self._listed_rights(), self.periods.shown)

    @property
    def early_exercise(self) -> bool:
        return bool(self.calls or self.puts) and (self._waiting or bool(self.rights.marks))

    def effective(self, time: float) -> Time:
        return super().effective(checks.number("time", time) + self.notice_days / DAYS)

    def outstanding(self, time: float = 0.0) -> float:
        k = self.periods.period(checks.number("time", time))
        return self._faces[min(max(k, 0), len(self._faces) - 1)]

    def accrued(self, time: When = 0.0) -> float:
        """Interest earned by `time` since the last coupon, in units of the face.

        `time` is in years, or for a dated bond a date. It is the full price less the clean one.
        """
        time = as_time("time", time)
        if not isinstance(time, date):
            return self._accrued(time)
        if isinstance(self.maturity, date):
            (last,) = dates.rolled([self.maturity], self.roll, self.calendar)
            return self.seen_from(time)._accrued(0.0) if time < last else 0.0
        if self._today is None:
            raise InputError("the bond's maturity is in years, so time must be too, not a date")
        return self._accrued(self._years(time))

    def flows(self, after: float = 0.0) -> tuple[Floats, Floats]:
        times, amounts = self._flows
        first = times.searchsorted(checks.number("after", after) + SAME_DATE)
        return times[first:].copy(), amounts[first:].copy()

    def needs(self) -> Needs:
        notice, window = self.notice_days / DAYS, self.rights.window
        needs = self.rights.needs(notice, self.flows()[0].tolist())
        if window:
            return needs._replace(bends=tuple(t - notice for t in self.periods.bends(*window)))
        return needs

    def coupon_due(self, time: float) -> float:
        k = position(self.periods.times, time)
        return self._due[k] if k and time > SAME_DATE else 0.0

    def without_coupon(self, nodes: Nodes, later: Floats, unfixed: Any = 0.0) -> Floats:
        """`unfixed` is the value of floating coupons that will be set during a notice."""
        held = value = super().without_coupon(nodes, later)
        prices = self.rights.at(nodes.time + self.notice_days / DAYS)
        # The two rights are never used at one node, so the issuer's gain comes off last.
        if "puts" in prices:
            value = nodes.larger(self._redeemed(nodes, prices["puts"]) + unfixed, held)
        if "calls" in prices:
            called = self._redeemed(nodes, prices["calls"]) + unfixed
            value = value + called - nodes.larger(held, called)
        return value

    def redemption(self, time: float, price: float, after: float) -> tuple[Floats, Floats]:
        """The flows later than `after` if the bond is redeemed at `time` at this clean `price`."""
        schedule = self.periods
        paid = range(max(schedule.period(after), 0) + 1, schedule.period(time) + 1)
        paid_on = [k for k in paid if self._due[k]]
        times = [min(schedule.times[k], time) for k in paid_on]
        amounts = [self._due[k] for k in paid_on]
        return np.array([*times, time]), np.array([*amounts, self.full_price(time, price)])

    def _redeemed(self, nodes: Nodes, price: float) -> Any:
        if not self.notice_days:
            return self.full_price(nodes.time, price)
        time = nodes.time + self.notice_days / DAYS
        return nodes.bond_anywhere(*self.redemption(time, price, nodes.time))

    def full_price(self, time: float, price: float) -> float:
        """What a redemption at `time` (years) pays, at this clean `price` per 100."""
        return price * self.outstanding(time) / 100 + self._accrued(time)

    def _accrued(self, time: float) -> float:
        if not 0 <= (k := self.periods.period(time)) < len(self._faces):
            return 0.0
        return self._faces[k] * self._rates[k] * self.periods.earned(k, time)

    @cached_property
    def _faces(self) -> list[float]:
        return self._read("face", self.periods)

    @cached_property
    def _due(self) -> list[float]:
        """What is known to be paid at each of the schedule's times, but for the final principal."""
        faces = self._faces
        terms = zip(
            faces, [*faces[1:], faces[-1]], self._rates, self.periods.fractions, strict=True
        )
        return [0.0, *(face * rate * part + (face - left) for face, left, rate, part in terms)]

    @cached_property
    def _flows(self) -> tuple[Floats, Floats]:
        times, amounts = np.array(self.periods.times), np.array(self._due)
        amounts[-1] += self._faces[-1]
        paid = (amounts != 0) & (times > SAME_DATE)
        return times[paid], amounts[paid]

    def _check_terms(self, *others: Any) -> None:
        face = checked_principal("face", self.face)
        first = checks.positive("face", face.values[0]) if isinstance(face, Piecewise) else face
        self._keep(
            maturity=checked_end("maturity", self.maturity),
            face=face,
            calls=checked_rights("calls", self.calls, first),
            puts=checked_rights("puts", self.puts, first),
            issued=None if self.issued is None else as_time("issued", self.issued),
            notice_days=checks.count("notice_days", self.notice_days, 0, MAX_NOTICE),
        )
        self._check_conventions("maturity", self.maturity)
        self._check_times(
            self.maturity, self.issued, self.calls, self.puts, steps_in(face, *others)
        )

    def _resolve(self) -> None:
        _ = self.end, self.rights
        if 0 in self._faces:
            repaid = self.periods.shown(self.periods.times[self._faces.index(0)])
            raise InputError(f"face is nothing after {repaid}; give that as maturity")

    def _listed_rights(self) -> Iterator[Right]:
        """The rights of which notice can still be given, by the times of redemption."""
        notice, schedule = self.notice_days / DAYS, self.periods
        for name, rights in (("puts", self.puts), ("calls", self.calls)):
            for key, price in (rights or {}).items():
                ends = (key.start, key.end) if isinstance(key, American) else (key,)
                times = [self.redeemed_on(end) for end in ends]
                if times[-1] > self.end + SAME_DATE:
                    fault = f"after maturity ({shown(self.maturity)})"
                elif self.issued is not None and times[0] < schedule.times[0] - SAME_DATE:
                    fault = f"before the bond is issued ({shown(self.issued)})"
                elif times[0] > times[-1]:
                    fault = "a window that ends before it starts"
                else:
                    for first, last in self._spans(name, key, times[0], times[-1]):
                        if last >= notice - SAME_DATE:
                            yield Right(name, max(first, notice), max(last, notice), price)
                    continue
                raise InputError(f"a time in {name}, {shown(key)}, is {fault}; mend one of them")

    def redeemed_on(self, time: Time) -> float:
        """A stated time of redemption in years. A date is rolled as a coupon date is."""
        if isinstance(time, date):
            return self._years(dates.rolled([time], self.roll, self.calendar)[0])
        return self.periods.meant("time", [time], ROUNDING, ROUNDING)[0]

    def _spans(
        self, name: str, key: Any, first: float, last: float
    ) -> Iterable[tuple[float, float]]:
        """When a right stated from `first` to `last` can be used."""
        return [(first, last)]
