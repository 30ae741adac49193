"""The extended Cox–Ingersoll–Ross model, dr = (θ(t) − a(t) r) dt + σ(t) r^power dW."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import exprel

from trees import checks
from trees.checks import Floats, InputError
from trees.curve import Curve
from trees.dates import Times, When
from trees.functions import Parameter, at, jumps, parameter
from trees.lattices.grid import merge, pricing_grid, tree_times
from trees.lattices.needs import Needs
from trees.lattices.trinomial.fixed_levels import LevelTree, Unfitted
from trees.models.base import Model
from trees.models.reversion import likely_speed

FEWEST_STEPS, MOST_STEPS = 800, 20_000  # by default
STEPS_A_YEAR, STEPS_A_DECISION = 80, 36  # by default; a long deal or many dates need more
STEPS_A_REVERSION = 100  # default steps in the time 1/a that mean reversion takes to act
STEPS_AT_ZERO = 1000  # default steps a year, if all of the state price sat on the rate zero
SIGMA_SHARES = (0.5, 0.2, 0.1)  # of sigma, tried in turn when a curve does not fit
LOWEST_FORWARD = 1e-4  # keeps a negative power of the forward rate finite


@dataclass(frozen=True)
class ExtendedCIR(Model):
    """Cox–Ingersoll–Ross fitted to a curve: dr = (θ(t) − a·r) dt + σ·r^power dW.

    curve: today's curve. Its forward rates must be positive, and must not fall faster than mean
        reversion alone can bring rates down. A tree has the fitted θ as `tree.theta`.
    a: the speed of mean reversion, a year: a number, a Piecewise or a function of time.
    sigma: likewise. σ·r^power is in units of the rate per √year, so at power 1/2 and a rate of
        4%, σ = 0.05 moves the rate by 0.01.
    power: from 0 to 1.5. Above 0 no rate is negative, whether or not Feller's condition
        2θ ≥ σ² holds. At 0 the model is Hull–White.

    >>> from trees import Curve, ExtendedCIR, Swaption, price
    >>> model = ExtendedCIR(Curve.flat(0.04), a=0.1, sigma=0.05)
    >>> round(price(Swaption("payer", 0.04, 1, 5), model), 2)
    1.27
    """

    a: Parameter
    sigma: Parameter
    power: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        power = checks.number("power", self.power, 0, 1.5)
        volatility, today = partial(checks.volatility, lognormal=power), self.curve.today
        self._keep(
            a=parameter("a", self.a, likely_speed, today),
            sigma=parameter("sigma", self.sigma, volatility, today),
            power=power,
        )

    def tree(
        self, horizon: When | None = None, steps: int | None = None, *, times: Times | None = None
    ) -> LevelTree:
        """The tree in even `steps` to `horizon` years, or on `times` (years or dates)."""
        dates = tree_times(horizon, steps, times, self.curve)
        try:
            return self._tree(dates)
        except Unfitted as refusal:
            raise InputError(f"{refusal}; {self._mends(lambda m: m._tree(dates))}") from None

    def default_steps(self, needs: Needs) -> int:
        """The steps that `pricing_tree` takes unless told, for about 1e-3 per 100."""
        fastest = np.abs(at(self.a, np.linspace(0, needs.last, 50))).max()
        a_year = max(STEPS_A_YEAR, STEPS_A_REVERSION * fastest)
        steps = max(FEWEST_STEPS, a_year * needs.last, STEPS_A_DECISION * len(needs.decisions))
        # The error is of order Δt² but at the rate zero, where it is of order Δt. So take more
        # steps if much of the state price sits there, as when Feller's condition fails.
        if needs.decisions and steps < MOST_STEPS:
            with suppress(Unfitted):  # `pricing_tree` will say so, with the mends
                share = self._smooth_tree(needs, int(steps)).at_floor
                steps = max(steps, STEPS_AT_ZERO * share * needs.last)
        return int(min(steps, MOST_STEPS))

    def pricing_tree(self, needs: Needs, steps: int | None = None) -> LevelTree:
        """A tree of about `steps` steps on the needed dates, with its kinks corrected."""
        n = self.default_steps(needs) if steps is None else checks.count("steps", steps)
        try:
            return self._smooth_tree(needs, n)
        except Unfitted as refusal:
            mends = self._mends(lambda m: m._smooth_tree(needs, max(n, m.default_steps(needs))))
            raise InputError(f"{refusal}; {mends}") from None

    def _mends(self, build: Callable[["ExtendedCIR"], LevelTree]) -> str:
        """Advice for a curve that does not fit. Few changes help, so each is tried first."""

        def fits(**changes: Any) -> bool:
            with suppress(InputError):
                return bool(build(replace(self, **changes)))
            return False

        mends, pillars = [], self.curve.times[self.curve.times > 0]
        for share in SIGMA_SHARES:
            if fits(sigma=lambda t, share=share: share * at(self.sigma, t)):
                lower = f"{share} of itself" if callable(self.sigma) else f"{share * self.sigma:g}"
                mends.append(f"lower sigma to {lower}")
                break
        if len(pillars) > 1:
            prices = self.curve.discount(pillars)
            smooth = Curve.from_discount_factors(pillars, prices, interpolation="cubic")
            if fits(curve=smooth.extended()):
                mends.append(
                    'read a smoother curve, with interpolation="cubic" (--interpolation cubic)'
                )
        return ", or ".join([*mends, "use HullWhite, whose rates may be negative"])

    def _smooth_tree(self, needs: Needs, steps: int) -> LevelTree:
        dates = merge(needs.dates + jumps(self.a, self.sigma), needs.last)
        grid = pricing_grid(dates, needs.decisions, steps, lambda t: at(self.sigma, t) ** 2)
        return self._tree(grid.times, smooth=True)

    def _tree(self, times: Floats, smooth: bool = False) -> LevelTree:
        """Match the moments of the Δt rate, which moves by B(Δt)/Δt of what r does."""
        dt = np.diff(times)
        later, middles = np.append(dt[1:], dt[-1]), times[:-1] + dt / 2
        a, sigma = at(self.a, middles), at(self.sigma, middles)
        now = exprel(-a * dt)
        then = np.append(now[1:], now[-1])
        # Discounting a whole step at its first rate leaves out the pull of discounting on the
        # drift within the step, σ² r^(2·power) Δt/2. Its slope in r acts as more mean reversion.
        forwards = np.maximum(-np.diff(self.curve.log_discount(times)) / dt, LOWEST_FORWARD)
        pull = self.power * sigma**2 * forwards ** (2 * self.power - 1) * dt
        decays = np.exp(-(a + pull) * dt) * then / now
        scales = (sigma * then) ** 2 * dt * exprel(-2 * a * dt)
        spans = (dt + later) / 2  # from the middle of a period to the middle of the next
        spans *= exprel(-a * spans)
        return LevelTree(
            self.curve, times, decays, scales, spans, self.power, "search", None, smooth
        )
