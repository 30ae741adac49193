"""What a model provides so that every instrument prices on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trees.checks import Floats, Frozen, InputError
from trees.curve import Curve
from trees.dates import Times, When
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree

VOLATILITIES = ("sigma", "eta", "yield_vol")  # the fields that hold one, in any model

# What about 1e-4 per 100 takes on one factor. A long deal, or one with many dates, needs more.
USUAL_STEPS, STEPS_A_YEAR, STEPS_A_DECISION, MOST_USUAL_STEPS = 400, 40, 18, 5000
ROUGH = 4  # times as many for a jump, or for two kinks on one date, whose corrections may overlap


def default_steps(needs: Needs, horizon: float) -> int:
    """The usual steps of a one-factor pricing tree that ends at `horizon`."""
    wanted = max(USUAL_STEPS, int(STEPS_A_YEAR * horizon), STEPS_A_DECISION * len(needs.decisions))
    rough = needs.crowded or (needs.jumps and not needs.window)  # a window has its own rule
    return min(wanted * ROUGH if rough else wanted, MOST_USUAL_STEPS)


@dataclass(frozen=True)
class Model(Frozen, ABC):
    """Dynamics for the short rate, fitted to `curve`. Vary one with `dataclasses.replace`.

    >>> from dataclasses import replace
    >>> from trees import Curve, HullWhite
    >>> replace(HullWhite(Curve.flat(0.04), a=0.1, sigma=0.01), sigma=0.02).sigma
    0.02
    """

    curve: Curve
    dimensions: ClassVar[int] = 1  # of its pricing tree's grid of nodes
    recombines: ClassVar[bool] = True  # if not, its trees are too shallow to refine

    def __post_init__(self) -> None:
        if not isinstance(self.curve, Curve):
            raise InputError(
                f"curve must be a Curve, not {self.curve!r:.60}; "
                "try Curve.flat(rate) or read_curve(path)"
            )

    @abstractmethod
    def tree(
        self, horizon: When | None = None, steps: int | None = None, *, times: Times | None = None
    ) -> Tree:
        """The documents' own construction, in `steps` even steps to `horizon`, or on `times`."""

    @abstractmethod
    def pricing_tree(self, needs: Needs, steps: int | None = None) -> Tree:
        """The most accurate tree of about `steps` steps that has the dates in `needs`."""

    def default_steps(self, needs: Needs) -> int:
        """The steps that `pricing_tree` takes for `needs` unless it is told."""
        return default_steps(needs, needs.last)

    def short_rate_form(self) -> "Model | None":
        """The same model in a form whose trees recombine, if it has one."""
        return self if self.recombines else None


class Gaussian(ABC):
    """A model whose log bond prices are normal, so that European options have closed forms."""

    @abstractmethod
    def bond_loadings(self, expiry: float, maturities: Floats) -> Floats:
        """s (maturities × factors) in ln P(expiry, T) = constant − s·z, for standard normal z."""


def tame(loadings: Floats) -> Floats:
    """Bond loadings, if no bond's price moves by more than e¹² in a standard deviation."""
    if not np.abs(loadings).max() < 12:
        raise InputError("bond prices vary too wildly to value; lower sigma or raise a")
    return loadings
