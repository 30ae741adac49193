"""G2++, the two-factor Hull–White model: r = x + y + φ(t), with

dx = −a·x dt + σ dW₁,   dy = −b·y dt + η dW₂,   dW₁·dW₂ = ρ dt.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trees import checks
from trees.checks import Floats
from trees.dates import Times, When
from trees.lattices.grid import merge, pricing_grid, tree_times
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.lattices.trinomial.geometry import Geometry
from trees.lattices.two_factor.coupled_tree import CoupledTree
from trees.lattices.two_factor.sheared_tree import ShearedTree
from trees.models.base import Gaussian, Model
from trees.models.g2_loadings import loadings_and_slopes
from trees.models.reversion import Reversion, annuity, likely_speed

# Default steps. Work goes with their square, so they are as few as keep prices within 1e-3 per 100.
FEWEST_STEPS, MOST_STEPS = 160, 2000
STEPS_A_YEAR, STEPS_A_DECISION = 16, 7
STEPS_A_DECAY = 30  # in the time 1/a, over which a factor's spread is built up


@dataclass(frozen=True)
class G2(Model, Gaussian):
    """G2++: the short rate is x + y + φ(t), for two correlated normal factors that revert to 0.

    curve: today's `Curve`, which φ is chosen to fit.
    a, b: the speeds at which x and y revert, a year. They may be zero or negative.
    sigma, eta: the volatilities of x and y, as decimals a year: 0.01 for 100 basis points.
    rho: the correlation of their shocks, from −1 to 1.
    coupling: how `tree()` joins the two factors' branches, "BM", "BM'" or "BF", as in Auer's
        *Short Note on Correlation in a Hull-White Tree*. The tree that `price` builds needs none.

    >>> from trees import G2, Curve, Swaption, price
    >>> model = G2(Curve.flat(0.04), a=0.5, sigma=0.01, b=0.05, eta=0.008, rho=-0.75)
    >>> round(price(Swaption("payer", 0.04, 1, 10, exercise=range(1, 10)), model), 2)
    2.95
    """

    a: float
    sigma: float
    b: float
    eta: float
    rho: float
    coupling: str = "BF"
    dimensions = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("coupling", self.coupling, checks.COUPLINGS)
        self._keep(
            a=likely_speed("a", self.a),
            sigma=checks.volatility("sigma", self.sigma),
            b=likely_speed("b", self.b),
            eta=checks.volatility("eta", self.eta),
            rho=checks.number("rho", self.rho, -1, 1),
        )

    @property
    def factors(self) -> tuple[Reversion, Reversion]:
        """x and y, each on its own."""
        return Reversion(self.a, self.sigma), Reversion(self.b, self.eta)

    def covariance(self, t: Floats) -> Floats:
        """Var x, Var y and Cov(x, y) after t years."""
        return np.array(
            [
                self.sigma**2 * annuity(2 * self.a, t),
                self.eta**2 * annuity(2 * self.b, t),
                self.rho * self.sigma * self.eta * annuity(self.a + self.b, t),
            ]
        )

    def tree(
        self, horizon: When | None = None, steps: int | None = None, *, times: Times | None = None
    ) -> Tree:
        """Two trinomial trees joined by `coupling`, with nine branches from each node.

        horizon, steps: the last time, in years or as a date, and the number of even steps to it.
        times: in their place, the end of each step, in years or as dates.
        """
        dates = tree_times(horizon, steps, times, self.curve)
        x, y = (Geometry.build(*factor.moments(dates)[:2]) for factor in self.factors)
        loadings = partial(self._loadings, dates[-1])
        return CoupledTree(self.curve, dates, x, y, self.rho, self.coupling, loadings)

    def default_steps(self, needs: Needs) -> int:
        """Enough steps for about 1e-3 per 100. Long deals, many dates and fast speeds need more."""
        a_year = max(STEPS_A_YEAR, STEPS_A_DECAY * max(abs(self.a), abs(self.b)))
        wanted = max(int(a_year * needs.last_choice), STEPS_A_DECISION * len(needs.decisions))
        return min(max(wanted, FEWEST_STEPS), MOST_STEPS)

    def pricing_tree(self, needs: Needs, steps: int | None = None) -> Tree:
        """A sheared tree of about `steps` steps on the dates in `needs`, for any correlation."""
        if self.eta > self.sigma:
            swapped = replace(self, a=self.b, sigma=self.eta, b=self.a, eta=self.sigma)
            return swapped.pricing_tree(needs, steps)
        horizon = needs.last_choice
        dates = merge(needs.dates, horizon)
        steps = self.default_steps(needs) if steps is None else checks.count("steps", steps)
        grid = pricing_grid(dates, needs.decisions, steps)
        decay, _, loading = np.stack(
            [factor.moments(grid.times) for factor in self.factors], axis=1
        )
        weights, loadings = loading / (1 + decay), partial(self._loadings, horizon)
        return ShearedTree(self.curve, grid, needs, decay, weights, self.covariance, loadings)

    def bond_loadings(self, expiry: float, maturities: Floats) -> Floats:
        """The loadings on two independent shocks, at `expiry`, of `maturities`; all in years."""
        parameters = self.a, self.sigma, self.b, self.eta, self.rho
        ends = np.array(maturities, float)
        return loadings_and_slopes(parameters, np.full(len(ends), float(expiry)), ends)[0].T

    def _loadings(self, t: float, maturities: Floats) -> Floats:
        return np.array([factor.loadings(t, maturities) for factor in self.factors])
