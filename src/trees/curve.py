"""Discount factors for any time.

A curve holds y(t) = −ln P(0, t). Every interpolation is a piecewise polynomial in y: a line for
"log_linear", a parabola for "linear_zero" and a shape-preserving cubic for "cubic".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator, PPoly
from scipy.linalg import solve_triangular

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError
from trees.display import as_html
from trees.functions import Parameter, UserFunction, at, parameter

if TYPE_CHECKING:
    import pandas as pd

Compounding = str | float
INTERPOLATIONS = ("log_linear", "linear_zero", "cubic")


def _periods(compounding: Compounding) -> float:
    if compounding == "continuous":
        return math.inf
    if isinstance(compounding, str):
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


def dates_back(maturity: float, frequency: float, start: float = 0.0) -> Floats:
    """Payment dates after `start`, a period apart and ending at `maturity`."""
    periods = math.ceil((maturity - start - SAME_DATE) * frequency)
    if periods > checks.MAX_STEPS:
        raise InputError(f"{periods:,} payments are past the limit; times are in years")
    return maturity - np.arange(periods - 1.0, -1.0, -1.0) / frequency


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Today's discount curve. Build one with `flat` or a `from_…` method.

    Methods take a time or an array of times. Past `end`, the last maturity, they refuse.
    """

    _spline: PPoly
    description: str
    times: Floats = field(default_factory=lambda: np.empty(0))  # the quoted maturities
    end: float = math.inf
    _added: tuple[tuple[Parameter, Compounding], ...] = ()  # zero rates on top of the spline

    @classmethod
    def flat(cls, rate: float, compounding: Compounding = "continuous") -> "Curve":
        slope = to_continuous(checks.decimal_rate("rate", rate), compounding)
        return cls(
            PPoly.construct_fast(np.array([[slope], [0.0]]), np.array([0.0, 1.0])),
            f"flat at {100 * rate:g}%",
        )

    @classmethod
    def from_zero_rates(
        cls,
        times: ArrayLike,
        rates: ArrayLike,
        compounding: Compounding = "continuous",
        interpolation: str = "log_linear",
    ) -> "Curve":
        t, quotes = _quotes(times, "rates", rates, checks.decimal_rate)
        return cls._through(t, t * to_continuous(quotes, compounding), interpolation)

    @classmethod
    def from_discount_factors(
        cls, times: ArrayLike, factors: ArrayLike, interpolation: str = "log_linear"
    ) -> "Curve":
        t, quotes = _quotes(times, "factors", factors, checks.positive)
        if t[0] == 0 and quotes[0] != 1:
            raise InputError(f"factors must be 1 at time 0, not {quotes[0]:g}")
        if quotes.max() > 10:
            raise InputError(f"factors are prices of 1, not of 100; {quotes.max():g} is too high")
        return cls._through(t, -np.log(quotes), interpolation)

    @classmethod
    def from_par_yields(
        cls,
        times: ArrayLike,
        yields: ArrayLike,
        frequency: float = 2,
        interpolation: str = "log_linear",
    ) -> "Curve":
        """The curve on which a bond paying each yield as its coupon is worth par.

        Coupons run back from maturity. A short first period earns simple interest.
        """
        t, quotes = _quotes(times, "yields", yields, checks.decimal_rate)
        t, quotes = t[t > 0], quotes[t > 0]
        y = _bootstrap(t, quotes, checks.positive("frequency", frequency), interpolation)
        return cls._through(t, y, interpolation)

    @classmethod
    def from_function(
        cls, zero_rate: Callable[..., Any], compounding: Compounding = "continuous"
    ) -> "Curve":
        _periods(compounding)
        added = (UserFunction("zero_rate", zero_rate, checks.decimal_rate), compounding)
        return replace(cls.flat(0.0), description="from a function", _added=(added,))

    @classmethod
    def _through(cls, t: Floats, y: Floats, interpolation: str) -> "Curve":
        t, y = t[t > 0], y[t > 0]
        description = f"{len(t)} maturities to {t[-1]:g} years, {interpolation}"
        return cls(_interpolate(t, y, interpolation), description, t, float(t[-1]))

    def extended(self) -> "Curve":
        """This curve with its last forward rate held for ever."""
        if self.end == math.inf:
            return self
        return replace(self, description=f"{self.description}, extended", end=math.inf)

    def shifted(self, shift: Parameter) -> "Curve":
        """This curve with a number, or a function of maturity, added to its zero rates."""
        added = (parameter("shift", shift, checks.decimal_rate), "continuous")
        return replace(
            self, description=f"{self.description}, shifted", _added=(*self._added, added)
        )

    def log_discount(self, t: ArrayLike) -> Any:
        """ln P(0, t), which stays finite where P itself underflows."""
        times = self._inside(t)
        return -(self._spline(times) + self._on_top(times))[()]

    def discount(self, t: ArrayLike) -> Any:
        return np.exp(self.log_discount(t))

    def zero_rate(self, t: ArrayLike, compounding: Compounding = "continuous") -> Any:
        times = np.maximum(self._inside(t), 1e-12)  # the limit at 0 is the short rate
        return from_continuous(-self.log_discount(times) / times, compounding)

    def forward_rate(self, t: ArrayLike) -> Any:
        """The instantaneous forward rate; where it jumps, the value just after."""
        times, h = self._inside(t), 1e-5
        now, soon, later = (self._on_top(times + k * h) for k in range(3))
        return (self._spline(times, 1) + (4 * soon - 3 * now - later) / (2 * h))[()]

    @property
    def maturities(self) -> Floats:
        """The quoted maturities, or customary ones if there are none."""
        return self.times if self.times.size else np.array([0.25, 1, 2, 5, 10, 30])

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        t = self.maturities
        return pd.DataFrame(
            {"time": t, "discount": self.discount(t), "zero_rate": self.zero_rate(t)}
        )

    def __repr__(self) -> str:
        return f"Curve({self.description})"

    def _repr_html_(self) -> str:
        return as_html(repr(self), self.to_frame())

    def _inside(self, t: ArrayLike) -> Floats:
        times = checks.numbers("t", t)
        if times.size and times.min() < 0:
            raise InputError(f"t is {times.min():g}, in the past; times are years from today")
        if times.size and times.max() > self.end + SAME_DATE:
            raise InputError(
                f"time {times.max():g} is beyond the curve's last maturity, {self.end:g}; give a "
                "longer curve, or use curve.extended() to hold its last forward rate"
            )
        return times

    def _on_top(self, times: Floats) -> Any:
        if not self._added:
            return 0.0
        y, later = np.zeros(times.shape), times > 0  # a user's formula need not hold at 0
        for rate, compounding in self._added:
            y[later] += times[later] * to_continuous(at(rate, times[later]), compounding)
        return y


