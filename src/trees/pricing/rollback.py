"""One backward induction for every instrument on every tree."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from trees import checks
from trees.checks import SAME_DATE, Floats, InputError
from trees.lattices.grid import Needs
from trees.lattices.tree import Tree
from trees.models.base import Model
from trees.pricing.instruments import Instrument
from trees.pricing.nodes import TreeNodes

STRIDE = 4  # steps of a smooth tree from one chance of American exercise to the next
Pricer = Callable[..., float]


def price(
    instrument: Instrument, model: Model | Tree, steps: int | None = None, *, spread: float = 0.0
) -> float:
    """Today's full value.

    On a tree this is plain backward induction, and the instrument's dates must be the tree's.
    A model builds its own most accurate tree, of about `steps` steps, on those dates.
    `spread` is a continuous rate added to every short rate for discounting.
    """
    spread = checks.decimal_rate("spread", spread)
    return pricer(require(instrument).needs(), model, steps)(instrument, spread)


def pricer(needs: Needs, model: Model | Tree, steps: int | None = None) -> Pricer:
    """A function (instrument, spread=0) → price, with its trees built once for these dates."""
    if isinstance(model, Tree):
        if steps is not None:
            raise InputError("steps applies to a model; a tree already has its steps")
        weighted = [(1.0, model.trimmed())]
    else:
        checks.instance("model", model, Model, "a model or a tree")
        weighted = _trees(needs, model, None if steps is None else checks.count("steps", steps))

    def value(instrument: Instrument, spread: float = 0.0) -> float:
        return float(sum(w * rollback(instrument, tree, 0, spread)[0, 0] for w, tree in weighted))

    return value


def node_values(instrument: Instrument, tree: Tree, i: int) -> Floats:
    """The value at each node of step i, lowest rate first, with what falls due there."""
    checks.instance("tree", tree, Tree, "a tree, such as model.tree(5, 10)")
    i = checks.count("step i", i, 0, tree.steps)
    values: Floats = rollback(require(instrument), tree, i)[0, tree.order(i)]
    return values


def rollback(
    instrument: Instrument,
    tree: Tree,
    stop: int = 0,
    spread: float = 0.0,
    view: Callable[..., TreeNodes] = TreeNodes,
) -> Floats:
    """The instrument's rows at step `stop`, with `spread` added to every rate for discounting."""
    needs = instrument.needs()
    step = max([stop, *tree.locate(needs.decisions[-1:])])
    earliest, latest = tree.times.item(stop) - SAME_DATE, tree.times.item(step) + SAME_DATE
    events = set(tree.locate([t for t in instrument.dates() if earliest <= t <= latest]))
    if needs.window:
        events.update(i for i in _chances(tree, needs.window, events) if i >= stop)

    with np.errstate(all="ignore"):  # an overflow is reported below
        rows = instrument.final_rows(view(tree, step, spread))
        for i in sorted(events | {stop}, reverse=True):
            rows = tree.roll(rows, step, i)
            if spread:
                rows = rows * math.exp(-spread * (tree.times[step] - tree.times[i]))
            step = i
            if i in events:
                rows = instrument.settle(view(tree, i, spread), rows)
    if not np.isfinite(rows[0]).all():
        raise InputError("the values overflow on this tree; lower sigma or raise a")
    return rows


def require(instrument: Instrument) -> Instrument:
    checks.instance("instrument", instrument, Instrument, "a Bond, a Swaption or the like")
    return instrument


def _chances(tree: Tree, window: tuple[float, float], events: set[int]) -> Iterator[int]:
    """The steps at which an American option may be exercised, besides `events`.

    A smooth tree leaves a few steps between them. That lets each kink be corrected, and so
    gives a price steady enough to extrapolate.
    """
    first, last = tree.locate(window)
    for start, end in pairwise(sorted({first, last, *(i for i in events if first < i < last)})):
        count = max(round((end - start) / (STRIDE if tree.smooth else 1)), 1)
        yield from (start + k * (end - start) // count for k in range(count))


def _trees(needs: Needs, model: Model, steps: int | None) -> list[tuple[float, Tree]]:
    """The trees to price on, each with its weight in the price."""
    fine = model.pricing_tree(needs, steps)
    if not (needs.window and fine.smooth):
        return [(1.0, fine)]
    # A tree offers exercise only at its dates, which loses value in proportion to Δt.
    # Two trees give the price at Δt = 0.
    if steps is None:
        # Steps after the window ends, which a model without a bond formula needs, do not help.
        useful = max(fine.locate(needs.window)[1] / fine.steps, 0.25)
        more = 6 if fine.shape(fine.steps)[0] == 1 else 2  # two factors cost far more a step
        steps = max(2 * fine.steps, min(int(more * fine.steps / useful), 8000))
        fine = model.pricing_tree(needs, steps)
    coarse = model.pricing_tree(needs, max(steps // 2, 1))
    few, many = (len(range(*tree.locate(needs.window))) for tree in (coarse, fine))
    if many < 1.5 * few or not few:
        return [(1.0, fine)]
    return [(many / (many - few), fine), (-few / (many - few), coarse)]
