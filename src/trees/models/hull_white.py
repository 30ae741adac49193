"""Hull–White, dr = (θ(t) − a·r) dt + σ dW, and Ho–Lee, its case without mean reversion.

With a(t) and σ(t) it is the extended Vasicek model.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import Floats
from trees.dates import Times, When, as_time
from trees.functions import Parameter
from trees.lattices.grid import tree_times
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.lattices.trinomial.tree import TrinomialTree
from trees.models.base import Gaussian, tame
from trees.models.one_factor import OneFactor

USUAL_DEVIATION = 0.36  # of a bond's log price, at which the usual steps are just enough


@dataclass(frozen=True)
class HullWhite(OneFactor, Gaussian):
    """A normal short rate that reverts to a level fitted to `curve`.

    `a` is the speed of reversion, a year; it may be zero or negative. `sigma` is the rate's annual
    volatility as a decimal, so 0.01 is 100 basis points. Each is a number, a `Piecewise` or a
    function of time in years.

    >>> from trees import Curve, HullWhite, Swaption, price
    >>> model = HullWhite(Curve.flat(0.04), a=0.1, sigma=0.01)
    >>> round(price(Swaption("payer", 0.04, 1, 10), model), 4)
    2.2046
    """

    lognormal = False

    def tree(
        self,
        horizon: When | None = None,
        steps: int | None = None,
        *,
        times: Times | None = None,
        method: str = "regular",
        theta: str = "exact",
    ) -> Tree:
        """A tree of `steps` even steps to `horizon`, or on `times`; both are years or dates.

        `method` is "regular" for the two-phase tree of 1994, or "irregular" for that of 1993,
        whose drift `theta` comes from a normal rate's E[exp(−rΔt)], "exact" or "approximate" to
        first order. Neither is that tree's own expectation, so it misses the curve slightly.
        """
        dates = tree_times(horizon, steps, times, self.curve)
        lengths, (decay, variance) = np.diff(dates), self.factor.first_order(dates)
        loadings = partial(self.factor.period_loadings, dates[-1], lengths[-1])
        if checks.choice("method", method, ("regular", "irregular")) == "irregular":
            from trees.lattices.trinomial.fixed_levels import LevelTree  # which is slow to load

            checks.choice("theta", theta, ("exact", "approximate"))
            return LevelTree(self.curve, dates, decay, variance, lengths, 0, theta, loadings)
        return TrinomialTree(self.curve, dates, decay, variance, lognormal=False, loadings=loadings)

    def pricing_tree(self, needs: Needs, steps: int | None = None) -> Tree:
        times, stretch = self._pricing_grid(needs, steps)
        factor = self.factor
        decay, variance, loading = factor.moments(times)
        return TrinomialTree(
            self.curve,
            times,
            decay,
            variance,
            lognormal=False,
            weights=loading / (1 + decay),  # about Δt/2, and exact for every bond's loading
            stretch=stretch,
            loadings=partial(factor.loadings, times.item(-1)),
        )

    def bond_loadings(self, expiry: float, maturities: Floats) -> Floats:
        deviation = np.sqrt(self.factor.variance(expiry))
        loadings: Floats = deviation * self.factor.loadings(expiry, maturities)[:, None]
        return loadings

    def zero_price(self, t: float, maturity: float, rate: ArrayLike, dt: float = 0.0) -> Any:
        """P(t, maturity) = Â·exp(−B̂·rate), given the rate from t to t + dt.

        `t` and `maturity` are years or dates, `rate` is a continuous decimal, and `dt` is years.
        A tree's rates are Δt rates, so pass its step. With dt = 0, `rate` is the short rate.
        """
        t = checks.number("t", self.curve.time(t), low=0)
        maturity = checks.number("maturity", self.curve.time(maturity, "maturity"), low=t)
        dt = checks.number("dt", as_time("dt", dt), low=0)
        long, short = (self.factor.loadings(t, np.array([end]))[0] for end in (maturity, t + dt))
        now, soon, then = self.curve.log_discount([t, t + dt, maturity])
        slope = long * dt / short if dt else long
        forward = (now - soon) / dt if dt else self.curve.forward_rate(t)
        convexity = self.factor.variance(t) / 2 * long * (long - short)
        if (rates := checks.numbers("rate", rate)).size:
            checks.decimal_rate("rate", np.abs(rates).min())  # a tree's far nodes may pass 100%
        return np.exp(then - now - convexity - slope * (rates - forward))

    def _horizon(self, needs: Needs) -> float:
        return needs.last_choice  # the bond formula values what comes later

    def _risk(self, needs: Needs) -> float:
        factor, last = self.factor, needs.last
        t = min(needs.last_choice, last / 2)  # about when the longest bond is least certain
        deviation = math.sqrt(factor.variance(t))
        bond = deviation * factor.loading(t, last)
        if not bond < 1:
            tame(np.array(bond))
        # Reversion calms one long bond, but not a strip of options on the rate, whose errors add.
        strip = deviation * (last - t)
        return max(bond, strip if len(needs.decisions) > 1 else 0.0) / USUAL_DEVIATION


@dataclass(frozen=True)
class HoLee(HullWhite):
    """Hull–White without mean reversion: dr = θ(t) dt + σ dW, fitted to `curve`.

    `sigma` is the rate's annual volatility as a decimal: a number, a `Piecewise` or a function.

    >>> from trees import Curve, HoLee
    >>> HoLee(Curve.flat(0.04), sigma=0.01).tree(3, 3).rates(1).round(4).tolist()
    [0.0227, 0.04, 0.0574]
    """

    a: Parameter = field(default=0.0, init=False, repr=False)
