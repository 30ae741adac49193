"""Prices by simulating the whole forward curve.

A path holds −ln P to each date still ahead, and money is rolled over in the bond that matures
next. A step moves each forward bond price by exp(−s·z − |s|²/2) for loadings s and standard
normal z, so discounted bonds are martingales exactly, at any step size. With Gaussian vols s has
the step's exact covariance and there is no time-step bias at all. Other vols are held at the
rates with which the step begins, which biases options in proportion to Δt.
"""

import math
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError
from trees.instruments.base import Instrument, position, require
from trees.instruments.nodes import Nodes
from trees.lattices.grid import merge
from trees.lattices.non_recombining import BLOCK, maturity_grid
from trees.models.base import Model
from trees.models.hjm import HJM, divide

FEWEST_STEPS, STEPS_A_YEAR = 40, 4  # by default
MAX_DATES = 4_000
MAX_MOVES = 2e11  # paths × steps × maturities × factors
EXPLODED = 10.0  # a yield of 1,000%
WORTHLESS = 300.0  # −ln of a discounted bond; held there, it is nothing and cannot overflow


class Explosion(checks.AccuracyWarning, RuntimeWarning):
    """Some paths' rates ran away."""


class Estimate(NamedTuple):
    """A simulated value, with its standard error."""

    value: float
    stderr: float  # from the antithetic pairs, which are independent of each other
    paths: int
    exploded: int  # paths whose longest yield passed 1,000% or that lost a bond; all are kept


