"""One instrument under many curves, side by side on one tree.

In a Gaussian model the curve moves every rate of a date by the same amount, so it changes neither
the tree's shape nor its probabilities. On the tree of a zero curve, a value carried from T back to
t lacks only the factor P(0, T) / P(0, t). Each curve therefore gets a **lane**, its own copy of
that tree's nodes, and one rollback carries all the lanes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from trees.checks import Floats
from trees.curve import Curve
from trees.functions import UserFunction
from trees.instruments.base import Instrument
from trees.instruments.payoff import Payoff
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.models.base import Model
from trees.models.g2 import G2
from trees.models.hull_white import HoLee, HullWhite
from trees.pricing.prices import pricer, weighted_trees
from trees.pricing.rollback import rollback
from trees.pricing.tree_nodes import TreeNodes

_AT_ONCE = 40_000  # nodes of a date, over all lanes: few enough to stay in the processor's cache
_BLOCK = 32  # columns of a banded matrix that are multiplied together
_STACK = 64  # and rows of values; a larger product would start BLAS's threads, and be slower
_FAINT = 1e-16  # a share of a matrix's column that is lost in rounding


def prices_under(
    instrument: Instrument, model: Model, curves: Sequence[Curve], steps: int | None, spread: float
) -> Floats:
    """The price with each of `curves`, which have the same today, in place of the model's."""
    needs = instrument.needs()
    if family(model) and fits_lanes(instrument):
        return lane_pricer(needs, model, Discounts(curves, needs.dates), steps)(instrument, spread)
    pricers = (pricer(needs, replace(model, curve=curve), steps) for curve in curves)
    return np.array([value(instrument, spread) for value in pricers])


def family(model: Any) -> tuple[Any, ...] | None:
    """What models that can share a tree have in common, or None if this one cannot."""
    if type(model) not in (HullWhite, HoLee, G2):  # a user's subclass may do anything
        return None
    terms = [getattr(model, field.name) for field in fields(model) if field.name != "curve"]
    terms = [id(term.function) if isinstance(term, UserFunction) else term for term in terms]
    return type(model), model.curve.today, *terms


def fits_lanes(instrument: Instrument) -> bool:
    """Whether it surely treats each node alone, and asks only for bond prices."""
    return type(instrument).__module__.startswith("trees.") and not isinstance(instrument, Payoff)


class Discounts:
    """ln P on many curves. Asking a curve costs more than a lane does, so each answer is kept."""

    def __init__(self, curves: Sequence[Curve], times: Iterable[float]) -> None:
        self.curves = curves
        self._known: dict[float, Floats] = {}
        self.learn([0.0, *times])

    def learn(self, times: Iterable[float]) -> None:
        if new := sorted(set(times) - self._known.keys()):
            asked = np.array(new)
            logs = np.array([curve.log_discount(asked) for curve in self.curves])
            self._known.update(zip(new, logs.T, strict=True))

    def forward(self, start: float, ends: list[float], lanes: slice, spread: float) -> Floats:
        """P(0, end) / P(0, start), with `spread` on every rate: a row an end, a column a lane."""
        self.learn([start, *ends])
        logs = np.array([self._known[time][lanes] - spread * time for time in (start, *ends)])
        ratios: Floats = np.exp(logs[1:] - logs[0])
        return ratios


def lane_pricer(
    needs: Needs, model: Model, discounts: Discounts, steps: int | None
) -> Callable[..., Floats]:
    """As `pricer`, but the function gives a price for each curve."""
    bare = replace(model, curve=Curve.flat(0.0, today=model.curve.today))
    weighted = weighted_trees(needs, bare, steps)
    if needs.window:
        discounts.learn(time for _, tree in weighted for time in tree.times.tolist())
    shared = [(weight, _Shared(tree, discounts)) for weight, tree in weighted]

    def value(instrument: Instrument, spread: float = 0.0) -> Floats:
        total: Floats = np.sum([w * each.prices(instrument, spread) for w, each in shared], axis=0)
        return total

    return value


