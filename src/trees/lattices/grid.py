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


class Grid(NamedTuple):
    times: Floats
    stretch: Floats  # each step's nodes are spaced as if it were this many times as long


def pricing_grid(
    dates: list[float],
    decisions: tuple[float, ...],
    steps: int,
    variance_rate: Callable[[Floats], Floats] = np.ones_like,
) -> Grid:
    """About `steps` steps that land on every one of `dates`, which come from `merge`.

    Node spacing goes with the root of a step's variance, and a kink is resolved only if the
    spacing at its date is small beside the spread of the rate, and beside how far the rate moves
    before the next decision. So early and crowded decisions get more steps than their share.

    A change of spacing ruffles the state prices for a few steps, which spoils a kink's correction.
    So the steps between two decisions share one spacing, the one that gets their fourth moment
    right, and they shrink gradually on the way to a much finer one.
    """
    ends = np.array(dates)
    lengths = ends[1:] - ends[:-1]
    rates = variance_rate(ends[:-1] + lengths / 2)
    total = [0.0, *(rates * lengths).cumsum().tolist()]
    decided = sorted({0, *ends.searchsorted(np.array(decisions) - SAME_DATE).tolist()})
    previous = dict(zip(decided[1:], decided, strict=False))

    longest = dates[-1] / steps
    cap = limit = math.inf  # on a step's variance: between these decisions, and on the way to one
    runs: list[tuple[float, float, int, int]] = []  # start, step, count and group, latest first
    group, later_rate = 0, 0.0
    for k, rate in reversed(list(enumerate(rates.tolist(), 1))):
        start, left = dates[k - 1], dates[k] - dates[k - 1]
        if k in previous:
            wanted = min(6 * total[k], 60 * (total[k] - total[previous[k]]))
            cap = max(wanted, total[k] / 200) / steps  # a finer grid costs nodes and gains nothing
        group += k in previous or rate != later_rate
        even = min(longest, cap / rate) if rate else longest
        while rate and limit < 0.7 * even * rate and left > 1.5 * limit / rate:
            left -= limit / rate
            runs.append((start + left, limit / rate, 1, group + 1))
            limit, group = 1.4 * limit, group + 2
        count = max(1, math.ceil(left / max(even, 4 * SAME_DATE) - 1e-6))
        runs.append((start, left / count, count, group))
        if k in previous and rate:
            limit = min(limit, even * rate)
        limit, later_rate = limit + 0.3 * left * rate, rate

    starts, sizes, counts, groups = (np.array(column[::-1]) for column in zip(*runs, strict=True))
    checks.count("the number of steps for these dates", counts.sum())
    within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    times = np.append(starts.repeat(counts) + within * sizes.repeat(counts), dates[-1])
    squares, sums = (np.bincount(groups, counts * sizes**power)[groups] for power in (2, 1))
    return Grid(times, np.maximum(squares / sums / sizes, 0.5).repeat(counts))


def pricing_times(*arguments):  # type: ignore
    return pricing_grid(*arguments).times