def _quotes(
    times: ArrayLike, name: str, values: ArrayLike, check: Callable[[str, float], float]
) -> tuple[Floats, Floats]:
    """Checked times and quotes, sorted by time."""
    t, quotes = checks.numbers("times", times).ravel(), checks.numbers(name, values).ravel()
    if len(t) != len(quotes):
        raise InputError(f"there are {len(t)} times and {len(quotes)} {name}; give one for each")
    order = np.argsort(t)
    t = checks.increasing("times", t[order])
    if t[-1] == 0:
        raise InputError("times must include a maturity after today")
    check(name, quotes.min())
    check(name, quotes.max())
    return t, quotes[order]


def _interpolate(t: Floats, y: Floats, interpolation: str) -> PPoly:
    """y(t) through the origin and the knots, then straight on at its last slope."""
    checks.choice("interpolation", interpolation, INTERPOLATIONS)
    knots, levels = np.append(0.0, t), np.append(0.0, y)
    widths = np.diff(knots)
    pieces = np.zeros((4, len(knots)))  # cubic, square, linear and constant terms
    pieces[3] = levels
    if interpolation == "log_linear":
        pieces[2, :-1] = np.diff(levels) / widths
    elif interpolation == "linear_zero":
        zero = np.append(y[0] / t[0], y / t)  # flat before the first maturity
        pieces[1, :-1] = np.diff(zero) / widths
        pieces[2, :-1] = zero[:-1] + pieces[1, :-1] * knots[:-1]
    else:
        pieces[:, :-1] = PchipInterpolator(knots, levels).c
    pieces[2, -1] = pieces[:3, -2] @ [3 * widths[-1] ** 2, 2 * widths[-1], 1]
    return PPoly(pieces, np.append(knots, t[-1] + 1))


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
        y += np.clip(solve_triangular(values @ weights, misses, lower=True), -0.5, 0.5)
    k = int(np.argmax(np.abs(misses) >= 1e-14))
    raise InputError(
        f"yields: no positive discount factor puts the {t[k]:g}-year bond at par with a coupon "
        f"of {yields[k]:g}; check that quote against its neighbours"
    )
