"""The Heath–Jarrow–Morton model, df(t, T) = μ dt + Σ σₖ(t, T, f, r) dWₖ.

Trees and simulations move the whole curve, held as −ln P to each maturity. What they need of the
model is a step's loadings: the integral of each σₖ from the end of the step to each maturity,
times √Δt. The no-arbitrage drift μ follows from those.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.dates import Times, When
from trees.functions import UserFunction
from trees.lattices.grid import merge, tree_times
from trees.lattices.needs import Needs
from trees.lattices.non_recombining import OVERFLOW, ForwardTree, check_size
from trees.lattices.tree import Tree
from trees.models.base import Gaussian, Model
from trees.models.g2 import G2
from trees.models.hull_white import HullWhite
from trees.models.volatilities import BondVolatility, Named, RitchkenSankarasubramanian, Terms

DEFAULT_STEPS = {1: 16, 2: 11}  # by the number of factors: some 100,000 last nodes
GAUSS = np.polynomial.legendre.leggauss(3)
FAINT = 1e-7  # a principal component with less than this share of the largest is rounding noise
SHORTEST = 1e-6  # a gap this short is not divided


@dataclass(frozen=True)
class _Sum(Named):
    """Σ σ·exp(−a(T − t)) over `terms` (σ, a) of either sign: one factor of G2++."""

    terms: Terms

    def __post_init__(self) -> None:
        """The terms come from a model, which has checked them."""

    def _value(self, t: Any, T: Any, f: Any, r: Any) -> Any:
        return sum(sigma * np.exp(-a * (T - t)) for sigma, a in self.terms)

    def _exponentials(self) -> Terms:
        return self.terms


@dataclass(frozen=True)
class HJM(Model, Gaussian):
    """Heath–Jarrow–Morton: every forward rate moves, with a volatility of your choosing.

    curve: today's curve, which the model fits by starting from it.
    vols: a volatility for each independent factor, in units of the rate per √year. Each is from
        `trees.volatilities`, or is a function vol(t, T, f, r) of the time, the maturity, the
        forward rate f(t, T) and the short rate, which come as arrays that broadcast together.

    Its trees do not recombine, so they are shallow. `price` therefore uses the same model's
    Hull–White or G2++ form if it has one, or else a closed form. Failing both, or if given
    `steps`, it averages several shallow trees and warns of their error. See also `monte_carlo`.

    >>> from trees import HJM, Curve, Swaption, price, volatilities
    >>> model = HJM(Curve.flat(0.04), [volatilities.MercurioMoraleda(0.01, 0.6, 0.5)])
    >>> round(price(Swaption("payer", 0.04, 1, 5), model), 4)
    1.9952
    """

    recombines = False

    vols: Sequence[Callable[..., Any] | BondVolatility]

    def __post_init__(self) -> None:
        super().__post_init__()
        vols = list(self.vols) if np.iterable(self.vols) else [self.vols]
        if not vols:
            raise InputError("vols is empty; give one function vol(t, T, f, r) for each factor")
        vols = [_checked(f"vols[{k}]", vol) for k, vol in enumerate(vols)]
        today = self.curve.today
        self._keep(vols=tuple(vol._on(today) if isinstance(vol, Named) else vol for vol in vols))

    @staticmethod
    def of(model: Model) -> "HJM":
        """The HJM form of a `model` that is HoLee, HullWhite or G2.

        >>> from trees import G2, HJM, Curve
        >>> len(HJM.of(G2(Curve.flat(0.04), 0.5, 0.01, 0.05, 0.008, -0.75)).vols)
        2
        """
        if isinstance(model, HJM):
            return model
        if isinstance(model, HullWhite):
            return HJM(model.curve, [RitchkenSankarasubramanian(model.sigma, model.a, gamma=0)])
        if isinstance(model, G2):
            shared, own = model.rho * model.eta, math.sqrt(1 - model.rho**2) * model.eta
            first = _Sum(((model.sigma, model.a), (shared, model.b)))
            return HJM(model.curve, [first, _Sum(((own, model.b),))])
        raise InputError(
            f"model must be HJM, HoLee, HullWhite or G2 to have an HJM form, not "
            f"{type(model).__name__}; use price() for the others"
        )

    def short_rate_form(self) -> Model | None:
        """The HullWhite or G2 that is this same model, or None if the vols do not show one."""
        only = self.vols[0]
        if len(self.vols) == 1 and isinstance(only, RitchkenSankarasubramanian) and not only.gamma:
            return HullWhite(self.curve, only.kappa, only.sigma)
        terms = [vol._exponentials() if isinstance(vol, Named) else () for vol in self.vols]
        speeds = sorted({a for factor in terms for _, a in factor}, reverse=True)
        if not all(terms) or len(speeds) > 2:
            return None
        # A row for each speed: how much of each factor's shock fades at that speed.
        rows = np.array([[sum(s for s, b in factor if b == a) for factor in terms] for a in speeds])
        sizes = np.linalg.norm(rows, axis=1)
        if len(speeds) == 1 or not sizes.all():
            return HullWhite(self.curve, speeds[sizes.argmax()], sizes.max())
        rho = np.clip(rows[0] @ rows[1] / sizes.prod(), -1, 1)  # past ±1 only by rounding
        return G2(self.curve, speeds[0], sizes[0], speeds[1], sizes[1], rho)

    @property
    def jumps(self) -> tuple[float, ...]:
        """The times at which a volatility is known to jump."""
        return tuple(t for vol in self.vols if isinstance(vol, Named) for t in vol.jumps)

    def tree(
        self, horizon: When | None = None, steps: int | None = None, *, times: Times | None = None
    ) -> ForwardTree:
        """The tree in even `steps` to `horizon` years, or on `times` (years or dates).

        It ends in 2^steps nodes for one factor and 3^steps for two.
        """
        dates = tree_times(horizon, steps, times, self.curve)
        return ForwardTree(self.curve, dates, len(self.vols), self._tree_loadings)

    def pricing_tree(self, needs: Needs, steps: int | None = None) -> Tree:
        """The tree of the short-rate form, unless there is none or `steps` is given."""
        form = self.short_rate_form() if steps is None else None
        return form.pricing_tree(needs) if form else self.forward_tree(needs, steps)

    def forward_tree(self, needs: Needs, steps: int | None, even: bool = True) -> ForwardTree:
        """A tree that does not recombine, with the needed dates and `even` or uneven branches."""
        factors = len(self.vols)
        # With nothing to decide, the curves at the first payment value all the later ones.
        horizon = needs.last_choice if needs.decisions else min(needs.payments, default=needs.last)
        if steps is None:
            steps = DEFAULT_STEPS.get(factors, 1) if needs.decisions else 1
        steps = checks.count("steps", steps)
        dates = merge(needs.dates, horizon)
        check_size(factors, max(steps, len(dates) - 1))
        # Steps even in √t give early decisions more nodes. Being unequal, they also keep the nodes
        # from piling up on a few rates, which would make prices swing with the strike.
        times = np.array(merge(divide(np.sqrt(dates), steps) ** 2, horizon))
        return ForwardTree(self.curve, times, factors, self._tree_loadings, even)

    def bond_loadings(self, expiry: float, maturities: Floats) -> Floats:
        """s (maturities × shocks) in ln P(expiry, T) = constant − s·z, if the model is Gaussian."""
        ends = np.append(expiry, np.maximum(maturities, expiry))
        if not self.is_gaussian(ends[-1]):
            raise InputError(
                "vols depend on the level of rates, so this model is not Gaussian and has no "
                "closed forms; use price or monte_carlo"
            )
        loadings = self.gaussian_loadings(0.0, ends)
        if loadings.shape[1] > 2:
            raise InputError(
                f"these vols move the payments in {loadings.shape[1]} independent ways, and the "
                "closed form for an option on several payments takes two; use monte_carlo"
            )
        return loadings

    def is_gaussian(self, horizon: float) -> bool:
        """Whether the vols are the same at rates from −50% to 500%, on a grid up to `horizon`."""
        horizon = checks.number("horizon", self.curve.time(horizon, "horizon"), low=0)
        levels = np.array([0.03, -0.5, -0.01, 0.0, 1e-4, 0.01, 0.06, 0.12, 0.3, 5.0])
        t, share = np.linspace(0, horizon, 25)[:, None, None], np.linspace(0, 1, 25)[:, None]
        T = t + (horizon - t) * share
        for vol in self.vols:
            try:
                if isinstance(vol, BondVolatility):
                    values = vol.function(t, T, np.exp(-levels * (T - t)))
                else:  # each level as f with r at 3%, then as r with f at 3%
                    usual = np.full(len(levels), levels[0])
                    values = vol(t, T, np.append(levels, usual), np.append(usual, levels))
            except (ValueError, ArithmeticError):  # it has no value at some level
                return False
            if not np.allclose(values, values[..., :1], rtol=1e-12, atol=0):
                return False
        return True

    def gaussian_loadings(self, start: float, maturities: Floats) -> Floats:
        """Loadings (later maturities × shocks) with the exact covariance of a step of any length.

        The step ends at `maturities[0]`. Its shocks are the principal components that matter.
        """
        pieces = np.concatenate(self._gaussian_pieces(start, maturities)[0])
        _, sizes, axes = np.linalg.svd(pieces, full_matrices=False)
        kept = max(1, int((sizes > FAINT * sizes[0]).sum()))
        loadings: Floats = axes[:kept].T * sizes[:kept]
        return loadings * np.where(loadings[-1] < 0, -1, 1)  # the same signs on every machine

    def local_loadings(self, start: float, maturities: Floats, curves: Floats) -> Floats:
        """Loadings (factors × later maturities × columns), with rates held as the step finds them.

        `curves` has −ln P to each of `maturities`, the first of which ends the step.
        """
        dt, widths = maturities[0] - start, np.diff(maturities)[:, None]
        t, T = np.float64(start + dt / 2), maturities[:, None]
        forwards, rates = np.diff(curves, axis=0) / widths, curves[:1] / dt
        loadings = np.empty((len(self.vols), *forwards.shape))
        for loading, vol in zip(loadings, self.vols, strict=True):
            if isinstance(vol, BondVolatility):
                prices = np.exp(-np.minimum(curves - curves[0] / 2, OVERFLOW))  # as of mid-step
                values = vol.function(t, T, prices) * math.sqrt(dt)
                np.subtract(values[0], values[1:], out=loading)
            else:
                try:
                    values = vol(t, T[1:] - widths / 2, forwards, rates)
                except InputError as error:
                    raise InputError(
                        f"{error} at every rate reached, and a step can overshoot zero: "
                        "write np.maximum(f, 0) under a root, and cap a steep function"
                    ) from None
                np.multiply(values, widths * math.sqrt(dt), out=loading)
                for row in range(1, len(loading)):  # several times faster than cumsum down columns
                    loading[row] += loading[row - 1]
        return loadings

    def _tree_loadings(self, ends: Floats) -> Callable[[int, Floats], Floats]:
        if not self.is_gaussian(ends[-1]):
            return lambda i, curves: self.local_loadings(ends[i], ends[i + 1 :], curves)
        fixed = cache(lambda i: self._one_shock_each(ends.item(i), ends[i + 1 :]))
        return lambda i, curves: fixed(i)

    def _one_shock_each(self, start: float, maturities: Floats) -> Floats:
        """Gaussian loadings with a single shock a factor, which give each bond its variance."""
        pieces, roots = self._gaussian_pieces(start, maturities)
        loadings: Floats = np.copysign(np.linalg.norm(pieces, axis=1), roots @ pieces)
        return loadings[:, :, None]

    def _gaussian_pieces(self, start: float, maturities: Floats) -> tuple[Floats, Floats]:
        """Loadings (factors × instants × later maturities) for instants that add up to the step.

        Also the root of the time that each instant stands for.
        """
        instants, lengths = _quadrature(np.array([start, maturities[0]]), self.jumps)
        T, weights = _quadrature(maturities, self.jumps)
        t, pieces = instants[:, None], []
        for vol in self.vols:
            if isinstance(vol, BondVolatility):
                values = vol.function(t, maturities, np.ones((1, 1)))
                pieces.append(values[:, :1] - values[:, 1:])
            else:
                values = vol(t, T, np.zeros_like(t), np.zeros_like(t)) * weights
                sums = np.hstack([np.zeros_like(t), values.cumsum(axis=1)])
                pieces.append(sums[:, T.searchsorted(maturities[1:])])
        return np.array(pieces) * np.sqrt(lengths)[:, None], np.sqrt(lengths)


def divide(dates: Any, steps: int) -> Floats:
    """`dates` with the longest gaps divided evenly until there are `steps` steps."""
    lengths = np.diff(dates)
    counts = np.ones(len(lengths), dtype=int)
    for _ in range(steps - len(lengths)):
        if (lengths / counts).max() > SHORTEST:
            counts[np.argmax(lengths / counts)] += 1
    times: Floats = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), dates)
    return times


def _quadrature(ends: Floats, jumps: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Gauss's points and weights on panels that meet at `ends`, at `jumps` and at each month."""
    span = ends[-1] - ends[0]
    # Fine panels find a user's unannounced jumps; over a long span they would cost too much.
    per_year = 60 if span <= 15 else 12 if span <= 100 else 1200 / span
    cuts = np.append(jumps, np.arange(ends[0] * per_year // 1, ends[-1] * per_year) / per_year)
    edges = np.sort(np.append(ends, cuts[(cuts > ends[0]) & (cuts < ends[-1])]))
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + GAUSS[0])).ravel(), (halves * GAUSS[1]).ravel()


def _checked(name: str, vol: Any) -> Any:
    if isinstance(vol, BondVolatility):
        times = np.array([0.01, 1.0])
        if np.abs(vol.function(times, times, np.ones(2))).max() > 1e-12:
            raise InputError(f"{name} must be 0 at T = t, because a maturing bond has no risk")
        checks.volatility(name, abs(vol.function(*np.array([[0.01], [1.01], [0.97]])).item()))
    elif not isinstance(vol, Named):
        vol = UserFunction(name, vol)
        try:  # at an everyday point, where a wrong signature or a slip of units shows
            size = vol(*np.array([[0.01], [0.02], [0.03], [0.03]])).item()
        except InputError as error:
            raise InputError(f"{error}; write it as vol(t, T, f, r)") from error
        checks.volatility(name, abs(size))
    return vol
