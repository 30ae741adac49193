"""Scenarios for tomorrow's curve, and the losses that the worst of them bring."""

import datetime
import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import Floats, InputError
from trees.curve import Curve


def historical_curves(
    today: Curve, history: Mapping[datetime.date, Curve]
) -> dict[datetime.date, Curve]:
    """`today` moved by each day's change of zero rates in `history`, keyed by the later day.

    A change is measured at the maturities quoted on both days, so a missing quote moves nothing.
    A hole in the history, ten times its usual gap or more, gives no scenario.
    """
    days = sorted(history)
    if len(days) < 2:
        raise InputError(f"history has {len(days)} day(s); a change needs at least two")
    usual = np.median([(after - before).days for before, after in pairwise(days)])
    curves = {}
    for before, after in pairwise(days):
        old, new = history[before], history[after]
        tenors = np.intersect1d(old.maturities, new.maturities)
        if tenors.size and (after - before).days < 10 * usual:
            curves[after] = _moved(today, tenors, new.zero_rate(tenors) - old.zero_rate(tenors))
    return curves


def simulated_curves(
    today: Curve, count: int, seed: int, daily_move: float = 0.0007
) -> dict[int, Curve]:
    """`today` moved by Gaussian changes of level, slope and curvature: an illustration, not data.

    `daily_move` is the standard deviation of the level. The other two have 60% and 40% of it.
    """
    tenors = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
    slope = np.exp(-tenors / 3)
    shapes = np.array([np.ones_like(slope), 0.6 * (slope - 0.5), 0.4 * math.e * slope * tenors / 3])
    generator = np.random.default_rng(checks.count("seed", seed, 0, 2**53))
    draws = generator.standard_normal((checks.count("count", count), 3))
    moves = checks.volatility("daily_move", daily_move) * draws @ shapes
    return {k: _moved(today, tenors, move) for k, move in enumerate(moves)}


def value_at_risk(gains: ArrayLike, level: float = 0.99) -> float:
    """The smallest loss that a share `level` of the scenarios does not exceed."""
    losses, tail = _tail(gains, level)
    return float(losses[int(tail)])


def expected_shortfall(gains: ArrayLike, level: float = 0.99) -> float:
    """The mean loss in the worst share 1 − `level` of the scenarios; the last may count in part."""
    losses, tail = _tail(gains, level)
    return float(losses @ np.clip(tail - np.arange(len(losses)), 0, 1) / tail)


def fewest_scenarios(level: float) -> int:
    """How many it takes to have one whole scenario in the tail."""
    return math.ceil(1 / (1 - level) - 1e-6)


def _tail(gains: ArrayLike, level: float) -> tuple[Floats, float]:
    """The losses, worst first, and how many of them make up the tail."""
    values, level = checks.numbers("gains", gains), checks.number("level", level)
    if values.ndim != 1:
        raise InputError("gains must be one number a scenario; sum over the instruments first")
    if not 0.5 <= level < 1:
        raise InputError(f"level must be from 0.5 to below 1, not {level:g}; write 0.99 for 99%")
    tail = round(len(values) * (1 - level), 9)
    if tail < 1:
        raise InputError(
            f"level {level:g} needs at least {fewest_scenarios(level):,} scenarios, "
            f"and there are {len(values)}; give more, or lower the level"
        )
    return -np.sort(values), tail


def _moved(curve: Curve, tenors: Floats, moves: Floats) -> Curve:
    return curve.shifted(partial(np.interp, xp=tenors, fp=moves))
