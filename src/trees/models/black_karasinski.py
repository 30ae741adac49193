"""Black–Karasinski: d ln(r + shift) = (θ(t) − a·ln(r + shift)) dt + σ dW."""

import math
from dataclasses import dataclass, field

import numpy as np

from trees import checks
from trees.checks import InputError
from trees.dates import Times, When
from trees.lattices.binomial.reverting import reverting_binomial
from trees.lattices.grid import tree_times
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.lattices.trinomial.tree import TrinomialTree
from trees.models.one_factor import OneFactor

USUAL_DEVIATION = 1.0  # of ln r, at which the usual steps are just enough


@dataclass(frozen=True)
class BlackKarasinski(OneFactor):
    """A short rate whose logarithm reverts to a level that is fitted to `curve`.

    `a` is the speed of reversion, a year. `sigma` is the annual volatility of the logarithm, so
    0.2 moves the rate by 20% of itself. Each is a number, a `Piecewise` or a function of time.
    `shift`, a decimal rate, makes r + shift lognormal; every forward rate must be above −shift.

    >>> from trees import BlackKarasinski, Curve, Floor, price
    >>> model = BlackKarasinski(Curve.flat(-0.002), a=0.05, sigma=0.2, shift=0.02)
    >>> round(price(Floor(0.0, 1, 5), model), 2)
    1.39
    """

    shift: float = field(default=0.0, kw_only=True)
    lognormal = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(shift=checks.likely_spread("shift", self.shift))

    def tree(
        self,
        horizon: When | None = None,
        steps: int | None = None,
        *,
        times: Times | None = None,
        method: str = "regular",
    ) -> Tree:
        """A tree of `steps` even steps to `horizon`, or on `times`; all are years or dates.

        `method` is "regular" for Hull and White's trinomial tree, or "binomial" for Black and
        Karasinski's own, whose steps shorten.
        """
        dates = tree_times(horizon, steps, times, self.curve)
        if checks.choice("method", method, ("regular", "binomial")) == "regular":
            decay, variance = self.factor.first_order(dates)
            return TrinomialTree(
                self.curve, dates, decay, variance, lognormal=True, shift=self.shift
            )
        if times is not None:
            raise InputError("the binomial tree chooses its own times; give a horizon and steps")
        horizon, steps = dates.item(-1), len(dates) - 1
        return reverting_binomial(self.curve, self.a, self.sigma, horizon, steps, shift=self.shift)

    def pricing_tree(self, needs: Needs, steps: int | None = None) -> Tree:
        times, stretch = self._pricing_grid(needs, steps)
        decay, variance, _ = self.factor.moments(times)
        return TrinomialTree(
            self.curve,
            times,
            decay,
            variance,
            lognormal=True,
            shift=self.shift,
            weights=np.diff(times) / 2,
            stretch=stretch,
        )

    def _horizon(self, needs: Needs) -> float:
        return needs.last

    def _risk(self, needs: Needs) -> float:
        return math.sqrt(self.factor.variance(needs.last)) / USUAL_DEVIATION