class _Shared:
    """A zero curve's tree, and what its lanes have in common."""

    def __init__(self, tree: Tree, discounts: Discounts) -> None:
        self.tree, self.discounts, self.count = tree, discounts, len(discounts.curves)
        self._bands: dict[tuple[int, int], list[tuple[slice, slice, Floats]]] = {}

    def prices(self, instrument: Instrument, spread: float) -> Floats:
        widest = self.tree.size(self.tree.steps)
        most = _AT_ONCE // widest // _STACK * _STACK or max(_AT_ONCE // widest, 1)
        parts = (slice(k, min(k + most, self.count)) for k in range(0, self.count, most))
        views = (partial(_Lanes, self, part) for part in parts)
        return np.concatenate([rollback(instrument, self.tree, 0, spread, v)[0] for v in views])

    def roll(self, values: Floats, start: int, stop: int) -> Floats:
        """`tree.roll`. For many lanes over many steps, a product with its matrix is quicker."""
        size = self.tree.size(start)
        # Making the matrix costs as much as `size` lanes, and using it as much as ten steps.
        if self.count < 2 * size or start - stop < 10:
            return self.tree.roll(values, start, stop)
        if (start, stop) not in self._bands:
            self._bands[start, stop] = _bands(self.tree.roll(np.eye(size), start, stop))
        count = len(values)
        if count % _STACK:
            values = np.vstack([values, np.zeros((-count % _STACK, size))])
        stacks = values.reshape(-1, _STACK, size)
        out = np.empty((len(stacks), _STACK, self.tree.size(stop)))
        for rows, columns, block in self._bands[start, stop]:
            np.matmul(stacks[..., rows], block, out=out[..., columns])
        return out.reshape(len(values), -1)[:count]


class _Lanes(TreeNodes):
    """The nodes of one step, lane after lane."""

    def __init__(self, shared: _Shared, part: slice, tree: Tree, step: int, spread: float) -> None:
        super().__init__(tree, step, spread)
        self._shared, self._part, self.lanes = shared, part, part.stop - part.start
        self.size *= self.lanes

    def receive(self, rows: Floats, later: int) -> Floats:
        rolled = self._shared.roll(rows.reshape(len(rows) * self.lanes, -1), later, self.step)
        lanes = rolled.reshape(len(rows), self.lanes, -1)
        lanes *= self._forward([self.tree.times.item(later)]).T
        return lanes.reshape(len(rows), -1)

    def bond(self, times: Floats, amounts: Floats) -> Floats:
        return self._paid(TreeNodes(self.tree, self.step).bond, times, amounts)

    def bond_anywhere(self, times: Floats, amounts: Floats) -> Floats:
        return self._paid(TreeNodes(self.tree, self.step).bond_anywhere, times, amounts)

    def _paid(self, bond: Callable[..., Floats], times: Floats, amounts: Floats) -> Floats:
        """Each lane's value of the payments, given the zero curve's value of any `bond`."""
        scaled = amounts * self._forward(times.tolist()).T
        if not 0 < len(times) < self.lanes:
            return np.concatenate([bond(times, lane) for lane in scaled])
        values: Floats = scaled @ [bond(time, np.ones(1)) for time in times[:, None]]
        return values.ravel()

    def _forward(self, ends: list[float]) -> Floats:
        return self._shared.discounts.forward(self.time, ends, self._part, self.spread)


def _bands(matrix: Floats) -> list[tuple[slice, slice, Floats]]:
    """Blocks of a matrix's columns, each with only the rows that count."""
    bands = []
    for first in range(0, matrix.shape[1], _BLOCK):
        columns = slice(first, first + _BLOCK)
        block = matrix[:, columns]
        counts = ~(block < _FAINT * block.max(axis=0))
        (used,) = counts.any(axis=1).nonzero()
        rows = slice(used[0], used[-1] + 1)
        bands.append((rows, columns, (block * counts)[rows]))
    return bands
