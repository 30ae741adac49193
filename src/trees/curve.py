"""Discount factors for any time.

A curve holds y(t) = −ln P(0, t). Every interpolation is a piecewise polynomial in y: a line for
"log_linear", a parabola for "linear_zero" and a shape-preserving cubic for "cubic".
"""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError, likely_rate, likely_spread
from trees.dates import Times, When, as_date, as_time, dates_back, day_of, to_years
from trees.display import as_html
from trees.functions import Parameter, Spline, UserFunction, parameter
from trees.lazy import pd, scipy

Compounding = str | float
INTERPOLATIONS = ("log_linear", "linear_zero", "cubic")


def _periods(compounding: Compounding) -> float:
    if isinstance(compounding, str):
        if compounding == "continuous":
            return math.inf
        raise InputError(
            f"compounding must be 'continuous' or the periods a year, not {compounding!r}"
        )
    return checks.positive("compounding", compounding)


def to_continuous(rate: Any, compounding: Compounding) -> Any:
    """The continuously compounded rate that grows as `rate` does."""
    m = _periods(compounding)
    if m < math.inf and np.any(rate <= -m):
        raise InputError(f"a rate of {np.min(rate):g} loses everything in one period; check it")
    return rate if m == math.inf else m * np.log1p(rate / m)


