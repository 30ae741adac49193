"""Where on a tree a right is used, and how likely that is."""

from collections import defaultdict
from typing import Any

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.instruments.base import Instrument, require
from trees.instruments.debt import Debt
from trees.instruments.rate_options import Cap, Floor
from trees.lattices.tree import Tree
from trees.lazy import pd
from trees.models.base import Model
from trees.pricing.prices import weighted_trees
from trees.pricing.rollback import rollback
from trees.pricing.tree_nodes import TreeNodes

_TIE = 1e-12  # a gain this small beside the values is rounding, and nobody exercises for it


def exercise_probabilities(
    instrument: Instrument, model: Model | Tree, steps: int | None = None, *, spread: float = 0.0
) -> "pd.Series[float]":
    """The risk-neutral probability that the instrument is called, put or exercised on each date.

    A right is used at most once, so what the sum lacks of 1 is the chance that it never is. The
    index is the day on which exercise takes effect: dates for a dated instrument, else years. A
    window has an entry for each chance that the tree gives; `cumsum()` is the steadier view of it.

    instrument: a bond with calls or puts, a bond option, a swaption or a `Payoff`.
    model, steps: as in `price`.
    spread: a continuous decimal rate added at every node, such as the bond's `oas`.

    >>> from trees import Bond, Curve, HullWhite, exercise_probabilities
    >>> bond = Bond(0.05, 10, calls={3: 100, 5: 100})
    >>> exercise_probabilities(bond, HullWhite(Curve.flat(0.04), 0.1, 0.01)).round(2).to_dict()
    {3.0: 0.63, 5.0: 0.16}
    """
    instrument, tree, gains = watch(instrument, model, steps, spread)
    if not gains or isinstance(instrument, Cap | Floor):
        raise InputError(f"this {type(instrument).__name__} pays by rule, and is never exercised")
    alive, found = np.ones(1), defaultdict[Any, float](float)
    for i in range(last := max(gains) + 1):
        if i in gains:
            # A bond's put and call both end it. Otherwise the last choice is the holder's own.
            choices = gains[i] if isinstance(instrument, Debt) else gains[i][-1:]
            used = alive * np.minimum(sum(_share(gain, tree, i) for gain in choices), 1)
            found[instrument.effective(tree.times.item(i))] += used.sum()
            alive = alive - used
        if i + 1 < last:
            children, probabilities, _ = tree.branching(i)
            flow = alive[:, None] * probabilities
            alive = np.bincount(children.ravel(), flow.ravel(), tree.size(i + 1)).astype(float)
    return pd.Series(found, dtype=float, name="probability").rename_axis("date")


def watch(
    instrument: Instrument, model: Model | Tree, steps: int | None, spread: float = 0.0
) -> tuple[Instrument, Tree, dict[int, list[Floats]]]:
    """Roll the instrument back, and note at each step what each choice gains over waiting."""
    checks.instance("model", model, Model | Tree, "a model or a tree")
    instrument, spread = require(instrument, model.curve), checks.likely_rate("spread", spread)
    needs = instrument.needs()
    if not needs.decisions:
        raise InputError("the instrument has no exercise date, so nothing is ever exercised")
    tree = weighted_trees(needs, model, None if isinstance(model, Tree) else steps)[-1][1]
    gains = defaultdict(list)

    class Watched(TreeNodes):
        def larger(self, a: Any, b: Any) -> Floats:
            gain = np.broadcast_to(a - b, self.size)
            gains[self.step].append(np.where(np.abs(gain) > _TIE * np.abs(a), gain, 0.0))
            return super().larger(a, b)

    rollback(instrument, tree, spread=spread, view=Watched)
    return instrument, tree, dict(sorted(gains.items()))


def _share(gain: Floats, tree: Tree, i: int) -> Floats:
    """How much of each node exercises. On a smooth tree a node stands for the rates around it."""
    if not tree.smooth or len(gain) == 1:
        return (gain > 0).astype(float)
    grid = gain.reshape(tree.shape(i))
    slopes = [np.gradient(grid, axis=k) for k in (0, 1) if grid.shape[k] > 1]
    width = np.abs(slopes).max(axis=0).ravel() + 1e-300
    return np.where(gain == 0, 0.0, np.clip(0.5 + gain / np.maximum(width, np.abs(gain)), 0, 1))
