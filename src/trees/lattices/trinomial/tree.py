"""The one-factor trinomial tree, fitted to the curve: Hull and White's second phase.

The short rate is α + x, or exp(α + x) − shift if lognormal, where x lives on a `Geometry`.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from trees.checks import Floats, InputError
from trees.curve import Curve
from trees.lattices.compiled import exact_kernel, stop_waiting
from trees.lattices.tree import Branching, Tree, positive_forwards
from trees.lattices.trinomial import kernels
from trees.lattices.trinomial.geometry import DAGGER, NEAREST, Geometry
from trees.lattices.trinomial.kernels import LEFT, RATIO, RIGHT, ROWS, SCALE, SPACING, SPREAD

NEGLIGIBLE = 1e-13  # the share of state prices that may meet a trimmed edge, over all steps
_WIDER = 1.3  # how much further a tree reaches each time that more than this met its edge
FINEST = 200.0  # nodes to a standard deviation, past which a smooth tree gains nothing


@exact_kernel
def first_reach(steps: int) -> float:
    """The standard deviations to keep: about 8, and more if more steps can meet the edge."""
    return 7 + 0.18 * math.log(steps)


class TrinomialTree(Tree):
    """A tree whose state has these one-step `decay`s and `variance`s.

    Without `weights` it is the textbook tree: a step is discounted at the rate of the node left.
    With them it is discounted for `weights[i]` years at each end, and converges at second order.
    `stretch` is a `Grid`'s. `loadings` gives −∂ln P/∂x at the horizon for later maturities, if
    the model has a formula.
    """

    shift = 0.0

    def __init__(
        self,
        curve: Curve,
        times: Floats,
        decay: Floats,
        variance: Floats,
        *,
        lognormal: bool,
        shift: float = 0.0,
        weights: Floats | None = None,
        stretch: Floats | None = None,
        loadings: Callable[[Floats], Floats] | None = None,
    ) -> None:
        super().__init__(curve, times)
        self.lognormal, self.smooth, self._loadings = lognormal, weights is not None, loadings
        self.shift = shift
        if lognormal:  # its fit is too slow uncompiled
            stop_waiting()
        logs = positive_forwards(curve, times, shift) if lognormal else curve.log_discount(times)
        lean, finest = (NEAREST, FINEST) if self.smooth else (DAGGER, 0.0)
        # The documents draw every node, so a textbook tree shows even those that its fit skips.
        whole = None if self.smooth else Geometry.build(decay, variance, lean)
        # Discounting drags the state prices to low rates; the guard says if it drags them too far.
        reach, cut = first_reach(self.steps), math.inf
        while cut > NEGLIGIBLE:
            self.geometry = shape = Geometry.build(decay, variance, lean, reach, finest, stretch)
            self._lattice = lattice = np.zeros((len(ROWS), len(times)))
            lattice[SPACING], lattice[RATIO, :-1] = shape.spacing, shape.ratio
            lattice[SPREAD, :-1] = shape.spread
            if weights is None:
                lattice[LEFT, :-1] = times[1:] - times[:-1]
            else:
                lattice[LEFT, :-1] = lattice[RIGHT, :-1] = weights
            prices, cut = kernels.forward(
                np.array([1.0]), 0, self.steps, lattice, shape.width, lognormal, logs
            )
            reach *= _WIDER
        if not (math.isfinite(cut) and 0 < lattice.item(SCALE, -2) < math.inf):
            raise InputError(
                f"the tree's rates overflow before time {times[-1]:g}; lower sigma or raise a"
            )
        if shift:  # the fit was of r + shift
            lattice[SCALE, :-1] *= np.exp(shift * np.diff(times))
            prices *= math.exp(shift * times[-1])
        self._reached = (self.steps, prices)
        if whole:
            self._trimmed = copy.copy(self)
            self.geometry, self._reached = whole, (0, np.ones(1))

    @cached_property
    def alphas(self) -> Floats:
        """The centre node's rate at each step, or ln(rate + shift) if lognormal."""
        left, right, scale = self._lattice[[LEFT, RIGHT, SCALE], :-1]
        lengths = np.diff(self.times)
        alphas: Floats = (
            np.log((left + right) / lengths) if self.lognormal else -np.log(scale) / lengths
        )
        return alphas

    def size(self, i: int) -> int:
        return 2 * int(self.geometry.width.item(i)) + 1

    def node_rates(self, i: int) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):  # far nodes of a lognormal tree
            if self.smooth:
                return self._rolled_rates(i)
            return self._level(self.alphas[i] + self.geometry.states(i)) - self.shift

    def branching(self, i: int) -> Branching:
        children, probabilities = self.geometry.branching(i)
        left, right, scale = self._lattice[[LEFT, RIGHT, SCALE], i]
        exponent = left * self._level(self.geometry.states(i))[:, None]
        if right:
            exponent = exponent + right * self._level(self.geometry.states(i + 1))[children]
        return Branching(children, probabilities, scale * np.exp(-exponent))

    def roll(self, values: Floats, start: int, stop: int) -> Floats:
        if start == stop:
            return values
        values, width = np.ascontiguousarray(values, float), self.geometry.width
        if values.shape[1:] != (2 * width.item(start) + 1,) or not 0 <= stop < start:
            raise InputError(
                f"roll takes rows of {self.size(start)} values from step {start} to an earlier "
                f"step, not an array of shape {values.shape} to step {stop}"
            )
        result = np.empty((len(values), 2 * width.item(stop) + 1))
        kernels.backward(values, start, stop, self._lattice, width, self.lognormal, result)
        return result

    def walk(self, rows: Floats, steps: list[int], terms: Floats) -> Floats:
        """`roll` through falling `steps`, following `terms` as `kernels.walk` says."""
        result = np.empty((len(rows), self.size(steps[-1]))) if steps[1:] else rows
        width = self.geometry.width
        kernels.walk(rows, np.array(steps), terms, self._lattice, width, self.lognormal, result)
        return result

    def advance(self, prices: Floats, start: int, stop: int) -> Floats:
        return kernels.forward(
            prices, start, stop, self._lattice, self.geometry.width, self.lognormal, np.empty(0)
        )[0]

    def exposures(self, maturities: Floats) -> Floats:
        if self._loadings is None:
            return super().exposures(maturities)
        return self._loadings(maturities)[:, None] * self.geometry.states(self.steps)

    def _level(self, x: Floats) -> Floats:
        return np.exp(x) if self.lognormal else x
