"""Fitting a model's parameters to prices by Levenberg–Marquardt, and judging the fit."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import leastsq

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError
from trees.display import as_html
from trees.functions import Piecewise, at
from trees.instruments.base import Instrument, require
from trees.lazy import pd
from trees.models.base import Gaussian, Model
from trees.pricing.objective import Objective, Pairs, Point
from trees.pricing.quotes import check_units
from trees.pricing.unknowns import SCALES, USUAL, Unknowns, numbers

Quotes = Iterable[tuple[Instrument, float]]

ITERATIONS = 200
TOLERANCE = 1e-10  # a change in the objective or in z, as a share of it, that ends a search
APART = {"a": 0.7, "b": 0.05, "rho": -0.7}  # a second start for G2++, near most markets' fits
ORDINARY = (0.002, 0.05)  # fitted normal volatilities that raise no doubt about the quotes' units
# Values of `_miss`: one that leaves nothing to gain, one that is worth fitting more parameters
# for, and one that no reasonable model leaves.
EXACT, NOTICEABLE, FAR = 1e-9, 0.002, 0.25


class CalibrationWarning(UserWarning):
    """A fit did not converge, ended far from the quotes, or left a parameter undetermined.

    >>> import warnings
    >>> from trees import CalibrationWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", CalibrationWarning)  # a doubtful fit now raises
    """


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` and `bootstrap_volatility` return. It displays as a table of parameters.

    model: the fitted model, of the class that was given.
    quotes: the (instrument, price) pairs.
    residuals: the model's price less each quote, in money and unweighted.
    converged: whether the search came to rest inside the model's range.
    unidentified: the parameters that can move without moving any price.
    message: all of that in words.
    fitted: the parameters that were searched.

    >>> from trees import Cap, Curve, HoLee, calibrate
    >>> result = calibrate(HoLee(Curve.flat(0.04), 0.01), [(Cap(0.04, 1, 5), 2.0)])
    >>> result.converged, round(result.model.sigma, 4)
    (True, 0.0084)
    """

    model: Any
    quotes: Pairs
    residuals: Floats
    converged: bool
    unidentified: tuple[str, ...]
    message: str
    fitted: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """A row a quote: its last expiry in years, and its price, the model's and the residual."""
        prices = np.array([quote for _, quote in self.quotes])
        return pd.DataFrame(
            {
                "instrument": [type(instrument).__name__ for instrument, _ in self.quotes],
                "last_expiry": [instrument.needs().last_choice for instrument, _ in self.quotes],
                "quote": prices,
                "model": prices + self.residuals,
                "residual": self.residuals,
            }
        )

    def __repr__(self) -> str:
        title, frame = self._summary()
        return f"{title}\n{frame.to_string(index=False, max_rows=16)}"

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def _summary(self) -> tuple[str, "pd.DataFrame"]:
        status = dict.fromkeys(self.fitted, "fitted") | dict.fromkeys(
            self.unidentified, "not identified"
        )
        other = "held" if self.fitted else ""  # an older result does not say what was fitted
        rows = [
            (x.label, f"{x.value:.4g}", status.get(x.label, other)) for x in numbers(self.model)
        ]
        count = f"{len(self.quotes)} quote{'s' * (len(self.quotes) != 1)}"
        title = f"Calibration of {type(self.model).__name__} to {count}: {self.message}"
        return title, pd.DataFrame(rows, columns=["parameter", "value", "status"])


