"""The textbook two-factor tree: two trinomial lattices, joined by a coupling at every node.

The rate from step i to step i + 1 is alphas[i] + x + y. Nodes are stored as a grid with a row for
each x, and a node's nine branches run through y's (down, middle, up) for each of x's.
"""

import copy
from collections.abc import Callable

import numpy as np

from trees import checks
from trees.checks import Floats, InputError, Ints
from trees.curve import Curve
from trees.lattices.couplings import coupling_code, distribute, excess, expect, joint, runs
from trees.lattices.geometry import Geometry
from trees.lattices.tree import Branching, Tree

_REACH = 9  # standard deviations, beyond which a factor's chance is below 1e-18


class CoupledTree(Tree):
    """`loadings(maturities)` gives (B_x, B_y) from the last date to later ones."""

    def __init__(
        self,
        curve: Curve,
        times: Floats,
        x: Geometry,
        y: Geometry,
        rho: float,
        coupling: str,
        loadings: Callable[[Floats], Floats],
    ) -> None:
        super().__init__(curve, times)
        self.x, self.y, self.rho, self.coupling, self.loadings = x, y, rho, coupling, loadings
        self._code, self._lengths = coupling_code(coupling), np.diff(times)
        sizes = (2.0 * x.width + 1) * (2.0 * y.width + 1)
        checks.affordable(sizes.max(), sizes.sum())
        self.alphas = np.zeros(self.steps)
        self._core = self._without_tails()
        self._core._fit()

    def shape(self, i: int) -> tuple[int, int]:
        return 2 * int(self.x.width[i]) + 1, 2 * int(self.y.width[i]) + 1

    def size(self, i: int) -> int:
        rows, columns = self.shape(i)
        return rows * columns

    def order(self, i: int) -> Ints:
        return np.argsort(self._sums(i), kind="stable")

    def node_rates(self, i: int) -> Floats:
        return self._sums(i) + float(self.alphas[i])

    def branching(self, i: int) -> Branching:
        (x_children, p), (y_children, q) = self.x.branching(i), self.y.branching(i)
        children = x_children[:, None, :, None] * self.shape(i + 1)[1] + y_children[:, None, :]
        probabilities = joint(p, q, self._rho(i), self.coupling).reshape(-1, 9)
        return Branching(children.reshape(-1, 9), probabilities, self._discounts(i).reshape(-1, 1))

    def trimmed(self) -> Tree:
        return self._core

    def roll(self, values: Floats, start: int, stop: int) -> Floats:
        grids = np.ascontiguousarray(values, dtype=float).reshape(-1, *self.shape(start))
        for i in range(start - 1, stop - 1, -1):
            moves, earlier = self._moves(i), np.empty((len(grids), *self.shape(i)))
            bounds = runs(moves[-1])
            for later, now in zip(grids, earlier, strict=True):
                expect(later, now, *moves, bounds)
            earlier *= self._discounts(i)
            grids = earlier
        return grids.reshape(len(grids), -1)

    def advance(self, prices: Floats, start: int, stop: int) -> Floats:
        for i in range(start, stop):
            later = np.zeros(self.shape(i + 1))
            distribute(prices.reshape(self.shape(i)) * self._discounts(i), later, *self._moves(i))
            prices = np.maximum(later, 0.0).ravel()  # an emptied branch is zero up to rounding
        return prices

    def exposures(self, maturities: Floats) -> Floats:
        on_x, on_y = self.loadings(maturities)
        x, y = np.outer(on_x, self.x.states(self.steps)), np.outer(on_y, self.y.states(self.steps))
        return (x[:, :, None] + y[:, None, :]).reshape(len(maturities), -1)

    def _without_tails(self) -> "CoupledTree":
        """The same tree, sharing `alphas`, with only the nodes that carry weight."""
        # Discounting moves the weight by at most the standard deviation of ∫r dt, and that of
        # the longest bond which the formula may be asked for.
        deviations = self.x.deviation + self.y.deviation
        reach = _REACH + deviations[1:] @ self._lengths + 30 * deviations[-1]
        core = copy.copy(self)
        core.x, core.y = (
            g._replace(
                width=np.minimum(g.width, 3 + reach * g.deviation / (g.spacing + 1e-300)).astype(
                    np.int64
                )
            )
            for g in (self.x, self.y)
        )
        core._core = core
        return core

    def _fit(self) -> None:
        """Choose each α so that the state prices of the next date add up to its discount factor."""
        targets, prices = self.curve.discount(self.times), np.ones(1)
        for i in range(self.steps):
            with np.errstate(all="ignore"):
                prices = self.advance(prices, i, i + 1)
                scale = targets[i + 1] / prices.sum()
            if not 0 < scale < np.inf:
                raise InputError(
                    f"the discount factors overflow in step {i + 1}; lower sigma and eta, "
                    "or raise a and b"
                )
            self.alphas[i] = -np.log(scale) / self._lengths[i]
            prices *= scale
        self._reached = (self.steps, prices)

    def _sums(self, i: int) -> Floats:
        return np.add.outer(self.x.states(i), self.y.states(i)).ravel()

    def _discounts(self, i: int) -> Floats:
        x, y, length = self.x.states(i) + self.alphas[i], self.y.states(i), self._lengths[i]
        return np.outer(np.exp(-length * x), np.exp(-length * y))

    def _rho(self, i: int) -> float:
        """ρ as the couplings take it: for steps whose variance is a third of a spacing squared."""
        return float(3 * self.rho * np.sqrt(self.x.spread[i] * self.y.spread[i]))

    def _moves(self, i: int) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        (x_children, p), (y_children, q) = self.x.branching(i), self.y.branching(i)
        p, q = p.T.copy(), q.T.copy()
        d = excess(p, q, self._rho(i), self._code)
        return p, q, d, x_children[:, 1].copy(), y_children[:, 1].copy()
