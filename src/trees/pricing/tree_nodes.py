"""The nodes of one step of a tree, as an instrument sees them."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from trees.checks import SAME_DATE, Floats
from trees.instruments.nodes import INSTANT, Nodes
from trees.lattices.kinks import corrected_maximum
from trees.lattices.tree import Tree


class TreeNodes(Nodes):
    """Step `step` of a tree, with `spread` added to every rate for discounting."""

    lanes = 1  # copies of the step's nodes, one after another

    def __init__(self, tree: Tree, step: int, spread: float = 0.0) -> None:
        self.tree, self.step, self.spread, self.today = tree, step, spread, tree.curve.today
        lines, columns = shape = tree.shape(step)
        self.time, self.size = tree.times.item(step), lines * columns
        self.grid = shape if tree.smooth else None

    @property
    def rates(self) -> Floats:
        tree = self.tree
        if self.step < tree.steps:
            return tree.node_rates(self.step)
        length = INSTANT if tree.smooth else self.time - tree.times[-2]
        rates: Floats = -np.log(tree.beyond(np.array([self.time + length]))[0]) / length
        return rates

    def receive(self, rows: Floats, later: int) -> Floats:
        """The value here of `rows` at the step `later`."""
        rows = self.tree.roll(rows, later, self.step)
        if self.spread:
            return rows * math.exp(-self.spread * (self.tree.times[later] - self.time))
        return rows

    def bond(self, times: Floats, amounts: Floats) -> Floats:
        return self.tree.present_values(self.step, times, amounts, self.spread)

    def bond_anywhere(self, times: Floats, amounts: Floats) -> Floats:
        """A payment between two dates is shared between them, and keeps its value today."""
        dates, due = self.tree.times.data, times.item(-1)  # floats are quicker than NumPy here
        if (k := bisect_left(dates, due + SAME_DATE)) == len(dates):
            return self.bond(times, amounts)
        early, late = dates[k - 1], dates[k]
        before, then, after = self.tree.curve.log_discount(np.array([early, due, late])).tolist()
        *others, last = amounts.tolist()
        shares = [
            last * (other - due) / (other - t) * math.exp(then - log + self.spread * (t - due))
            for t, log, other in ((early, before, late), (late, after, early))
        ]
        return self.bond(np.array([*times.tolist()[:-1], early, late]), np.array(others + shares))

    def maximum(self, a: Any, b: Any) -> Floats:
        if not self.grid:
            return super().maximum(a, b)
        if not (type(a) is type(b) is np.ndarray and a.shape == b.shape == (self.size,)):
            both = np.empty((2, self.size))
            both[0], both[1] = a, b
            a, b = both
        out = np.empty(self.size)
        corrected_maximum(a, b, self.grid[0], self.lanes, out)
        return out
