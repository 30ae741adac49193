"""American exercise, as the limit of ever more chances to exercise.

A tree offers exercise every few steps, δ years apart, and so loses c₁·δ + c₂·δ^1.5 + … of the
value. Trees whose chances are exactly two and four times as dense, at every time, give the price
at δ = 0. A payoff that jumps is a barrier, which a rate can cross unseen between two chances, and
its loss starts with c₀·√δ.
"""

import numpy as np

from trees.checks import Floats, Ints
from trees.lattices.grid import SLACK, merge
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.models.base import Model
from trees.pricing.rollback import STRIDE

POWERS, POWERS_WITH_JUMPS = (1.0, 1.5), (0.5, 1.0, 1.5)  # of δ; removing each takes one more tree
# By the model's dimensions. They give about 1e-4 per 100 with one factor and 1e-3 with two.
LEAST_STEPS = {1: 2400, 2: 480}
# The series holds only if the rate starts several chances' moves away from the exercise boundary.
# So before each of these shares of the window's end, chances come four times as often.
EARLY = (1 / 12, 1 / 48, 1 / 192, 1 / 768)
# Chances more than this many years apart sample too few of the bumps that 30/360 puts in accrued
# interest. So this first part of a long window, where most exercise happens, gets twice as many.
LONG_GAP, FIRST_PART = 0.2, 1 / 3
# Every date is a chance. If that alone takes this many times the steps, do without the finest tree.
CROWDED = 2.5


def extrapolated(needs: Needs, model: Model, steps: int) -> list[tuple[float, Tree]]:
    """Trees of about …, `steps` / 2 and `steps` steps to the window's end, with their weights."""
    powers: tuple[float, ...] = POWERS_WITH_JUMPS if needs.jumps else POWERS
    ends, chances, decisions = _chances(needs, STRIDE * 2 ** len(powers) / steps)
    if len(ends) * STRIDE * 2 ** len(powers) > CROWDED * max(steps, LEAST_STEPS[model.dimensions]):
        powers = powers[:-1]
    densities = 2 ** np.arange(len(powers) + 1)
    weights = np.linalg.inv(densities[:, None] ** -np.array([0.0, *powers]))[0]
    later = [t for t in needs.payments if t > ends[-1]]
    weighted = []
    for weight, density in zip(weights.tolist(), densities.tolist(), strict=True):
        # Each step is asked for as a date, so that any model's tree has these very chances.
        places = np.append(0, chances.cumsum()) * density * STRIDE
        times = np.interp(np.arange(1, places[-1] + 1), places, ends).tolist()
        dense = needs._replace(decisions=decisions, payments=(*times, *later))
        weighted.append(
            (weight, model.pricing_tree(dense, -(-steps * density // 2 ** len(powers))))
        )
    return weighted


def _chances(needs: Needs, share: float) -> tuple[Floats, Ints, tuple[float, ...]]:
    """Dates to the window's end, and how many chances, `share` of it apart, lie between each two.

    Also the dates at which the tree's spacing may change, which it takes for decisions.
    """
    assert needs.window
    start, end = needs.window
    # Before each mark, chances come so many times as often. Those long before the window opens
    # are of no use, as the rate has spread out by then.
    marks = [(end * part, 4) for part in EARLY]
    if share * end > LONG_GAP:
        marks.append((start + (end - start) * FIRST_PART, 2))
    ends, early = np.array(merge(needs.dates + needs.bends, end)), {}
    for time, often in marks:
        if time > start / 4:
            nearest = ends[np.abs(ends - time).argmin()]  # a date nearby will do, and adds no step
            early[float(nearest if abs(nearest - time) < time / 4 else time)] = often
    ends = np.union1d(ends, list(early))
    density = np.where(ends[:-1, None] < list(early), list(early.values()), 1).prod(axis=1)
    chances = np.ceil(np.diff(ends) * density / (share * end) - SLACK).clip(1).astype(int)
    return ends, chances, tuple(sorted({*needs.decisions, *early}))
