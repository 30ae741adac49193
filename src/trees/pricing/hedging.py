"""Hedging one instrument with another over a tree's first step, and along all its paths."""

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.instruments.base import Instrument
from trees.instruments.bonds import BondOption, ZeroBond
from trees.lattices.tree import Tree
from trees.lazy import pd
from trees.pricing.prices import price
from trees.pricing.rollback import node_values

MAX_REPLAY_STEPS = 16


def hedge_ratio(asset: Instrument, hedge: Instrument, tree: Tree) -> float:
    """Units of `hedge` that move as one unit of `asset` does over the first step.

    With two branches it is the ratio of the two value gaps. With more, it is the holding that
    leaves the least variance.

    asset, hedge: any two instruments whose dates the tree has.
    tree: a tree, such as `model.tree(2, 4)`.

    >>> from trees import BlackDermanToy, Curve, ZeroBond, hedge_ratio
    >>> tree = BlackDermanToy(Curve.flat(0.05), sigma=0.17).tree(2, 4)
    >>> round(hedge_ratio(ZeroBond(1), ZeroBond(2), tree), 3)
    0.35
    """
    return _slope(node_values(asset, tree, 1), node_values(hedge, tree, 1), tree, "hedge's value")


def rate_delta(asset: Instrument, tree: Tree) -> float:
    """The fall in value for a unit rise in the short rate, across the nodes of step 1.

    asset: any instrument whose dates the tree has. The result is in the units of its price.
    tree: a tree of at least two steps.

    >>> from trees import BlackDermanToy, Curve, ZeroBond, rate_delta
    >>> round(rate_delta(ZeroBond(1), BlackDermanToy(Curve.flat(0.05), sigma=0.17).tree(2, 4)), 1)
    47.6
    """
    values = node_values(asset, tree, 1)
    if tree.steps < 2:
        raise InputError("tree has no rates after its first step; give it at least two steps")
    return _slope(-values, tree.rates(1), tree, "short rate") + 0.0  # never −0


def _slope(y: Floats, x: Floats, tree: Tree, name: str) -> float:
    weights = np.bincount(tree.children(0)[0], tree.probabilities(0)[0], len(x))
    moves = x - weights @ x
    if np.sqrt(weights @ moves**2) <= 1e-13 * np.abs(x).max():
        raise InputError(
            f"the {name} is the same at every node of step 1, so no ratio exists; it takes "
            "a positive sigma, and a hedge that outlives that step"
        )
    return float((weights * moves) @ (y - y[0]) / (weights @ moves**2))


def hedge_replay(option: BondOption, hedge: ZeroBond, tree: Tree) -> "pd.DataFrame":
    """Sell a European option at its price and hedge it along every path of a binomial tree.

    The premium buys `units` of the hedge and the rest earns the short rate; nothing is added or
    taken out. A row is a path so far, with the `portfolio` beside the `option` it replicates.

    option: a European `BondOption` that expires within 16 steps.
    hedge: a `ZeroBond` that matures after it.
    tree: a binomial tree that has their dates.

    >>> from trees import BlackDermanToy, BondOption, Curve, ZeroBond, hedge_replay
    >>> tree = BlackDermanToy(Curve.flat(0.05), sigma=0.17).tree(2, 4)
    >>> paths = hedge_replay(BondOption(ZeroBond(2), "call", 95, 1), ZeroBond(2), tree)
    >>> bool((paths.portfolio - paths.option).abs().max() < 1e-9)
    True
    """
    if not (isinstance(option, BondOption) and isinstance(hedge, ZeroBond)):
        raise InputError("the replay takes a BondOption as option and a ZeroBond as hedge")
    checks.instance("tree", tree, Tree, "a tree, such as model.tree(5, 10)")
    option, hedge = option.on(tree.curve), hedge.on(tree.curve)
    premium, expiry = price(option, tree), option.needs().decisions[0]
    if option.early_exercise or tree.probabilities(0).shape[1] != 2:
        raise InputError("one bond replicates only a European option, on a binomial tree")
    if hedge.end <= expiry + checks.SAME_DATE:
        raise InputError(f"hedge must mature after the option's expiry, at {expiry:g}")
    last = checks.count("steps to expiry", tree.locate(expiry)[0], 0, MAX_REPLAY_STEPS)
    values = [node_values(option, tree, i) for i in range(last + 1)]
    bonds = [node_values(hedge, tree, i) for i in range(last + 1)]

    paths, at, wealth, tables = [""], np.zeros(1, int), np.array([premium]), []
    for i in range(last + 1):
        units = np.zeros(len(at))
        if i < last:
            down, up = tree.children(i)[at].T
            gap = bonds[i + 1][up] - bonds[i + 1][down]
            np.divide(values[i + 1][up] - values[i + 1][down], gap, out=units, where=gap != 0)
        cash = wealth - units * bonds[i][at]
        state = {"hedge": bonds[i][at], "units": units, "cash": cash, "portfolio": wealth}
        tables.append(
            pd.DataFrame({"path": paths, "time": tree.times[i], **state, "option": values[i][at]})
        )
        if i < last:
            grown = cash / tree.zero_prices(i, tree.times[i + 1])[at]
            paths, at = [p + move for p in paths for move in "du"], np.ravel([down, up], "F")
            wealth = np.repeat(units, 2) * bonds[i + 1][at] + np.repeat(grown, 2)
    return pd.concat(tables, ignore_index=True)
