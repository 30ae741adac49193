"""A bond's calls and puts: on single dates and over windows, each at its own clean price."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from trees import checks
from trees.checks import SAME_DATE, InputError
from trees.dates import as_time, shown
from trees.instruments.base import American, distinct
from trees.lattices.needs import Needs

LIKELY_PRICES = (5, 200)  # per 100; a deep discount bond may be called well below par


class Right(NamedTuple):
    """The right to redeem at `price` from time `first` to time `last`."""

    name: str  # "calls" or "puts"
    first: float
    last: float
    price: float


class Rights:
    """Which prices apply when. `marks` are the single dates and the ends of the windows."""

    def __init__(self, rights: Iterable[Right], say: Callable[[float], str]) -> None:
        rights = list(rights)
        ends = [time for right in rights for time in (right.first, right.last)]
        self.marks = distinct("calls and puts", ends) if ends else ()
        spans = [t for r in rights if r.last > r.first + SAME_DATE for t in (r.first, r.last)]
        self.window = (min(spans), max(spans)) if spans else None
        # Cell 2k + 1 is mark k, and an even cell is the time between two marks.
        self._cells: list[dict[str, float]] = [{} for _ in range(2 * len(self.marks) + 1)]
        for name, first, last, price in rights:
            for k in range(self._cell(first), self._cell(last) + 1):
                cell, since = self._cells[k], self.marks[(k - 1) // 2]
                other = cell.get(name, price)
                if other != price and k % 2 == 0:
                    raise InputError(
                        f"{name} has two windows open just after {say(since)}, at the prices "
                        f"{other:g} and {price:g}; end one where the other starts"
                    )
                cell[name] = min(other, price) if name == "calls" else max(other, price)
                if len(cell) == 2 and cell["puts"] > cell["calls"]:
                    raise InputError(
                        f"at {say(since)} the price in puts, {cell['puts']:g}, is above that in "
                        f"calls, {cell['calls']:g}, so both sides would exercise; lower the put "
                        "or move one date"
                    )

    def at(self, time: float) -> dict[str, float]:
        """The prices at which the bond may be redeemed at `time`, under "calls" and "puts"."""
        return self._cells[self._cell(time)]

    def needs(self, notice: float, payments: Iterable[float]) -> Needs:
        """Each right is used `notice` years before the redemption that it brings."""
        decisions = tuple(max(time - notice, 0.0) for time in self.marks)
        window = self.window and (max(self.window[0] - notice, 0.0), self.window[1] - notice)
        return Needs(decisions, tuple(sorted({*payments, *(self.marks if notice else ())})), window)

    def _cell(self, time: float) -> int:
        k = bisect_left(self.marks, time - SAME_DATE)
        return 2 * k + (k < len(self.marks) and self.marks[k] <= time + SAME_DATE)


def checked_rights(name: str, given: Any, face: float) -> dict[Any, float] | None:
    """`calls` or `puts` as a dict from checked times and windows to prices."""
    if given is None:
        return None
    if not hasattr(given, "items") or isinstance(given, type):
        raise InputError(f"{name} must map times to clean prices, such as {{5: 100}}")
    rights: dict[Any, float] = {}
    for key, price in given.items():
        key = key if isinstance(key, American) else as_time(f"a time in {name}", key, low=0)
        price = checks.positive(f"the price in {name} at {shown(key)}", price)
        if rights.get(key, price) != price:
            checks.warn(f"{name} has two prices at {shown(key)}; the last, {price:g}, is used")
        rights[key] = price
    for price in rights.values():
        near_face = 0.8 <= price / face <= 1.25 and not 50 < price < 150
        if (near_face and face != 100) or not LIKELY_PRICES[0] <= price <= LIKELY_PRICES[1]:
            checks.warn(
                f"{name} has the price {price:g}, which is {price:g}% of the face of {face:g}; "
                "prices are per 100 whatever the face, so par is 100"
            )
            break
    return rights
