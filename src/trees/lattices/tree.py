"""What every tree offers, whatever its shape.

Step i is the date `times[i]`. A subclass says how its nodes branch, in whatever order it stores
them, and overrides `roll` and `advance` with compiled inductions. The public methods list nodes
from the lowest rate to the highest.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError, Ints
from trees.curve import Compounding, Curve, from_continuous
from trees.dates import Times, When
from trees.display import as_html
from trees.lattices.compiled import new_tree
from trees.lattices.drawing import plot_tree
from trees.lazy import pd

Roll = Callable[[Floats, int, int], Floats]
_MOVES = {2: ["p_down", "p_up"], 3: ["p_down", "p_middle", "p_up"]}


class Branching(NamedTuple):
    """One step: a row a node, a column a branch, from down to up."""

    children: Ints
    probabilities: Floats
    discounts: Floats  # one column if the discount is the same along every branch


def lifting_shift(lowest: float) -> float:
    """The whole percents that raise this forward rate to 1% or more."""
    return math.ceil(1 - 100 * lowest - 1e-6) / 100


def positive_forwards(curve: Curve, times: Floats, shift: float = 0.0) -> Floats:
    """ln P − shift·t at `times`, if it falls in every period as a positive r + shift requires."""
    logs: Floats = curve.log_discount(times) - shift * times
    flat = logs[1:] >= logs[:-1]
    if flat.any():
        i = int(flat.argmax())
        forwards = -np.diff(logs) / np.diff(times) - shift
        enough = lifting_shift(forwards.min())
        lacks = f"forward rate above {-shift:.3%}" if shift else "positive forward rate"
        raise InputError(
            f"period {i + 1}, from {times[i]:.6g} to {times[i + 1]:.6g} years, has no {lacks} "
            f"({forwards[i]:z.3%}), and this model has no lower rates; use BlackKarasinski or "
            f"BlackDermanToy with shift={enough:g}, or Hull–White (HullWhite), for any rate"
        )
    return logs


class Tree(ABC):
    """A tree of short rates, fitted to `curve`. Get one from `model.tree` or `Tree.from_rates`.

    It has `steps` steps, and step i is at `times[i]` years. Rates are decimals, and arrays run
    from the lowest rate to the highest. Give the tree to `price` to value an instrument on it.

    >>> from trees import Curve, HullWhite
    >>> tree = HullWhite(Curve.flat(0.04), a=0.1, sigma=0.01).tree(3, steps=3)
    >>> tree.rates(1).round(4)
    array([0.0227, 0.04  , 0.0574])
    >>> tree.state_prices(1).round(4)
    array([0.1601, 0.6405, 0.1601])
    """

    #: Whether exercise boundaries are corrected for falling between evenly spaced nodes.
    smooth = False

    def __init__(self, curve: Curve, times: Floats) -> None:
        self.curve, self.times, self.steps = curve, times, len(times) - 1
        self._reached = (0, np.array([1.0]))  # the last state prices asked for, to go on from
        self._trimmed: Tree | None = None  # set by a tree that shows more nodes than it needs
        new_tree()

    @staticmethod
    def from_rates(
        rates: Sequence[ArrayLike], step: float, compounding: Compounding | None = None
    ) -> "Tree":
        """A binomial tree as a book prints it, with a chance of one half for each move.

        `rates` has a list of decimal rates for each date, lowest first: one for today, then two,
        and so on. `step` is the years between dates. `compounding` is "continuous" or the periods
        a year; by default a rate compounds once a step.

        >>> from trees import Tree, ZeroBond, price
        >>> tree = Tree.from_rates([[0.04], [0.03, 0.05]], step=1)
        >>> round(price(ZeroBond(2), tree), 4)
        92.4642
        """
        from trees.lattices.binomial.given import from_rates  # which subclasses this

        return from_rates(rates, step, compounding)

    # The lattice, with nodes in storage order.

    @abstractmethod
    def size(self, i: int) -> int:
        """The number of nodes at step i."""

    @abstractmethod
    def node_rates(self, i: int) -> Floats:
        """The rate from step i to step i + 1 at each node."""

    @abstractmethod
    def branching(self, i: int) -> Branching:
        """The moves from step i to step i + 1."""

    def shape(self, i: int) -> tuple[int, int]:
        """The nodes at step i as a grid; a one-factor tree is a single row."""
        return 1, self.size(i)

    def order(self, i: int) -> Ints:
        """The storage positions of the nodes, from the lowest rate to the highest."""
        return np.arange(self.size(i))

    def trimmed(self) -> "Tree":
        """This tree without the nodes that carry no weight today, for pricing."""
        return self._trimmed or self

    def roll(self, values: Floats, start: int, stop: int) -> Floats:
        """Backward induction of `values` (rows × nodes) from step `start` to step `stop`."""
        for i in range(start - 1, stop - 1, -1):
            children, probabilities, discounts = self.branching(i)
            values = (values[:, children] * (probabilities * discounts)).sum(axis=2)
        return values

    def advance(self, prices: Floats, start: int, stop: int) -> Floats:
        """Forward induction of state prices from step `start` to step `stop`."""
        for i in range(start, stop):
            children, probabilities, discounts = self.branching(i)
            flow = prices[:, None] * probabilities * discounts
            prices = np.bincount(children.ravel(), flow.ravel(), self.size(i + 1)).astype(float)
        return prices

    def node_prices(self, i: int) -> Floats:
        """State prices at step i."""
        step, prices = self._reached
        if step != i:
            prices = self.advance(prices, step, i) if step < i else self.advance(np.ones(1), 0, i)
            self._reached = (i, prices)
        return prices

    def exposures(self, maturities: Floats) -> Floats:
        """−ln P at the last nodes for later maturities (rows), up to a constant a row.

        Only a model with a bond formula has them.
        """
        raise InputError(
            f"the tree ends at {self.times[-1]:g} and time {maturities[-1]:g} is needed; "
            "build it with a later horizon"
        )

    def beyond(self, maturities: Floats) -> Floats:
        """Zero prices (maturities × last nodes), each scaled to reprice the curve exactly."""
        shapes = np.exp(-self.exposures(maturities))
        scales: Floats = self.curve.discount(maturities) / (shapes @ self.node_prices(self.steps))
        return shapes * scales[:, None]

    def locate(self, times: float | Iterable[float]) -> list[int]:
        """The step of each time. A time between two steps is refused, never moved."""
        dates, steps = self.times.data, []  # a view that gives floats far sooner than NumPy does
        for t in [times] if isinstance(times, float | int) else times:
            steps.append(i := bisect_left(dates, t - SAME_DATE))
            if i > self.steps or dates[i] > t + SAME_DATE:
                raise InputError(
                    f"time {t:.10g} is not a date of this tree, which has {self.steps} steps to "
                    f"{self.times[-1]:g}; build it with times=[…] that include that date, or price "
                    "on the model, which does so itself"
                )
        return steps

    def present_values(
        self, i: int, times: Floats, amounts: Floats, spread: float = 0, *, roll: Roll | None = None
    ) -> Floats:
        """The value at each node of step i of `amounts` paid at increasing `times`.

        `spread` is a continuous rate added to every short rate. `roll` replaces the tree's own.
        """
        roll = roll or self.roll
        if spread:
            amounts = amounts * np.exp(-spread * (times - self.times[i]))
        dates = times.tolist()
        inside = bisect_left(dates, self.times.item(-1) + SAME_DATE)
        steps = self.locate(dates[:inside])
        if inside < len(times):
            step, values = self.steps, (amounts[inside:] @ self.beyond(times[inside:]))[None]
        else:
            step = steps[-1] if steps else i
            values = np.zeros((1, self.size(step)))
        for paid, amount in reversed(list(zip(steps, amounts.tolist(), strict=False))):
            step, values = paid, roll(values, step, paid) + amount
        result: Floats = roll(values, step, i)[0]
        return result

    # For users, with nodes from the lowest rate to the highest.

    def rates(self, i: int) -> Floats:
        """The rate from step i to step i + 1 at each node, as a decimal."""
        i = self._step(i, self.steps - 1)
        return self.node_rates(i)[self.order(i)]

    def state_prices(self, i: int) -> Floats:
        """Today's price of 1 paid at each node of step i and nowhere else."""
        i = self._step(i, self.steps)
        return self.node_prices(i)[self.order(i)]

    def probabilities(self, i: int) -> Floats:
        """The chance of each move from step i: a row a node, a column a branch, down to up."""
        i = self._step(i, self.steps - 1)
        return self.branching(i).probabilities[self.order(i)]

    def children(self, i: int) -> Ints:
        """The node of step i + 1 that each branch leads to, shaped like `probabilities`."""
        i = self._step(i, self.steps - 1)
        return np.argsort(self.order(i + 1))[self.branching(i).children[self.order(i)]]

    def zero_prices(self, i: int, maturity: When) -> Floats:
        """The price at each node of step i of 1 paid at `maturity`, in years or as a date."""
        i, maturity = self._step(i, self.steps), self.curve.time(maturity, "maturity")
        maturity = checks.number("maturity", maturity, low=self.times[i] - SAME_DATE)
        return self.present_values(i, np.array([maturity]), np.ones(1))[self.order(i)]

    def term_structures(
        self, i: int, maturities: Times | None = None, compounding: Compounding = "continuous"
    ) -> "pd.DataFrame":
        """Zero rates at step i: a row a node, a column a maturity (by default each later date).

        `maturities` are years from today, or dates. `compounding` is "continuous" or the periods
        a year.
        """
        i = self._step(i, self.steps)
        now, given = self.times[i], self.times[i + 1 :] if maturities is None else maturities
        ends = checks.increasing("maturities", self.curve.time(given, "maturities"))
        if ends[0] <= now + SAME_DATE:
            raise InputError(
                f"maturities count from today, and must come after step {i}, at {now:g}"
            )
        with np.errstate(divide="ignore"):  # a lognormal tree's top prices can underflow
            rates = {end: -np.log(self.zero_prices(i, end)) / (end - now) for end in ends}
        frame: pd.DataFrame = from_continuous(pd.DataFrame(rates), compounding)
        return frame.rename_axis(index="node", columns="maturity")

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node that has a rate, with its state price and branch probabilities.

        These are `p_down`, `p_middle` and `p_up`. Two factors have nine, from `p_down_down` to
        `p_up_up`, which name the first factor's move and then the second's.
        """
        nodes = sum(self.size(i) for i in range(self.steps))
        if nodes > checks.MAX_NODES:
            raise InputError(
                f"a table of {nodes:,} nodes is past the limit of {checks.MAX_NODES:,}; "
                "ask for rates(i) and state_prices(i) a step at a time"
            )
        return pd.concat([self._table(i) for i in range(self.steps)], ignore_index=True)

    plot = plot_tree

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.steps:,} steps to {self.times[-1]:g} years, "
            f"{self.size(self.steps):,} nodes at the end)"
        )

    def _repr_html_(self) -> str:
        shown = [i for i in range(min(self.steps, 4)) if self.size(i) <= 9]
        title = repr(self) + ("" if len(shown) == self.steps else ", first steps")
        return as_html(title, pd.concat([self._table(i) for i in shown]))

    def _rolled_rates(self, i: int) -> Floats:
        """`node_rates` of a tree that discounts at both ends of a step: one-step yields."""
        prices = self.roll(np.ones((1, self.size(i + 1))), i + 1, i)[0]
        rates: Floats = -np.log(prices) / (self.times[i + 1] - self.times[i])
        return rates

    def _table(self, i: int) -> "pd.DataFrame":
        from trees.lattices import nine_moves  # which loads pandas

        columns = self.probabilities(i).T
        names, kind = _MOVES.get(len(columns)), pd.DataFrame
        if len(columns) == len(nine_moves.COLUMNS):
            names, kind = nine_moves.COLUMNS, nine_moves.NineMoves
        return kind(
            {
                "step": i,
                "time": self.times[i],
                "node": np.arange(self.size(i)),
                "rate": self.rates(i),
                "state_price": self.state_prices(i),
                **{names[k] if names else f"p_{k}": p for k, p in enumerate(columns)},
            }
        )

    def _step(self, i: int, last: int) -> int:
        return checks.count("step i", i, 0, last)