def from_continuous(rate: Any, compounding: Compounding) -> Any:
    m = _periods(compounding)
    return rate if m == math.inf else m * np.expm1(rate / m)


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Today's discount curve. Build one with `flat` or a `from_…` method.

    Methods take a time or an array of times, and refuse any past `end`, the last maturity.
    A time is in years. On a curve built with `today=` it may also be a date, which counts as
    its actual days from `today` over 365. Rates are decimals.

    >>> from trees import Curve
    >>> curve = Curve.flat(0.04, today="2026-03-16")
    >>> curve.discount([1, "2028-03-15"]).round(4)
    array([0.9608, 0.9231])
    """

    _spline: Spline
    description: str
    times: Floats = field(default_factory=lambda: np.empty(0))  # the quoted maturities
    end: float = math.inf
    _added: tuple[tuple[Parameter, Compounding], ...] = ()  # zero rates on top of the spline
    today: datetime.date | None = None
    par_frequency: float | None = None  # coupons a year, if it was built from par yields

    @classmethod
    def flat(
        cls, rate: float, compounding: Compounding = "continuous", *, today: When | None = None
    ) -> "Curve":
        """One `rate` (a decimal) for every maturity.

        `compounding` is "continuous" or the periods a year. `today` is the date of time 0.

        >>> from trees import Curve
        >>> print(Curve.flat(0.05, compounding=1).discount(1).round(6))
        0.952381
        """
        slope = to_continuous(likely_rate("rate", rate), compounding)
        line = Spline(np.array([[slope], [0.0]]), np.array([0.0, 1.0]))
        return cls(line, f"flat at {100 * rate:g}%", today=_day(today))

    @classmethod
    def from_zero_rates(
        cls,
        times: Times,
        rates: ArrayLike,
        compounding: Compounding = "continuous",
        interpolation: str = "log_linear",
        *,
        today: When | None = None,
    ) -> "Curve":
        """The curve with these zero `rates` (decimals) at `times` (years, or dates after `today`).

        `compounding` is "continuous" or the periods a year. `interpolation` is "log_linear"
        (flat forward rates), "linear_zero" or "cubic" (smooth forward rates).

        >>> from trees import Curve
        >>> print(Curve.from_zero_rates([1, 2], [0.03, 0.04]).forward_rate(1.5).round(6))
        0.05
        """
        t, quotes = sorted_quotes(times, "rates", rates, likely_rate, today)
        return cls._through(t, t * to_continuous(quotes, compounding), interpolation, today)

    @classmethod
    def from_discount_factors(
        cls,
        times: Times,
        factors: ArrayLike,
        interpolation: str = "log_linear",
        *,
        today: When | None = None,
    ) -> "Curve":
        """The curve on which `factors` are today's prices of 1 paid at `times`.

        `times`, `interpolation` and `today` are as in `from_zero_rates`.

        >>> from trees import Curve
        >>> curve = Curve.from_discount_factors(["2027-03-16"], [0.96], today="2026-03-16")
        >>> print(curve.zero_rate(1).round(4))
        0.0408
        """
        t, quotes = sorted_quotes(times, "factors", factors, checks.positive, today)
        if t[0] == 0 and quotes[0] != 1:
            raise InputError(f"factors must be 1 at time 0, not {quotes[0]:g}")
        if quotes.max() > 10:
            raise InputError(f"factors are prices of 1, not of 100; {quotes.max():g} is too high")
        return cls._through(t, -np.log(quotes), interpolation, today)

    @classmethod
    def from_par_yields(
        cls,
        times: Times,
        yields: ArrayLike,
        frequency: float = 2,
        interpolation: str = "log_linear",
        *,
        today: When | None = None,
    ) -> "Curve":
        """The curve on which a bond paying each of `yields` (decimals) is worth par.

        `frequency` coupons a year run back from each of `times`, and a short first period earns
        simple interest. `times`, `interpolation` and `today` are as in `from_zero_rates`.

        >>> from trees import Curve
        >>> Curve.from_par_yields([1, 2], [0.025, 0.03], frequency=1).discount([1, 2]).round(5)
        array([0.97561, 0.94246])
        """
        t, quotes = sorted_quotes(times, "yields", yields, likely_rate, today)
        t, quotes = t[t > 0], quotes[t > 0]
        frequency = checks.positive("frequency", frequency)
        y = _bootstrap(t, quotes, frequency, interpolation)
        return replace(cls._through(t, y, interpolation, today), par_frequency=frequency)

    @classmethod
    def from_function(
        cls,
        zero_rate: Callable[..., Any],
        compounding: Compounding = "continuous",
        *,
        today: When | None = None,
    ) -> "Curve":
        """The curve whose zero rate (a decimal) for t years is `zero_rate(t)`.

        `compounding` is "continuous" or the periods a year. `today` is the date of time 0.

        >>> from trees import Curve
        >>> print(Curve.from_function(lambda t: 0.03 + 0.001 * t).zero_rate(5).round(6))
        0.035
        """
        _periods(compounding)
        added = (UserFunction("zero_rate", zero_rate, checks.decimal_rate), compounding)
        return replace(cls.flat(0.0, today=today), description="from a function", _added=(added,))

    @classmethod
    def _through(cls, t: Floats, y: Floats, interpolation: str, today: When | None) -> "Curve":
        t, y = t[t > 0], y[t > 0]
        description = f"{len(t)} maturities to {t[-1]:g} years, {interpolation}"
        spline = _interpolate(t, y, interpolation)
        return cls(spline, description, t, float(t[-1]), today=_day(today))

    def extended(self) -> "Curve":
        """This curve with its last forward rate held for ever."""
        if self.end == math.inf:
            return self
        return replace(self, description=f"{self.description}, extended", end=math.inf)

    def shifted(self, shift: Parameter) -> "Curve":
        """This curve with `shift`, a decimal or a function of years, added to its zero rates."""
        check = checks.decimal_rate if callable(shift) else likely_spread
        added = (parameter("shift", shift, check, self.today), "continuous")
        return replace(
            self, description=f"{self.description}, shifted", _added=(*self._added, added)
        )

    def time(self, t: Times, name: str = "t") -> Any:
        """`t` (years, dates or timedeltas) as years from today: a float, or an array of them.

        A past date gives a negative time. `name` is what a refusal calls the argument.
        """
        times = to_years(name, t, self.today)
        return times if times.ndim else times.item()

    def date(self, t: When) -> datetime.date:
        """The day nearest to the time `t`, on a curve that has a today."""
        if self.today is None:
            raise InputError("the curve has no today, and so no dates; build it with today=")
        return day_of(as_time("t", t), self.today)

    def log_discount(self, t: Times) -> Any:
        """ln P(0, t), which stays finite where P itself underflows."""
        y = self._spline(times := self._inside(t))
        return -(y + self._on_top(times) if self._added else y)[()]

    def discount(self, t: Times) -> Any:
        """P(0, t), today's price of 1 paid at `t`."""
        return np.exp(self.log_discount(t))

    def zero_rate(self, t: Times, compounding: Compounding = "continuous") -> Any:
        """The rate from today to `t`; `compounding` is "continuous" or the periods a year."""
        times = np.maximum(self._inside(t), 1e-12)  # the limit at 0 is the short rate
        return from_continuous(-self.log_discount(times) / times, compounding)

    def forward_rate(self, t: Times) -> Any:
        """The instantaneous forward rate at `t`; where it jumps, the value just after."""
        times, h = self._inside(t), 1e-5
        now, soon, later = (self._on_top(times + k * h) for k in range(3))
        return (self._spline(times, 1) + (4 * soon - 3 * now - later) / (2 * h))[()]

    @property
    def maturities(self) -> Floats:
        """The quoted maturities, or customary ones if there are none."""
        return self.times if self.times.size else np.array([0.25, 1, 2, 5, 10, 30])

    def to_frame(self) -> "pd.DataFrame":
        """The discount factor and the continuous zero rate at each of `maturities`."""
        t = self.maturities
        return pd.DataFrame(
            {"time": t, "discount": self.discount(t), "zero_rate": self.zero_rate(t)}
        )

    def __repr__(self) -> str:
        return f"Curve({self.description}{f', on {self.today}' if self.today else ''})"

    def _repr_html_(self) -> str:
        return as_html(repr(self), self.to_frame())

    def _inside(self, t: Times) -> Floats:
        plain = type(t) is np.ndarray and t.dtype == float
        times: Any = t if plain else to_years("t", t, self.today)
        # On a short array, finding the extremes' places is three times as quick as min and max.
        at, end = times.item, self.end + SAME_DATE
        if times.size and not (at(times.argmin()) >= 0 and at(times.argmax()) < end):
            if (first := checks.numbers("t", times).min()) < 0:
                since = f", which is {self.today}" if self.today else ""
                raise InputError(f"t is {first:g}, in the past; times are years from today{since}")
            raise InputError(
                f"time {times.max():g} is beyond the curve's last maturity, {self.end:g}; give a "
                "longer curve, or use curve.extended() to hold its last forward rate"
            )
        return cast(Floats, times)

    def _on_top(self, times: Floats) -> Any:
        y: Any = 0.0
        for rate, compounding in self._added:
            if callable(rate):
                rates, later = np.zeros(times.shape), times > 0  # a formula need not hold at 0
                rates[later] = rate(times[later])
            y = y + times * to_continuous(rates if callable(rate) else rate, compounding)
        return y