def monte_carlo(
    instrument: Instrument,
    model: Model,
    paths: int = 100_000,
    steps: int | None = None,
    seed: int | np.random.Generator | None = 0,
) -> Estimate:
    """The value of an instrument without early exercise under HJM, HoLee, HullWhite or G2.

    paths: how many to draw, in antithetic pairs. The result has `.value` and `.stderr`, in the
        instrument's own units, and counts `.paths` and `.exploded`.
    steps: to the last fixing or exercise, or else to the last payment. By default four a year
        and at least 40; the instrument's dates may add more.
    seed: an integer or a NumPy Generator, or None for fresh paths at each call.

    A path that explodes moves no further; it is kept, counted and warned of.

    >>> from trees import Cap, Curve, HullWhite, closed_form, monte_carlo
    >>> cap, model = Cap(0.04, 1, 5), HullWhite(Curve.flat(0.04), 0.1, 0.01)
    >>> estimate = monte_carlo(cap, model, paths=10_000)
    >>> abs(estimate.value - closed_form(cap, model)) < 3 * estimate.stderr
    True
    """
    hjm = HJM.of(model)
    instrument = require(instrument, hjm.curve)
    needs = instrument.needs()
    if instrument.early_exercise:
        raise InputError(
            f"this {type(instrument).__name__} can be exercised early, and a simulation cannot "
            "value waiting; use price(), which works back through a tree"
        )
    pairs = (checks.count("paths", paths, 4, 10**10) + 1) // 2
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be an integer from 0 up, a NumPy Generator or None, not {seed!r}"
        ) from None
    horizon = needs.last_choice
    if steps is None:
        steps = max(FEWEST_STEPS, math.ceil(STEPS_A_YEAR * horizon))
    dates = merge(needs.dates + hjm.jumps, horizon)
    times = divide(dates, checks.count("steps", steps, 1, MAX_DATES))
    ends = np.append(times, maturity_grid(horizon, np.array(needs.payments)))
    checks.count("the number of steps and later maturities", len(ends) - 1, 1, 2 * MAX_DATES)
    moves = pairs * len(times) * (2 * len(ends) - len(times)) * len(hjm.vols)
    if moves > MAX_MOVES:
        raise checks.TooLarge(
            f"this simulation moves {moves:.2g} forward rates, past the limit of "
            f"{MAX_MOVES:.0e}; take fewer paths or steps"
        )

    simulation = _Simulation(instrument, hjm, times, ends)
    block = max(16, BLOCK // (2 * len(ends) * len(hjm.vols)))
    mean, squares, exploded = 0.0, 0.0, 0
    for done in range(0, pairs, block):
        with np.errstate(all="ignore"):  # an overflow is reported below
            values, lost = simulation.run(rng, min(block, pairs - done))
            gap, share = values.mean() - mean, len(values) / (done + len(values))
            mean += gap * share
            squares += values.var() * len(values) + gap**2 * done * share
        exploded += lost
        if not math.isfinite(squares):
            raise InputError(
                f"forward rates explode until values overflow, on {exploded:,} paths so far; "
                "lower the vols, or cap them as NearlyProportional does"
            )
    if exploded:
        checks.warn(
            f"{exploded:,} of {2 * pairs:,} paths exploded to yields above {EXPLODED:.0%}; they "
            "are kept in the value, whose error may exceed stderr. Cap the vols as "
            "NearlyProportional does",
            Explosion,
        )
    return Estimate(float(mean), math.sqrt(squares / (pairs * (pairs - 1))), 2 * pairs, exploded)


class _Simulation:
    """`ends` are the simulation's `times` and then the later maturities."""

    def __init__(self, instrument: Instrument, model: HJM, times: Floats, ends: Floats) -> None:
        self.instrument, self.model, self.times, self.ends = instrument, model, times, ends
        self.today = -model.curve.log_discount(ends)
        self.dates = instrument.dates()
        self.gaussian = model.is_gaussian(ends[-1])
        self.loadings = [
            model.gaussian_loadings(times[i], ends[i + 1 :])
            for i in range(min(len(times) - 1, len(ends) - 2) if self.gaussian else 0)
        ]

    def run(self, rng: np.random.Generator, pairs: int) -> tuple[Floats, int]:
        """The mean discounted value of each pair of paths, and how many paths exploded."""
        curves = self.today[:, None].repeat(2 * pairs, axis=1)  # row 0 is the present
        account, values = np.zeros(2 * pairs), np.zeros(2 * pairs)  # the account as a logarithm
        stopped = np.zeros(2 * pairs, dtype=bool)
        for i, time in enumerate(self.times):
            last = i == len(self.times) - 1
            if last or position(self.dates, time) is not None:
                nodes = _Paths(self.ends[i:], curves, self.model.curve.today)
                rows = self.instrument.final_rows(nodes)
                if not last:
                    rows[0] = 0  # later cash is counted on its own date
                values += np.exp(-account) * self.instrument.settle(nodes, rows)[0]
            if not last:
                curves = curves[1:]
                account += curves[0]
                if len(curves) > 1:
                    curves[1:] += self._moves(i, curves, stopped, rng)
                curves -= curves[0].copy()
                if not self.gaussian:
                    left, most = self.ends[-1] - self.ends[i + 1], WORTHLESS - account
                    stopped |= (np.abs(curves[-1]) > EXPLODED * left) | (curves.max(axis=0) > most)
                    np.minimum(curves, most, out=curves)
        return (values[:pairs] + values[pairs:]) / 2, int(stopped.sum())

    def _moves(self, i: int, curves: Floats, stopped: Any, rng: np.random.Generator) -> Floats:
        def shocks(factors: int) -> Floats:
            half = rng.standard_normal((factors, curves.shape[1] // 2))
            return np.hstack([half, -half])

        if self.gaussian:
            s = self.loadings[i]
            moves: Floats = np.einsum("mk,kp->mp", s, shocks(s.shape[1]))
            moves += (s**2).sum(axis=1, keepdims=True) / 2
        else:
            s = self.model.local_loadings(self.times[i], self.ends[i + 1 :], curves)
            s[:, :, stopped] = 0
            moves = np.einsum("kmp,kmp->mp", s, s / 2 + shocks(len(s))[:, None])
        return moves


class _Paths(Nodes):
    """The paths at the time `ends[0]`, each with −ln P to every one of `ends`."""

    def __init__(self, ends: Floats, curves: Floats, today: date | None) -> None:
        self.ends, self.curves, self.time, self.size = ends, curves, ends.item(0), curves.shape[1]
        self.today = today

    @property
    def rates(self) -> Floats:
        rates: Floats = self.curves[1] / (self.ends[1] - self.time)
        return rates

    def bond(self, times: Floats, amounts: Floats) -> Floats:
        rows = np.minimum(self.ends.searchsorted(times - SAME_DATE), len(self.ends) - 1)
        missing = np.abs(self.ends[rows] - times) > 2 * SAME_DATE
        if missing.any():
            raise InputError(
                f"time {times[missing][0]:g} is not simulated; list it in the payoff's maturities"
            )
        values: Floats = amounts @ np.exp(-self.curves[rows])
        return values
