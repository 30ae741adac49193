"""What an instrument may ask about the nodes of one date."""

import math
from abc import ABC, abstractmethod
from datetime import date
from typing import Any

import numpy as np

from trees import checks
from trees.checks import SAME_DATE, Floats
from trees.dates import as_time, years

INSTANT = 1e-4  # years; the rate over this long stands for the short rate


class Nodes(ABC):
    """Every array has one entry a node, or a path."""

    time: float
    size: int
    spread = 0.0  # added to every rate for discounting
    today: date | None = None  # the day from which `time` is counted, if the curve has one
    grid: tuple[int, int] | None = None  # rows × columns, if values between nodes can be found

    @property
    @abstractmethod
    def rates(self) -> Floats:
        """The short rate."""

    @abstractmethod
    def bond(self, times: Floats, amounts: Floats) -> Floats:
        """The value of `amounts` paid at increasing `times`, none of them past."""

    def bond_anywhere(self, times: Floats, amounts: Floats) -> Floats:
        """As `bond`, but the last of `times` need not be a date of the tree."""
        return self.bond(times, amounts)

    def zero(self, maturity: Any) -> Floats:
        """The value of 1 paid at `maturity`, in years from today or a date."""
        if type(maturity) is not float:
            maturity = years("maturity", as_time("maturity", maturity), self.today)
        maturity = checks.number("maturity", maturity, low=self.time - SAME_DATE)
        return self.bond(np.array([maturity]), np.ones(1))

    def projection(self, maturity: float) -> Floats:
        """`zero` without the spread, from which a floating rate is set."""
        return self.zero(maturity) * math.exp(self.spread * (maturity - self.time))

    def maximum(self, a: Any, b: Any) -> Floats:
        """max(a, b), which a tree may correct for where the kink falls between its nodes."""
        result: Floats = np.maximum(a, b)
        return result

    def larger(self, a: Any, b: Any) -> Floats:
        """max(a, b), as a choice that the holder makes."""
        return self.maximum(a, b)