def _day(today: When | None) -> datetime.date | None:
    return None if today is None else as_date("today", today)


def sorted_quotes(
    times: Times,
    name: str,
    values: ArrayLike,
    check: Callable[[str, float], float],
    today: When | None = None,
) -> tuple[Floats, Floats]:
    """Checked times and quotes, sorted by time."""
    t, quotes = to_years("times", times, _day(today)).ravel(), checks.numbers(name, values).ravel()
    if len(t) != len(quotes):
        raise InputError(f"there are {len(t)} times and {len(quotes)} {name}; give one for each")
    order = np.argsort(t)
    t = checks.increasing("times", t[order])
    if t[-1] == 0:
        raise InputError("times must include a maturity after today")
    for extreme in {quotes.max(), quotes.min()}:
        check(name, extreme)
    return t, quotes[order]


def _interpolate(t: Floats, y: Floats, interpolation: str) -> Spline:
    """y(t) through the origin and the knots, then straight on at its last slope."""
    checks.choice("interpolation", interpolation, INTERPOLATIONS)
    knots, levels = np.append(0.0, t), np.append(0.0, y)
    widths = np.diff(knots)
    pieces = np.zeros((4, len(knots)))
    cube, square, linear, constant = pieces
    constant[:] = levels
    if interpolation == "log_linear":
        linear[:-1] = np.diff(levels) / widths
    elif interpolation == "linear_zero":
        zero = np.append(y[0] / t[0], y / t)  # flat before the first maturity
        square[:-1] = np.diff(zero) / widths
        linear[:-1] = zero[:-1] + square[:-1] * knots[:-1]
    else:
        pieces[:, :-1] = scipy.interpolate.PchipInterpolator(knots, levels).c
    linear[-1] = linear[-2] + widths[-1] * (2 * square[-2] + 3 * widths[-1] * cube[-2])
    powers = 2 + INTERPOLATIONS.index(interpolation)
    return Spline(pieces[-powers:], np.append(knots, t[-1] + 1))


def _bootstrap(t: Floats, yields: Floats, frequency: float, interpolation: str) -> Floats:
    """The y at each maturity that puts every bond at par, by Newton's method on all at once."""
    schedules = [dates_back(maturity, frequency) for maturity in t]
    dates = np.unique(np.concatenate(schedules))
    flows = np.zeros((len(t), len(dates)))
    for row, schedule, coupon in zip(flows, schedules, yields, strict=True):
        row[np.searchsorted(dates, schedule)] = coupon * np.diff(schedule, prepend=0.0)
    flows[np.arange(len(t)), np.searchsorted(dates, t)] += 1
    # How y at each date moves with each knot: exact for log-linear, and near enough for the rest.
    knots = np.append(0.0, t)
    weights = np.array([np.interp(dates, knots, unit) for unit in np.eye(len(knots))[1:]]).T
    y: Floats = t * to_continuous(yields, frequency)
    for _ in range(200):
        values = flows * np.exp(-_interpolate(t, y, interpolation)(dates))
        misses = values.sum(axis=1) - 1
        if np.abs(misses).max() < 1e-14:
            return y
        y += np.clip(np.linalg.solve(values @ weights, misses), -0.5, 0.5)
    k = int(np.argmax(np.abs(misses) >= 1e-14))
    raise InputError(
        f"yields: no positive discount factor puts the {t[k]:g}-year bond at par with a coupon "
        f"of {yields[k]:g}; check that quote against its neighbours"
    )
