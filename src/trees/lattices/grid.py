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
    right, and the way to a much finer spacing is by halves, which leaves no ruffle.
    """
    ends = np.array(dates)
    lengths = ends[1:] - ends[:-1]
    rates = variance_rate(ends[:-1] + lengths / 2)
    total = np.append(0.0, (rates * lengths).cumsum())
    decided = np.zeros(len(ends), bool)
    decided[ends.searchsorted(np.array(decisions) - SAME_DATE)] = decided[0] = True

    # The most variance that a step may have, from the decisions on either side of it.
    marks, stage = np.append(total[decided], np.inf), decided[:-1].cumsum()
    wanted = np.minimum(6 * marks[stage], 60 * (marks[stage] - marks[stage - 1]))
    floor = total[1:] / (200 * steps)  # a finer grid costs nodes and gains nothing
    planned = np.maximum(wanted / steps, floor) / np.maximum(rates, 1e-100)
    planned = np.where(rates > 0, planned, np.inf).clip(max=dates[-1] / steps).clip(16 * SAME_DATE)
    counts = np.ceil(lengths / planned - 1e-6).clip(1).astype(int)
    checks.count("the number of steps for these dates", counts.sum())

    sizes, firsts = lengths / counts, counts.cumsum() - counts
    begins = decided[:-1].copy()
    begins[1:] |= rates[1:] != rates[:-1]
    group = begins.cumsum() - 1
    shared = (np.bincount(group, lengths * sizes) / np.bincount(group, lengths))[group]
    within = np.arange(counts.sum()) - firsts.repeat(counts)
    times = np.append(ends[:-1].repeat(counts) + within * sizes.repeat(counts), dates[-1])
    grid = Grid(times, np.maximum(shared / sizes, 0.5).repeat(counts))

    coarse, fine = (shared * rates)[:-1], np.maximum(planned * rates, floor)[1:]
    for k in np.flatnonzero((coarse > 2 * fine) & (rates[1:] > 0))[::-1]:
        for level in range(round(math.log(coarse[k] / fine[k], 4))):
            grid = _halve_spacing(grid, dates[k + 1], shared[k] / 4**level)
    return grid


def _halve_spacing(grid: Grid, date: float, step: float) -> Grid:
    """Cut the last three steps' worth of time before `date` into steps a quarter as long."""
    times, stretch = grid
    sizes = np.diff(times)
    chosen = (times[1:] > date - 2.9 * step) & (times[1:] <= date) & (stretch * sizes > step / 2)
    parts = np.where(chosen & (sizes > max(step / 4, 8 * SAME_DATE)), 4, 1)
    stretch = np.where(chosen & (parts == 1), np.maximum(stretch / 4, 1), stretch)
    within = np.arange(parts.sum()) - (parts.cumsum() - parts).repeat(parts)
    starts = times[:-1].repeat(parts) + within * (sizes / parts).repeat(parts)
    return Grid(np.append(starts, times[-1]), stretch.repeat(parts))