def calibrate(
    model: Model,
    quotes: Quotes,
    fit: Sequence[str] = USUAL,
    slope_weight: ArrayLike = 0,
    curvature_weight: ArrayLike = 0,
    *,
    steps: int | None = None,
    max_iterations: int = ITERATIONS,
    weights: ArrayLike | None = None,
    errors: str = "price",
) -> Calibration:
    """The model that prices the quotes best, by least squares. A doubtful fit warns.

    model: any model. The search starts from its parameters, and holds those not in `fit`.
    quotes: (instrument, price) pairs, each price in the money of its notional or face.
    fit: names of parameters, or "all", which G2++ needs. Every value of a `Piecewise` is fitted.
        A model with no `a` fits all by default. A `shift` is never fitted.
    slope_weight, curvature_weight: penalties on the squared first and second differences of a
        piecewise sigma, in the units of a squared error; a number, or one for each difference.
    steps: of the trees, for prices that have no closed form.
    max_iterations: the most trial points that one search may take.
    weights: one for each quote, which multiplies its squared error.
    errors: "price" for the model's price less the quote, "relative" for that over the quote, or
        "volatility" for the difference in normal (Bachelier) volatility, as a decimal.

    >>> from trees import Curve, HullWhite, Swaption, calibrate
    >>> quotes = [(Swaption("payer", 0.04, 1, 6), 1.50), (Swaption("payer", 0.04, 5, 10), 2.30)]
    >>> model = calibrate(HullWhite(Curve.flat(0.04), 0.05, 0.01), quotes).model
    >>> round(model.a, 3), round(model.sigma, 4)
    (0.086, 0.0095)
    """
    pairs, limit = _checked(quotes, model), checks.count("max_iterations", max_iterations)
    terms = pairs, (slope_weight, curvature_weight), steps, weights, errors
    objective = Objective(Unknowns(model, fit), *terms)
    result, cost = _fit(objective, limit)
    if (
        {"a", "b"} <= set(result.fitted)
        and result.unidentified
        and _miss(result, objective) > EXACT
    ):
        # Two factors that merge, or one that fades, are traps that many starts lead into.
        apart: dict[str, Any] = {name: APART[name] for name in result.fitted if name in APART}
        second, less = _fit(Objective(Unknowns(replace(model, **apart), fit), *terms), limit)
        result = second if less < 0.999 * cost else result
    return _announced(result, objective, fit is USUAL)


def bootstrap_volatility(model: Model, quotes: Quotes, steps: int | None = None) -> Calibration:
    """Match every quote exactly, with one value of sigma up to each option's last expiry.

    model: one whose sigma may be a `Piecewise`. Its other parameters are held.
    quotes: (instrument, price) pairs with different last expiries, as for `calibrate`.
    steps: of the trees, for prices that have no closed form.

    >>> from trees import Curve, HullWhite, Swaption, bootstrap_volatility
    >>> quotes = [(Swaption("payer", 0.04, 1, 6), 1.5), (Swaption("payer", 0.04, 3, 6), 1.5)]
    >>> fitted = bootstrap_volatility(HullWhite(Curve.flat(0.04), 0.1, 0.01), quotes).model
    >>> [round(value, 4) for value in fitted.sigma.values]
    [0.0099, 0.0108]
    """
    pairs = _checked(quotes, model)
    ends = np.sort([instrument.needs().last_choice for instrument, _ in pairs])
    if (shared := np.diff(ends) <= SAME_DATE).any():
        raise InputError(
            f"two quotes expire at {ends[shared.argmax()]:g}, and one sigma cannot match both; "
            "keep one of them, or use calibrate()"
        )
    if (start := getattr(model, "sigma", None)) is None:
        raise InputError(f"model must have a sigma to fit, and {model!r:.60} has none")
    model = replace(model, **dict[str, Any](sigma=Piecewise(ends, at(start, ends))))
    objective = Objective(Unknowns(model, ["sigma"]), pairs, steps=steps)
    result = _fit(objective, ITERATIONS)[0]
    misses = np.abs(result.residuals) / np.maximum(objective.quotes, 1e-8)
    if misses.max() > 1e-6:
        worst = pairs[misses.argmax()][0].needs().last_choice
        message = (
            f"did not converge: no sigma matches the quote that expires at {worst:g}; the earlier "
            "quotes may already imply more variance than it allows"
        )
        result = replace(result, converged=False, message=message)
    return _announced(result, objective, by_default=False)


