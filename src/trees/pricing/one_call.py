"""A small Hull–White price in one compiled call.

On a tree of a few hundred steps, the Python between the kernels takes several times as long as the
kernels do. This runs the same kernels back to back, for constant a and σ and for `sure_terms`.
It gives up on anything unusual, which `rollback` then prices or refuses.

The tree is that of a zero curve, and each amount is first discounted to today. `lanes` says why
that gives the same price.
"""

import math
from itertools import chain

import numpy as np

from trees.checks import SAME_DATE, Floats
from trees.instruments.base import Instrument
from trees.instruments.rate_options import Swaption
from trees.lattices.compiled import exact_kernel, new_tree
from trees.lattices.grid import fill, merge, plan
from trees.lattices.needs import Needs
from trees.lattices.trinomial.geometry import NEAREST, lay_out
from trees.lattices.trinomial.kernels import (
    LEFT,
    RATIO,
    RIGHT,
    SCALE,
    SPACING,
    SPREAD,
    forward,
    walk,
)
from trees.lattices.trinomial.tree import FINEST, NEGLIGIBLE, first_reach
from trees.models.hull_white import HoLee, HullWhite
from trees.pricing.sure_terms import sure_terms

MOST_STEPS = 1300  # past this the kernels take most of the time anyway


def price_in_one_call(
    instrument: Instrument, needs: Needs, model: object, steps: int | None, spread: float
) -> float | None:
    """The price that `rollback` gives on the model's pricing tree, to rounding, or else None."""
    if not (type(model) is HullWhite or type(model) is HoLee) or needs.window:
        return None
    a, sigma, horizon = model.a, model.sigma, needs.last_choice
    if callable(a) or callable(sigma) or not needs.decisions or horizon < 1e-6:
        return None
    dates, steps = merge({*needs.dates}, needs.last), steps or model.default_steps(needs)
    if steps > MOST_STEPS or not (terms := sure_terms(instrument, dates)):
        return None
    new_tree(planned_only=True)
    times, decisions = np.array(dates), np.array(needs.decisions, float)
    table, logs = np.fromiter(chain.from_iterable(terms), float), model.curve.log_discount(times)
    rows = 2 if isinstance(instrument, Swaption) else 1
    value = _price(times, decisions, table, logs, spread, rows, a, sigma, steps)
    if not math.isfinite(value):
        return None
    new_tree()
    return float(value)


@exact_kernel
def _price(
    dates: Floats,
    decisions: Floats,
    table: Floats,
    logs: Floats,
    spread: float,
    count: int,
    a: float,
    sigma: float,
    wanted: int,
) -> float:
    """NaN if the grid needs halving or too many steps, or if the tree needs widening."""
    last = 0  # of the dates on the tree
    while dates[last] < decisions[-1] - SAME_DATE:
        last += 1
    ends, rates = dates[: last + 1], np.zeros(last)
    for k in range(last):
        rates[k] = sigma * sigma
    counts, shared, halvings = plan(ends, decisions, rates, wanted)
    stops = np.zeros(last + 1, np.int64)  # the step of each date, latest first
    for k in range(last):
        stops[last - k - 1] = stops[last - k] + counts[k]
        if halvings[k] or stops[last - k - 1] > MOST_STEPS:
            return math.nan
    times, stretch = fill(ends, counts, shared)

    n = len(stretch)
    lattice, width = np.zeros((SCALE + 1, n + 1)), np.zeros(n + 1, np.int64)
    decay, variance = np.zeros(n), np.zeros(n)
    for i in range(n):  # as `Reversion.moments` and `HullWhite.pricing_tree` have them
        loading = _loading(a, times[i + 1] - times[i])
        decay[i] = 1 - a * loading
        variance[i] = sigma * sigma / 2 * (1 + decay[i]) * loading
        lattice[LEFT, i] = lattice[RIGHT, i] = loading / (1 + decay[i])
    shape = lattice[SPACING], lattice[RATIO], lattice[SPREAD], width, np.zeros(n + 1)
    if not lay_out(decay, variance, stretch, NEAREST, first_reach(n), FINEST, *shape)[0] < n + 1e3:
        return math.nan
    prices = np.zeros(1)
    prices[0] = 1.0
    prices, cut = forward(prices, 0, n, lattice, width, False, np.zeros(n + 1))
    if not cut <= NEGLIGIBLE:
        return math.nan

    rows, terms = np.zeros((count, len(prices))), np.zeros((last + 1, 3))
    zeros = np.zeros(len(prices))
    for k in range(len(dates)):
        discount = math.exp(logs[k] - spread * dates[k])
        if k <= last:
            for column in range(3):
                terms[last - k, column] = discount * table[3 * k + column]
            continue
        # A later payment, as `Tree.beyond` values it.
        slope, total = _loading(a, dates[k] - dates[last]) * lattice[SPACING, n], 0.0
        for j in range(len(prices)):
            zeros[j] = math.exp(slope * (width[n] - j))
            total += zeros[j] * prices[j]
        for j in range(len(prices)):
            rows[count - 1, j] += discount * table[3 * k + 2] / total * zeros[j]
    result = np.zeros((count, 1))
    walk(rows, stops, terms, lattice, width, False, result)
    return float(result[0, 0])


@exact_kernel
def _loading(a: float, length: float) -> float:
    return -math.expm1(-a * length) / a if abs(a) > 1e-100 else length
