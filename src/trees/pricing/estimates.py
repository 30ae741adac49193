"""A price with its error, judged from trees of half and of twice the steps."""

from collections.abc import Iterator
from typing import NamedTuple

from trees import checks
from trees.instruments.base import Instrument, require
from trees.lattices.tree import Tree
from trees.models.base import Model
from trees.pricing.one_call import price_in_one_call
from trees.pricing.prices import default_steps, weighted_trees, weighted_value

# A price's error, as multiples of how far it and the price of half its steps lie from the price of
# twice its steps. An error of order Δt² would need 4/3 and 4/15, and one of order Δt 2 and 2/3,
# but either distance can be small by chance.
FINER, COARSER = 2.5, 0.8
ROUNDING = 1e-12  # of the value; no error is claimed to be smaller
MOST_WORK = 2e8  # nodes in the finest tree, past which refining stops; they take some seconds
MOST_STEPS = checks.MAX_STEPS // 8  # likewise, in a tree that stays narrow
JUMP_COST = 30  # of searching an American payoff for jumps, as a multiple of the nodes' own


class Estimate(NamedTuple):
    """A price, a likely bound on its error, and the `steps` at which `price` gives it."""

    value: float
    error: float
    steps: int


def price_with_error(
    instrument: Instrument, model: Model, tolerance: float | None = None
) -> Estimate:
    """The price of `instrument` on `model`, as `.value`, `.error` and `.steps`.

    The model's exact price is within `.error` of `.value` at least 19 times in 20. With no
    `tolerance` the value is `price`'s own. With one, in the units of the price, steps are doubled
    until the error is within it; if that grows too costly, the best so far comes with an
    `AccuracyWarning`. Under `HJM`, `.steps` are those of its short-rate form if it has one.

    >>> from trees import Curve, HullWhite, Swaption, closed_form, price_with_error
    >>> deal, model = Swaption("payer", 0.04, 1, 10), HullWhite(Curve.flat(0.04), 0.1, 0.01)
    >>> found = price_with_error(deal, model, tolerance=1e-7)
    >>> abs(found.value - closed_form(deal, model)) < found.error < 1e-7
    True
    """
    instrument = require(instrument, getattr(model, "curve", None))
    checks.instance("model", model, Model, "a model, which can build finer trees")
    tolerance = None if tolerance is None else checks.positive("tolerance", tolerance)
    if not (form := model.short_rate_form()):
        from trees.pricing.forward_trees import ForwardPricer  # which builds on this module

        return ForwardPricer(instrument.needs(), model).estimate(instrument, 0.0, tolerance)

    tried = []
    for found in _refinements(instrument, form):
        if tolerance is None or found.error <= tolerance:
            return found
        tried.append(found)
    found = min(tried, key=lambda each: each.error)
    checks.warn(
        f"the error is still about {found.error:.1e} at {found.steps:,} steps, and a tolerance of "
        f"{tolerance:g} would take too long to meet; ask for less, or give price() more steps",
        checks.AccuracyWarning,
    )
    return found


def _refinements(instrument: Instrument, model: Model) -> Iterator[Estimate]:
    """Estimates from the default steps on, doubling for as long as that is affordable."""
    needs = instrument.needs()

    def priced(steps: int) -> tuple[float, Tree]:
        weighted = weighted_trees(needs, model, steps)
        value = price_in_one_call(instrument, needs, model, steps, 0.0)  # as `price` rounds
        return weighted_value(weighted, instrument) if value is None else value, weighted[-1][1]

    steps = default_steps(needs, model)
    coarse, (value, tree) = priced(max(steps // 2, 1))[0], priced(steps)
    while True:
        more, finer = steps, tree
        # Where the dates alone set the steps, asking for twice as many may add few.
        while finer.steps < 1.5 * tree.steps and more <= max(steps, 2 * tree.steps):
            more *= 2
            fine, finer = priced(more)
        error = max(FINER * abs(value - fine), COARSER * abs(coarse - fine), ROUNDING * abs(value))
        yield Estimate(value, error, steps)
        work = finer.steps * finer.size(finer.steps) * 2 ** (1 + model.dimensions / 2)
        work *= JUMP_COST if needs.jumps and needs.window else 1
        if work > MOST_WORK or finer.steps > MOST_STEPS:
            return
        steps, coarse, value, tree = more, value, fine, finer
