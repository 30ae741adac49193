"""Clean price and sensitivities. Each bump refits the model to its curve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError
from trees.curve import Compounding, Curve
from trees.functions import Piecewise
from trees.instruments.base import Instrument, require
from trees.instruments.debt import Debt
from trees.lattices.tree import Tree
from trees.lazy import pd
from trees.models.base import VOLATILITIES, Model
from trees.pricing.lanes import prices_under
from trees.pricing.prices import default_steps, price
from trees.pricing.spreads import spread_pricer

KEY_RATES = (0.5, 1, 2, 3, 5, 7, 10, 20, 30)
SLOPE_SHIFT = 1e-4
CURVATURE_SHIFT = 2e-3  # wide, because a second difference magnifies a tree's error
SMALLEST_SHIFT = 1e-7  # below it a second difference is lost in rounding
WILD_SHIFT = 0.05  # more likely a percentage
SETTLED = 0.01  # two shifts whose results agree this well are narrow enough to extrapolate
_MODEL = "a model, which can be refitted; for a textbook's tree use BlackDermanToy(curve, sigma)"

Slope = TypeVar("Slope", float, Floats)


def clean_price(
    bond: Debt, model: Model | Tree, steps: int | None = None, *, spread: float = 0.0
) -> float:
    """The price as it is quoted: the full price, which `price` gives, less accrued interest.

    bond: a `Bond`, `ZeroBond` or `FloatingRateBond`. The price is in the units of its face.
    model, steps, spread: as in `price`.

    >>> from trees import Bond, Curve, HullWhite, clean_price
    >>> round(clean_price(Bond(0.05, 9.75), HullWhite(Curve.flat(0.04), 0.1, 0.01)), 2)
    107.66
    """
    checks.instance("bond", bond, Debt, "a Bond, a ZeroBond or a FloatingRateBond")
    return price(bond, model, steps, spread=spread) - bond.on(model.curve).accrued()


def effective_duration(
    instrument: Instrument,
    model: Model,
    spread: float = 0.0,
    shift: float | None = None,
    steps: int | None = None,
    *,
    bump: str = "zero",
    compounding: Compounding | None = None,
) -> float:
    """−(dV/dy) / V in years, for the full price V of `instrument` and a parallel move y.

    model: refitted to each moved curve.
    spread: a decimal rate added at every node, such as the bond's `oas`.
    shift: the move up and down, as a decimal. By default it is narrowed until the result settles.
    steps: about how many steps the tree takes. With `bump="par"` the tree is the textbook's,
        `model.tree(maturity, steps)`, provided that it has the instrument's dates.
    bump: "zero" moves continuous zero rates. "par" moves par yields, as textbooks do, at the
        curve's own coupon frequency or else the instrument's.
    compounding: that of `spread`; by default once a step on the textbook's tree, else continuous.

    >>> from trees import BlackDermanToy, Bond, Curve, effective_duration
    >>> curve = Curve.from_par_yields([1, 2, 3], [0.025, 0.03, 0.035], frequency=1)
    >>> bond, model = Bond(0.0425, 3, 1, calls={1: 100, 2: 100}), BlackDermanToy(curve, sigma=0.1)
    >>> round(effective_duration(bond, model, 0.0028545, 0.003, 3, bump="par"), 3)
    1.966
    """
    value = _relative_value(instrument, model, spread, steps, bump, compounding)
    return _limit("duration", lambda h: (value(-h) - value(h)) / (2 * h), shift, SLOPE_SHIFT, 0.01)


def effective_convexity(
    instrument: Instrument,
    model: Model,
    spread: float = 0.0,
    shift: float | None = None,
    steps: int | None = None,
    *,
    bump: str = "zero",
    compounding: Compounding | None = None,
) -> float:
    """(d²V/dy²) / V in years², for the full price V of `instrument` and a parallel move y.

    model, spread, shift, steps, bump, compounding: as in `effective_duration`.

    >>> from trees import Curve, HullWhite, ZeroBond, effective_convexity
    >>> round(effective_convexity(ZeroBond(10), HullWhite(Curve.flat(0.04), 0.1, 0.01)), 3)
    100.0
    """
    value = _relative_value(instrument, model, spread, steps, bump, compounding)
    if shift is None and not _is_smooth(instrument, model):
        shift = CURVATURE_SHIFT  # a narrow one would see only the straight piece between two nodes

    def curvature(h: float) -> float:
        return (value(-h) + value(h) - 2) / h**2

    return _limit("convexity", curvature, shift, CURVATURE_SHIFT, 10.0)


def key_rate_durations(
    instrument: Instrument,
    model: Model,
    keys: Sequence[float] = KEY_RATES,
    spread: float = 0.0,
    shift: float | None = None,
    steps: int | None = None,
) -> "pd.Series[float]":
    """Durations for moves of zero rates that peak at one maturity and fade out at its neighbours.

    The moves add up to a parallel one, so these add up to the effective duration.

    keys: the maturities, in years or as dates.
    instrument, model, spread, shift, steps: as in `effective_duration`.

    >>> from trees import Curve, HullWhite, ZeroBond, key_rate_durations
    >>> model = HullWhite(Curve.flat(0.04), 0.1, 0.01)
    >>> key_rate_durations(ZeroBond(4), model, keys=[2, 10]).round(2).tolist()
    [3.0, 1.0]
    """
    instrument, spread = _checked(instrument, model, spread)
    times = checks.increasing("keys", model.curve.time(keys, "keys"))

    def durations(h: float) -> Any:
        peaks = h * np.eye(len(times))
        moves = [partial(np.interp, xp=times, fp=peak) for peak in (*-peaks, *peaks)]
        curves = [model.curve, *map(model.curve.shifted, moves)]
        found = prices_under(instrument, model, curves, steps, spread)
        moved = found[1:] / _nonzero(found[0])
        return (moved[: len(times)] - moved[len(times) :]) / (2 * h)

    found = _limit("key-rate duration", durations, shift, SLOPE_SHIFT, 0.01)
    return pd.Series(found, pd.Index(times, name="key"), float, "duration")


def vega(
    instrument: Instrument,
    model: Model,
    parameter: str | None = None,
    steps: int | None = None,
    *,
    spread: float = 0.0,
) -> float:
    """dV/dσ: the change in the price of `instrument` for a unit rise in a volatility at all times.

    parameter: "sigma", "eta" or "yield_vol"; by default the first that `model` has.
    steps: about how many steps the tree takes; by default the model chooses.
    spread: a continuous decimal rate added at every node, such as the bond's `oas`.

    >>> from trees import Curve, HullWhite, Swaption, vega
    >>> model = HullWhite(Curve.flat(0.04), 0.1, 0.01)
    >>> round(vega(Swaption("payer", 0.04, 1, 10), model) * 0.001, 3)  # for σ from 1% to 1.1%
    0.189
    """
    checks.instance("model", model, Model, _MODEL)
    names = [f.name for f in fields(model) if f.name in VOLATILITIES]
    names = [name for name in names if getattr(model, name) is not None]
    if not names:
        raise InputError(f"{type(model).__name__} has no sigma; price it with two volatilities")
    name = checks.choice("parameter", names[0] if parameter is None else parameter, names)
    level = getattr(model, name)
    needs = require(instrument, model.curve).needs()
    if steps is None:  # the default moves with σ, and both prices need one grid
        steps = default_steps(needs, model)
    dates = np.linspace(0, needs.last, 202)[1:-1]
    levels: Any = (
        level[1] if isinstance(level, tuple) else level(dates) if callable(level) else level
    )
    up = 0.005 * float(np.max(levels)) or 1e-5
    down = up if np.min(getattr(level, "values", levels)) > 2 * up else 0.0  # σ cannot go negative
    high, low = (
        price(instrument, replace(model, **{name: _raised(level, move)}), steps, spread=spread)
        for move in (up, -down)
    )
    return (high - low) / (up + down)


def _raised(level: Any, move: float) -> Any:
    if isinstance(level, Piecewise):
        return Piecewise(level.ends, np.add(level.values, move))
    if isinstance(level, tuple):
        return level[0], np.add(level[1], move)
    return (lambda t: level(t) + move) if callable(level) else level + move


def _checked(instrument: Instrument, model: Model, spread: float) -> tuple[Instrument, float]:
    checks.instance("model", model, Model, _MODEL)
    return require(instrument, model.curve), checks.likely_rate("spread", spread)


def _nonzero(value: float) -> float:
    if not value:
        raise InputError("the instrument is worth nothing, so it has no duration or convexity")
    return value


def _relative_value(
    instrument: Instrument,
    model: Model,
    spread: float,
    steps: int | None,
    bump: str,
    compounding: Compounding | None,
) -> Callable[[float], float]:
    """The price after a move of the curve, over the price before."""
    instrument, spread = _checked(instrument, model, spread)
    par, needs = checks.choice("bump", bump, ("zero", "par")) == "par", instrument.needs()
    steps = None if steps is None else checks.count("steps", steps)
    places = np.array(needs.dates) * (steps or 1) / needs.last
    textbook = par and steps and np.allclose(places, places.round(), rtol=0, atol=SAME_DATE)
    if compounding is None:
        compounding = steps / needs.last if spread and steps and textbook else "continuous"

    def value(curve: Curve) -> float:
        moved = replace(model, curve=curve)
        on, count = (moved.tree(needs.last, steps), None) if textbook else (moved, steps)
        return spread_pricer(instrument, on, count, compounding)(spread)

    full = _nonzero(value(model.curve))
    frequency = model.curve.par_frequency or getattr(instrument, "frequency", 2)
    move = partial(_par_shifted, model.curve, frequency, needs.last) if par else model.curve.shifted
    return lambda shift: value(move(shift)) / full


def _is_smooth(instrument: Instrument, model: Model) -> bool:
    """False for a model of a user's own that prices on a plain tree. HJM's trees warn instead."""
    form = model.short_rate_form()
    return form is None or form.pricing_tree(instrument.on(model.curve).needs()).smooth


def _par_shifted(curve: Curve, frequency: float, last: float, shift: float) -> Curve:
    """The curve on which the par yield to each coupon date is higher by `shift`."""
    times = np.arange(1, math.ceil(last * frequency) + 1) / frequency
    discounts = curve.extended().discount(times)
    coupons = (1 - discounts) / discounts.cumsum() + shift / frequency
    moved, annuity = np.empty(len(times)), 0.0
    for k, coupon in enumerate(coupons):
        moved[k] = (1 - coupon * annuity) / (1 + coupon)
        annuity += moved[k]
    if moved.min() <= 0:
        raise InputError(f"no curve has par yields higher by {shift:g}; take a smaller shift")
    knots, falls = np.append(0.0, times), np.append(0.0, np.log(discounts / moved))
    return curve.shifted(lambda t: np.interp(t, knots, falls) / t)


def _limit(
    name: str, difference: Callable[[float], Slope], shift: float | None, h: float, small: float
) -> Slope:
    """`difference(shift)`, or with no shift its limit. Results under `small` count as that size.

    A difference errs by the square of its shift, once the shift is small beside the moves of the
    rate before the next decision. So halve `h` until two results agree, and extrapolate from them.
    """
    if shift is not None:
        return difference(checks.likely_rate("shift", checks.positive("shift", shift), WILD_SHIFT))
    difference = cache(difference)
    tried: list[tuple[float, float, Slope]] = []
    while h > SMALLEST_SHIFT and len(tried) < 8:
        h /= 2
        try:
            wide, narrow = difference(2 * h), difference(h)
        except InputError:  # a model of positive rates refuses a curve moved below zero
            if h < 2 * SMALLEST_SHIFT:
                raise
            continue
        gap = np.abs(narrow - wide).max() / max(np.abs(narrow).max(), small)
        if gap < SETTLED:
            return narrow + (narrow - wide) / 3
        tried.append((gap, h, narrow))
    gap, h, best = min(tried)
    checks.warn(
        f"the {name} does not settle as the shift narrows: at best, with a shift of {h:.2g}, it "
        f"still moves by {gap:.0%}; take more steps, or choose the shift",
        checks.AccuracyWarning,
    )
    return best
