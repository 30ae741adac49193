"""Volatilities for HJM, each for one factor. Import this module as `trees.volatilities`.

Each is called as vol(t, T, f, r): t is the time, T the maturity, f the forward rate f(t, T) and
r the short rate. The first four depend on t and T alone, and so give Gaussian models.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar

import numpy as np

from trees import checks
from trees.checks import Floats
from trees.functions import Parameter, UserFunction, at, jumps, parameter
from trees.models.reversion import Reversion, speed

_relative = partial(checks.volatility, lognormal=True)


class Named(checks.Frozen):
    """A volatility given by its parameters. `_checks` has a check for each field, in order."""

    _checks: ClassVar[tuple[Callable[[str, Any], Any], ...]]

    def __post_init__(self: Any) -> None:
        for field, check in zip(fields(self), self._checks, strict=True):
            self._keep(**{field.name: check(field.name, getattr(self, field.name))})

    @property
    def jumps(self) -> tuple[float, ...]:
        """The times at which a parameter is known to jump."""
        return jumps(*vars(self).values())


@dataclass(frozen=True)
class Constant(Named):
    """σ, which gives Ho–Lee."""

    sigma: float
    _checks = (checks.volatility,)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return np.full(np.shape(T - t), self.sigma)


@dataclass(frozen=True)
class Exponential(Named):
    """σ·exp(−a(T − t)), which gives Hull–White."""

    sigma: float
    a: float
    _checks = (checks.volatility, speed)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return self.sigma * np.exp(-self.a * (T - t))


@dataclass(frozen=True)
class LinearAbsolute(Named):
    """σ₀ + σ₁(T − t)."""

    sigma0: float
    sigma1: float
    _checks = (checks.volatility, checks.decimal_rate)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return self.sigma0 + self.sigma1 * (T - t)


@dataclass(frozen=True)
class MercurioMoraleda(Named):
    """σ(γ(T − t) + 1)·exp(−λ(T − t)/2), which has a hump if 2γ > λ."""

    sigma: float
    gamma: float
    lam: float
    _checks = (checks.volatility, checks.number, speed)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return self.sigma * (self.gamma * (T - t) + 1) * np.exp(-self.lam / 2 * (T - t))


@dataclass(frozen=True)
class Proportional(Named):
    """σ₀·f. Its forward rates can explode."""

    sigma0: float
    _checks = (_relative,)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return self.sigma0 * f


@dataclass(frozen=True)
class NearlyProportional(Named):
    """σ₀·min(κ, f), with the cap κ that prevents explosion."""

    sigma0: float
    cap: float
    _checks = (_relative, checks.positive)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return self.sigma0 * np.minimum(self.cap, f)


@dataclass(frozen=True)
class LinearProportional(Named):
    """(σ₀ + σ₁(T − t))·f."""

    sigma0: float
    sigma1: float
    _checks = (_relative, checks.decimal_rate)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return (self.sigma0 + self.sigma1 * (T - t)) * f


@dataclass(frozen=True)
class DampenedShortRate(Named):
    """σ·r·exp(−a(T − t)): exponentially dampened, and proportional to the short rate."""

    sigma: float
    a: float
    _checks = (_relative, speed)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return self.sigma * np.exp(-self.a * (T - t)) * r


@dataclass(frozen=True)
class RitchkenSankarasubramanian(Named):
    """σ(t)·r^γ·exp(−∫κ from t to T). With γ > 0, a short rate below zero has no volatility.

    γ = 0 gives the extended Vasicek model, and γ = 1/2 a square-root model.
    """

    sigma: Parameter
    kappa: Parameter
    gamma: float = 0.5
    _checks = (
        partial(parameter, check=_relative),
        partial(parameter, check=speed),
        partial(checks.number, low=0, high=2),
    )

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        level = np.maximum(r, 0.0) ** self.gamma
        return at(self.sigma, t) * np.exp(self._pull(t) - self._pull(T)) * level

    def _pull(self, times: Any) -> Any:
        """∫κ from 0 to each time."""
        if not callable(self.kappa):
            return self.kappa * times
        ends = np.union1d(0.0, times)
        if len(ends) == 1:
            return times
        pulls = -np.log(Reversion(self.kappa, 0.0).moments(ends).decay).cumsum()
        return np.append(0.0, pulls)[ends.searchsorted(times)]


@dataclass(frozen=True)
class BondVolatility(Named):
    """The alternative form: `function(t, T, P)` is σₚ in dP/P = r dt + σₚ dW.

    P is the bond price P(t, T), and σₚ must be 0 at T = t. Forward rates get −∂σₚ/∂T.
    """

    function: Callable[..., Any]
    _checks = (UserFunction,)


@dataclass(frozen=True)
class Cooper(Named):
    """The bond-price volatility ψ(t)·ln P, whose forward-rate volatility is ψ(t)·f."""

    psi: Parameter
    _checks = (partial(parameter, check=_relative),)

    def __call__(self, t: Any, T: Any, f: Any, r: Any) -> Floats:
        result: Floats = at(self.psi, t) * f
        return result
