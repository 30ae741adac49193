"""A claim that the user defines by a function of the nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.dates import as_times
from trees.functions import UserFunction
from trees.instruments.base import (
    American,
    Exercise,
    checked_exercise,
    distinct,
    exercise_needs,
    may_exercise,
    times_in,
)
from trees.instruments.dated import Dated
from trees.instruments.nodes import INSTANT, Nodes
from trees.lattices.jumps import EDGE, averaged, interpolated
from trees.lattices.needs import Needs


@dataclass(frozen=True, repr=False)
class Payoff(Dated):
    """A user's own claim, which pays `function(nodes)` when it is exercised.

    `function` gives an amount of money for each node. It may use `nodes.time`, `nodes.rates`, and
    `nodes.zero(T)` for T in `maturities`. `exercise` is one time, several, or an `American`
    window; times are years or dates. With one time the amount is paid whatever its sign; with
    more the holder picks one, or none.

    The function may compare, clip and choose as it likes. `price` also calls it between the nodes
    to find its jumps and kinks, so each amount must depend on that node's values alone.

    >>> from trees import Curve, HullWhite, Payoff, price
    >>> digital = Payoff(lambda x: 100 * (x.zero(6) > 0.82), exercise=1, maturities=[6])
    >>> round(price(digital, HullWhite(Curve.flat(0.04), 0.05, 0.01)), 3)
    45.838
    """

    function: Callable[[Nodes], Any]
    exercise: Any
    maturities: Any = ()

    def __post_init__(self) -> None:
        maturities = as_times("maturities", self.maturities)
        if times := [time for time in maturities if isinstance(time, float)]:
            maturities = [*distinct("maturities", times), *sorted({*maturities} - {*times})]
        self._keep(
            function=_NodeFunction("function", self.function),
            exercise=checked_exercise(self.exercise),
            maturities=tuple(maturities),
        )
        self._check_times(self.exercise, self.maturities)

    @cached_property
    def _exercise(self) -> Exercise:
        return self._live(self.exercise)

    def needs(self) -> Needs:
        # A short step after a date makes that date's rate the short rate. Within a window that
        # takes no help, since the price is extrapolated to steps of no length.
        dates = self.dates()[-1:] if isinstance(self._exercise, American) else self.dates()
        payments = [*map(self._years, self.maturities), *(t + INSTANT for t in dates)]
        needs = exercise_needs(self._exercise, sorted(t for t in payments if t >= 0))
        return needs._replace(jumps=True)

    def dates(self) -> tuple[float, ...]:
        return exercise_needs(self._exercise).decisions

    @property
    def early_exercise(self) -> bool:
        return len(times_in([self.exercise]) if self._waiting else self.dates()) > 1

    @cached_property
    def _carried(self) -> list[float]:
        """Maturities whose zeros ride along as rows 1, 2, …, to spare a rollback at each chance."""
        window = self.needs().window
        return [t for t in map(self._years, self.maturities) if window and t >= window[1]]

    def final_rows(self, nodes: Nodes) -> Floats:
        later = (nodes.zero(t) if t >= nodes.time else np.zeros(nodes.size) for t in self._carried)
        return np.array([np.zeros(nodes.size), *later])

    def settle(self, nodes: Nodes, rows: Floats) -> Floats:
        if not may_exercise(self._exercise, nodes.time):
            return rows
        known = {(t, 1.0): zeros for t, zeros in zip(self._carried, rows[1:], strict=True)}
        view = _View(nodes, known)
        waiting = None if isinstance(self._exercise, float) else rows[0].copy()
        amounts = self.function(view)
        rows[0] = amounts if waiting is None else nodes.larger(amounts, waiting)
        if (grid := nodes.grid) and grid[1] > 2 * EDGE:
            rows[0] = self._between(view, rows[0].reshape(grid), waiting).ravel()
        return rows

    def _between(self, view: "_View", values: Floats, waiting: Floats | None) -> Floats:
        """`values`, corrected for what the function does between the nodes."""

        def value(rows: Floats, columns: Floats) -> Floats:
            amounts = self.function(view.at(rows, columns))
            if waiting is None:
                return np.full(len(rows), amounts)
            later = interpolated(waiting.reshape(values.shape), rows, columns)
            np.maximum(amounts, later, out=later)
            return later

        try:
            # Given only some of the nodes, a function of each node alone says the same of them.
            rows, columns = np.indices(values.shape, float).reshape(2, -1)
            some = slice(values.size // 3, None)
            if np.allclose(value(rows, columns)[some], value(rows[some], columns[some]), atol=0):
                return averaged(value, values, quick=isinstance(self._exercise, American))
            cause = "one node's amount depends on the others"
        except (ValueError, LookupError, ArithmeticError) as error:
            cause = str(error)
        checks.warn(
            f"function cannot be valued between the nodes ({cause}), so its jumps are not "
            "corrected; use only nodes.time, nodes.rates and nodes.zero(T), node by node",
            checks.AccuracyWarning,
        )
        return values


class _View(Nodes):
    """`nodes`, or `places` between them, with what is `known` at the nodes worked out only once."""

    def __init__(
        self, nodes: Nodes, known: dict[Any, Floats], places: tuple[Floats, Floats] | None = None
    ) -> None:
        self._nodes, self._known, self._places = nodes, known, places
        self.time, self.spread, self.today = nodes.time, nodes.spread, nodes.today
        self.size = len(places[0]) if places else nodes.size

    def at(self, rows: Floats, columns: Floats) -> "_View":
        return _View(self._nodes, self._known, (rows, columns))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nodes, name)

    @property
    def rates(self) -> Floats:
        return self._read("rates", lambda: self._nodes.rates)

    def bond(self, times: Floats, amounts: Floats) -> Floats:
        return self._read((*times, *amounts), lambda: self._nodes.bond(times, amounts))

    def larger(self, a: Any, b: Any) -> Floats:
        return self.maximum(a, b) if self._places else self._nodes.larger(a, b)

    def _read(self, key: Any, at_nodes: Callable[[], Floats]) -> Floats:
        if key not in self._known:
            self._known[key] = at_nodes()
        values = self._known[key].copy()  # the function may write to it
        if self._places is None:
            return values
        return interpolated(values.reshape(self._nodes.grid or -1), *self._places)


class _NodeFunction(UserFunction):
    def __call__(self, *arguments: Any) -> Floats:
        (nodes,) = arguments
        try:
            given = self.function(nodes)
        except InputError:
            raise
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"function failed at time {nodes.time:g}: {error}. It takes one argument, whose "
                ".rates and .zero(T) are arrays, so choose with np.where and join tests with &"
            ) from error
        if np.asarray(given).dtype.kind in "bif":
            given = np.asarray(given, float)  # a comparison pays 1 where it holds
        amounts = checks.numbers(f"the payoff at time {nodes.time:g}", given)
        if amounts.shape not in ((), (nodes.size,)):
            raise InputError(
                f"function gave an array of shape {amounts.shape} for {nodes.size} nodes; "
                "return one amount a node"
            )
        return amounts
