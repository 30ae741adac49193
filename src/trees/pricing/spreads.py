"""The option-adjusted spread, in continuous or periodic compounding."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.curve import Compounding, to_continuous
from trees.instruments.base import Instrument
from trees.instruments.debt import CouponDebt, Debt
from trees.lattices.tree import Tree
from trees.lazy import scipy
from trees.models.base import Model
from trees.pricing import prices
from trees.pricing.tree_nodes import TreeNodes

_BRACKETS = (0.01, 0.1, 0.3, 1.0)  # spreads tried in turn, until one passes the price
_HAIR = 1e-11  # a share of a price that is little more than rounding
_BLOCK = 0.1  # years of a smooth tree's steps that take a periodic spread together, to save time


def oas(
    bond: Debt,
    model: Model | Tree,
    price: float,
    steps: int | None = None,
    *,
    clean: bool = False,
    compounding: Compounding = "continuous",
) -> float:
    """The option-adjusted spread: the decimal rate that, added at every node, explains a price.

    bond: a `Bond`, `ZeroBond` or `FloatingRateBond`. The spread moves no coupon.
    model, steps: as in `price`. The model may be a tree, such as `Tree.from_rates` gives.
    price: the market price, in the units of the bond's face.
    clean: whether `price` leaves out accrued interest.
    compounding: "continuous", or the periods a year in which each node's rate is written
        when the spread is added. Textbooks use the tree's own.

    >>> from trees import Bond, Tree, oas
    >>> rates = [[0.025], [0.0316807, 0.0386949], [0.0370407, 0.0452416, 0.0552582]]
    >>> tree = Tree.from_rates(rates, step=1)
    >>> bond = Bond(0.0425, 3, frequency=1, calls={1: 100, 2: 100})
    >>> round(1e4 * oas(bond, tree, 101, compounding=1), 1)
    28.5
    """
    checks.instance("bond", bond, Debt, "a Bond, a ZeroBond or a FloatingRateBond")
    checks.instance("model", model, Model | Tree, "a model or a tree")
    checks.instance("clean", clean, bool | np.bool_, "True or False")
    bond = bond.on(model.curve)
    accrued = bond.accrued() if clean else 0.0
    target = checks.positive("price", price) + accrued
    checks.likely_amount("price", price, bond.outstanding())
    for side, bound, cause in (bounds := list(_bounds(bond, accrued))):
        if abs(target - bound) <= _HAIR * bound:
            target = bound * (1 + side * _HAIR)  # which only one spread gives
            edge = "highest" if side < 0 else "lowest"
            checks.warn(f"this is the {edge} of many spreads at the price {price:g}, as {cause}")
    value, near = cache(spread_pricer(bond, model, steps, compounding)), 0.0
    direction = 1 if value(near) > target else -1
    # A periodic rate cannot fall by its whole principal in one period.
    widest = 1.0 if isinstance(compounding, str) or direction > 0 else compounding / 2
    for far in (direction * min(size, widest) for size in _BRACKETS):
        if direction * (value(far) - target) <= 0:
            return float(
                scipy.optimize.brentq(lambda s: value(s) / target - 1, near, far, xtol=1e-14)
            )
        near = far
    for side, bound, cause in bounds:
        if side * (bound - target) > 0:
            raise InputError(f"price {price:g} is out of reach, as {cause}")
    raise InputError(
        f"price {price:g} is out of reach: at a spread of {near:.0%} the bond is worth "
        f"{value(near) - accrued:g}; give the price for its face of {bond.outstanding():g}"
    )


def _bounds(bond: Debt, accrued: float) -> Iterator[tuple[int, float, str]]:
    """The most (−1) and the least (1) that rights of today let the bond be worth, and why."""
    if isinstance(bond, CouponDebt) and not bond.notice_days:
        for name, stated in bond.rights.at(0.0).items():
            side, used = (-1, "called") if name == "calls" else (1, "put")
            full = bond.full_price(0.0, stated)
            cause = f"the bond can be {used} today at {full - accrued:g}"
            yield side, full, f"{cause}; if that takes notice, give notice_days"


def spread_pricer(
    instrument: Instrument, model: Model | Tree, steps: int | None, compounding: Compounding
) -> Callable[[float], float]:
    """The price as a function of the spread, on trees that are built once."""
    needs = instrument.needs()
    to_continuous(0.0, compounding)  # which checks it
    if compounding == "continuous":
        return partial(prices.pricer(needs, model, steps), instrument)
    # No bond formula knows this spread, so a model's tree must reach the last payment.
    whole = needs._replace(decisions=(*needs.decisions, needs.last))
    weighted = prices.weighted_trees(whole, model, steps)

    def value(spread: float) -> float:
        view = partial(_Periodic, spread, float(compounding))
        return prices.weighted_value(weighted, instrument, view=view)

    return value


class _Periodic(TreeNodes):
    """Nodes with `added` on top of every rate, as that is written with `periods` a year."""

    def __init__(self, added: float, periods: float, tree: Tree, step: int, spread: float) -> None:
        super().__init__(tree, step, spread)
        self._added, self._periods = added, periods

    def receive(self, rows: Floats, later: int) -> Floats:
        return self._roll(rows, later, self.step)

    def bond(self, times: Floats, amounts: Floats) -> Floats:
        self.tree.locate(times[-1:])  # which refuses a payment past the tree's end
        return self.tree.present_values(self.step, times, amounts, roll=self._roll)

    def projection(self, maturity: float) -> Floats:
        return TreeNodes(self.tree, self.step).projection(maturity)

    def _roll(self, values: Floats, start: int, stop: int) -> Floats:
        tree, times = self.tree, self.tree.times
        while start > stop:
            i = start - 1
            if tree.smooth:
                i = max(int(times.searchsorted(times[i] - _BLOCK)), stop)
            rolled = tree.roll(np.vstack([values, np.ones(tree.size(start))]), start, i)
            periods = self._periods * (times[start] - times[i])
            # (1 + (r + s)/m) = (1 + r/m)·(1 + s/m·d), where d discounts for one period at r.
            extra = 1 + self._added / self._periods * rolled[-1] ** (1 / periods)
            values, start = rolled[:-1] * extra**-periods, i
        return values
