"""A tree's dates: even ones, or ones chosen around the dates that an instrument needs."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError

SHORTEST = 1e-8  # years; even an instrument that ends today is priced on a tree with a step


class Needs(NamedTuple):
    """The dates on which an instrument does something, each in increasing order."""

    decisions: tuple[float, ...]  # an exercise or a fixing, which puts a kink in the value
    payments: tuple[float, ...]
    window: tuple[float, float] | None = None  # exercise at any time; both ends are decisions

    @property
    def last(self) -> float:
        """Where a tree must end if its model has no bond formula."""
        return max((*self.decisions[-1:], *self.payments[-1:], SHORTEST))

    @property
    def last_choice(self) -> float:
        """Where a tree may end if its model has one."""
        return max(self.decisions[-1], SHORTEST) if self.decisions else self.last


def tree_times(horizon: float | None, steps: int | None, times: ArrayLike | None) -> Floats:
    """The dates meant by `tree(horizon, steps)` or `tree(times=…)`, starting at 0."""
    if times is None:
        if horizon is None or steps is None:
            raise InputError("a tree needs a horizon and steps, or times=[…]")
        horizon, steps = checks.positive("horizon", horizon), checks.count("steps", steps)
        if horizon / steps <= SAME_DATE:
            raise InputError(f"horizon {horizon:g} is too short for {steps} steps; take fewer")
        return np.arange(steps + 1) * horizon / steps
    if horizon is not None or steps is not None:
        raise InputError("give a horizon and steps, or times=[…], but not both")
    dates = checks.increasing("times", times)
    dates = np.append(0.0, dates[dates > SAME_DATE])
    checks.count("the number of steps in times", len(dates) - 1)
    return dates


def merge(dates: Iterable[float], horizon: float) -> list[float]:
    """0, the distinct dates before `horizon`, and `horizon`."""
    kept = [0.0]
    for date in sorted(dates):
        if kept[-1] + SAME_DATE < date < horizon - SAME_DATE:
            kept.append(date)
    return [*kept, horizon]


def pricing_times(
    dates: list[float],
    decisions: tuple[float, ...],
    steps: int,
    variance_rate: Callable[[Floats], Floats] = np.ones_like,
) -> Floats:
    """About `steps` steps that land on every one of `dates`, which come from `merge`.

    Node spacing goes with the root of a step's variance, and a kink is resolved only if the
    spacing at its date is small beside the spread of the rate, and beside how far the rate moves
    before the next decision. So early and crowded decisions get more steps than their share,
    and steps shrink gradually towards a short one: after a sudden refinement, state prices
    would sit on the nodes like the teeth of a comb.
    """
    ends = np.array(dates)
    lengths = ends[1:] - ends[:-1]
    variances = variance_rate(ends[:-1] + lengths / 2) * lengths
    total = [0.0, *variances.cumsum().tolist()]
    decided = sorted({0, *ends.searchsorted(np.array(decisions) - SAME_DATE).tolist()})
    previous = dict(zip(decided[1:], decided, strict=False))

    longest = dates[-1] / steps
    cap = limit = math.inf  # on a step's variance: for this run of dates, and on the way to one
    hold = 0  # steps still to take at `limit` before it may grow
    runs: list[tuple[float, float, int]] = []  # start, step and count, latest first
    for k in range(len(dates) - 1, 0, -1):
        start, left, variance = dates[k - 1], dates[k] - dates[k - 1], total[k] - total[k - 1]
        floor = total[k] / (200 * steps)  # a finer grid costs nodes and gains nothing
        if k in previous:
            cap = max(floor, min(6 * total[k], 60 * (total[k] - total[previous[k]])) / steps)
        rate = variance / left
        even = min(longest, cap / rate) if rate else longest
        while rate and limit < 0.7 * even * rate and left > 1.5 * limit / rate:
            left -= limit / rate
            runs.append((start + left, 0.0, 1))
            hold, limit = hold - 1, limit * (1 if hold > 0 else 1.4)
        count = max(1, math.ceil(left / max(even, 4 * SAME_DATE) - 1e-6))
        runs.append((start, left / count, count))
        limit += 0.4 * left * rate
        if k in previous and rate:
            finest = max(floor, left / count * rate)
            if count < 4:
                hold, limit = 4 - count, min(limit, finest)
            else:
                limit = min(limit, finest + 0.4 * (count - 4) * finest)
    starts, sizes, counts = (np.array(column[::-1]) for column in zip(*runs, strict=True))
    checks.count("the number of steps for these dates", counts.sum())
    within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    return np.append(starts.repeat(counts) + within * sizes.repeat(counts), dates[-1])
