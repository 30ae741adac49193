"""Prices under HJM, whose trees do not recombine and so are too shallow to trust unchecked.

Where the model has a short-rate form or the instrument a closed form, that gives the price.
Otherwise the price is the mean over four trees: with even and uneven branches, at n and n − 1
steps. Its error is judged from their scatter, from two trees of half the steps, and from how far
such a tree misses on a Hull–White model of like volatility, whose price is known.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from trees import checks
from trees.checks import InputError
from trees.instruments.base import Instrument
from trees.lattices.grid import merge
from trees.lattices.needs import Needs
from trees.lattices.non_recombining import ForwardTree
from trees.models.base import Model
from trees.models.hjm import HJM
from trees.models.hull_white import HullWhite
from trees.pricing.closed_forms import closed_form
from trees.pricing.estimates import Estimate
from trees.pricing.prices import Pricer, pricer
from trees.pricing.rollback import rollback

SAFETY = 1.5  # times the largest sign of error, which then covers the true error 95% of the time
ROUNDING = 1e-9  # an error below this share of the value is no error
LIKE_SPEEDS = (0.0, 2.0)  # the mean reversion that the like model may have
LIKE_SIGMA = 0.09  # and its highest volatility, above which HullWhite suspects a slip of units


class ForwardPricer:
    """Values instruments with these `needs`, on trees of `steps` steps that are built once."""

    def __init__(self, needs: Needs, model: Model, steps: int | None = None) -> None:
        self.needs, self.model, self.steps, self._warned = needs, HJM.of(model), steps, False

    def __call__(self, instrument: Instrument, spread: float = 0.0) -> float:
        return self.estimate(instrument, spread, tolerance=0.0).value

    def estimate(self, instrument: Instrument, spread: float, tolerance: float | None) -> Estimate:
        """It warns of an error past `tolerance`. These trees cannot be refined enough to matter."""
        if self.steps is None and not spread:
            with suppress(InputError):  # there is none for this instrument or these vols
                return Estimate(closed_form(instrument, self.model), 0.0, 0)

        def on(tree: ForwardTree) -> float:
            return float(rollback(instrument, tree, 0, spread)[0, 0])

        if not self.needs.decisions:  # known payments, which any tree values exactly
            return Estimate(on(self._first), 0.0, self._first.steps)
        values, (shallow, exact) = np.array([on(tree) for tree in self._trees]), self._like
        value, miss = float(values[:4].mean()), on(shallow) - exact(instrument, spread)
        signs = np.ptp(values[:4]) / 2, abs(value - values[4:].mean()), abs(miss)
        error, steps = SAFETY * float(max(signs)), self._first.steps
        missed = tolerance is not None and error > max(tolerance, ROUNDING * max(abs(value), 1))
        if missed and not self._warned:
            self._warned = True
            better = "a short-rate model" if instrument.early_exercise else "monte_carlo"
            checks.warn(
                f"this price may be off by about {error:.2g}, because an HJM tree does not "
                f"recombine and so has only {steps} steps; {better} is more accurate",
                checks.AccuracyWarning,
            )
        return Estimate(value, error, steps)

    @cached_property
    def _first(self) -> ForwardTree:
        return self.model.forward_tree(self.needs, self.steps)

    @cached_property
    def _trees(self) -> list[ForwardTree]:
        n, fewest = self._first.steps, len(merge(self.needs.dates, self.needs.last_choice)) - 1
        plans = [
            (max(steps, fewest), even) for steps in (n, n - 1, n // 2) for even in (True, False)
        ]
        built = {plans[0]: self._first}
        for steps, even in set(plans) - set(built):
            built[steps, even] = self.model.forward_tree(self.needs, steps, even)
        return [built[plan] for plan in plans]

    @cached_property
    def _like(self) -> tuple[ForwardTree, Pricer]:
        """A Hull–White model with about today's volatilities: its shallow tree, and its pricer."""
        curve, ends = self.model.curve.extended(), np.linspace(0, max(self.needs.last, 1), 41)[1:]
        loadings = self.model.local_loadings(0.0, ends, -curve.log_discount(ends)[:, None])
        sizes = np.linalg.norm(np.diff(loadings[:, :, 0], prepend=0), axis=0) / ends[0] ** 1.5
        fading = -np.polyfit(ends[:-1], np.log(sizes + 1e-12), 1)[0]
        a = np.clip(fading, *LIKE_SPEEDS)
        sigma = min(sizes.sum() / np.exp(-a * ends[:-1]).sum(), LIKE_SIGMA)
        like = HullWhite(self.model.curve, a, sigma)
        return HJM.of(like).tree(times=self._first.times), pricer(self.needs, like)
