"""The short rates at which exercising and waiting are worth the same."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trees.checks import Floats, InputError
from trees.display import as_html
from trees.instruments.base import Instrument
from trees.lattices.tree import Tree
from trees.lazy import pd, plt
from trees.models.base import Model
from trees.pricing.exercise import watch
from trees.pricing.tree_nodes import TreeNodes

_LIKELY = 1e-9  # of a date's state prices; rarer nodes feel the trimmed edge of the tree


@dataclass(frozen=True)
class Boundary:
    """At each time, the right is exercised when the short rate is "above" or "below" the rate.

    A date on which every likely node exercises, or none does, has no entry.
    """

    times: Floats
    rates: Floats
    sides: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """A row a date: the time in years, the rate, and the side on which it is exercised."""
        return pd.DataFrame({"time": self.times, "rate": self.rates, "exercised": self.sides})

    def plot(self, ax: Any = None) -> Any:
        """Draw the boundary on the matplotlib axes `ax`, or on new ones, and return them."""
        ax = ax or plt.subplots()[1]
        for side, marker in (("above", "^"), ("below", "v")):
            if (chosen := np.array(self.sides) == side).any():
                style = {"marker": marker, "markevery": 1 + int(chosen.sum()) // 30}
                points = self.times[chosen], 100 * self.rates[chosen]
                ax.plot(*points, label=f"exercise {side} this line", **style)
                ax.legend()
        ax.set(xlabel="time (years)", ylabel="short rate (%)")
        return ax

    def _repr_html_(self) -> str:
        return as_html("Exercise boundary", self.to_frame())


def exercise_boundary(
    instrument: Instrument, model: Model | Tree, steps: int | None = None
) -> Boundary:
    """The short rate at which exercising and waiting are worth the same, on each date.

    instrument: any instrument with an exercise date.
    model, steps: as in `price`, with one factor. The boundary is interpolated between nodes.

    The result has `times` in years, `rates` as decimals, `sides`, `to_frame()` and `plot()`.

    >>> from trees import Bond, Curve, HullWhite, exercise_boundary
    >>> model = HullWhite(Curve.flat(0.04), 0.1, 0.01)
    >>> boundary = exercise_boundary(Bond(0.04, 10, calls={5: 100}), model)
    >>> boundary.rates.round(3).tolist(), boundary.sides
    ([0.039], ('below',))
    """
    _, tree, gains = watch(instrument, model, steps)
    if tree.probabilities(0).shape[1] > 3:
        raise InputError("with two factors the boundary is no single rate; use a one-factor model")
    found: list[tuple[float, float, str]] = []
    for i, choices in gains.items():
        nodes, order, prices = TreeNodes(tree, i), tree.order(i), tree.node_prices(i)
        likely = order[prices[order] > _LIKELY * prices.sum()]
        for gain in (each[likely] for each in choices):
            for k in np.flatnonzero(np.diff(gain > 0)):
                low, high = nodes.rates[likely[k : k + 2]]
                rate = low + (high - low) * gain[k] / (gain[k] - gain[k + 1])
                found.append((nodes.time, rate, "below" if gain[k] > 0 else "above"))
    times, rates, sides = zip(*sorted(found), strict=True) if found else ((), (), ())
    return Boundary(np.array(times), np.array(rates), sides)