class _Search:
    """The objective as MINPACK asks for it. A point outside the model's range scores badly."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self.refused = objective, False
        # MINPACK asks for the Jacobian where it last asked for the residuals.
        self._at = lru_cache(2)(lambda z: objective.at(np.frombuffer(z)))
        first = self.point(objective.unknowns.start).residuals  # a fault here is the user's to see
        self._poor = np.full(len(first), 10 * np.abs(first).max() + 1)

    def point(self, z: Floats) -> Point:
        return self._at(z.tobytes())

    def residuals(self, z: Floats) -> Floats:
        try:
            return self.point(z).residuals
        except InputError:
            self.refused = True
            return self._poor

    def jacobian(self, z: Floats) -> Floats:
        if (known := self.point(z).jacobian) is not None:
            return known
        bump = self._objective.bump
        rises = [self.residuals(z + h) - self.residuals(z - h) for h in bump * np.eye(len(z))]
        return np.array(rises).T / (2 * bump)

    def refusal_near(self, z: Floats) -> str:
        """What the model says against a point next to z, if anything."""
        moves = 2 * self._objective.bump * np.eye(len(z))
        try:
            for move in (*moves, *-moves):
                self.point(z + move)
        except InputError as refusal:
            return str(refusal).split(";")[0]
        return ""


def _fit(objective: Objective, max_iterations: int) -> tuple[Calibration, float]:
    """One search: its result, and the objective there."""
    unknowns, count = objective.unknowns, len(objective.quotes)
    search = _Search(objective)
    with warnings.catch_warnings():  # about trial points, which the user never chose
        warnings.simplefilter("ignore")
        # z is of order 1 by construction, so it is not scaled, and the first step is no longer.
        z, status = leastsq(
            search.residuals,
            unknowns.start,
            Dfun=search.jacobian,
            ftol=TOLERANCE,
            xtol=TOLERANCE,
            gtol=TOLERANCE,
            maxfev=max_iterations + 1,
            factor=1,
            diag=np.ones(len(unknowns.start)),
        )
        end, jacobian = search.point(z), search.jacobian(z)
        blocked = search.refusal_near(z) if search.refused else ""

    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    scale = max(np.linalg.norm(jacobian[:count]), (end.factors * objective.quotes).max())
    loose = np.linalg.norm(directions[strengths <= objective.bump / 30 * scale], axis=0) > 0.05
    at_limit = unknowns.sines & (np.abs(np.sin(z)) > 1 - 1e-6)
    labels = np.array([each.label for each in unknowns.numbers])
    unidentified, misses = tuple(labels[loose & ~at_limit].tolist()), end.prices - objective.quotes

    notes = [f"did not converge in {max_iterations} iterations" if status == 5 else "converged"]
    if blocked:
        notes = [f"did not converge: it stopped at the edge of the model's range ({blocked})"]
    converged = notes == ["converged"]
    if at_limit.any():
        notes.append("rho ended at its limit")
    if unidentified:
        notes.append(f"the quotes do not identify {', '.join(unidentified)}")
    # Rounding is all that is left of an exact fit, and its digits would only be noise.
    largest = np.abs(misses).max()
    notes.append(f"the largest residual is {'under 1e-9' if largest < 1e-9 else f'{largest:.2g}'}")
    result = Calibration(
        end.model,
        objective.pairs,
        misses,
        converged,
        unidentified,
        "; ".join(notes),
        tuple(labels.tolist()),
    )
    return result, float(end.residuals @ end.residuals)


def _checked(quotes: Quotes, model: Model) -> Pairs:
    checks.instance("model", model, Model, "a model")
    given = (
        [tuple(pair) if np.iterable(pair) else () for pair in quotes] if np.iterable(quotes) else []
    )
    if {len(pair) for pair in given} != {2}:
        raise InputError(
            "quotes must be a list of at least one (instrument, price) pair; "
            "quoted_prices makes them from a table"
        )
    return tuple(
        (require(deal, model.curve), checks.number(f"the price of quote {k}", quote, low=0))
        for k, (deal, quote) in enumerate(given)
    )


def _miss(result: Calibration, objective: Objective) -> float:
    """The size of the residuals as a share of the quotes', over the quotes that have a weight."""
    counted = objective.roots > 0
    return math.hypot(*result.residuals[counted]) / (math.hypot(*objective.quotes[counted]) or 1)


def _announced(result: Calibration, objective: Objective, by_default: bool) -> Calibration:
    """The result, after a warning of whatever is doubtful in it or in the quotes."""
    held, miss = objective.unknowns.held, _miss(result, objective)
    # Implied volatilities would cost as much as a fast fit, so an ordinary one goes without.
    far_off = miss > FAR or (np.abs(result.residuals) > 9 * objective.quotes).any()
    if far_off or not _ordinary(result.model):
        check_units(result.quotes, result.model.curve)

    doubtful = not result.converged or bool(result.unidentified) or miss > FAR
    message = f"calibration: {result.message}"
    if miss > NOTICEABLE:
        message += f", and the prices miss the quotes by {miss:.1%}"
    if by_default and held and (doubtful or miss > NOTICEABLE):
        advice = f'Only a and sigma were fitted; give fit="all" to fit {", ".join(held)} too'
        checks.warn(f"{message}. {advice}", CalibrationWarning)
    elif doubtful:
        checks.warn(message, CalibrationWarning)
    return result


def _ordinary(model: Model) -> bool:
    """Whether this is a normal model with parameters such as markets give."""
    least, most = ORDINARY
    return isinstance(model, Gaussian) and all(
        least < each.value < most if each.name in SCALES else abs(each.value) <= 1
        for each in numbers(model)
    )
