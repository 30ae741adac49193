"""Prices on a model: which trees to build, and how to combine them."""

from collections.abc import Callable
from functools import partial

from trees import checks
from trees.checks import SAME_DATE, InputError
from trees.instruments.base import Instrument, require
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.models.base import Model
from trees.pricing import american
from trees.pricing.one_call import price_in_one_call
from trees.pricing.rollback import rollback
from trees.pricing.tree_nodes import TreeNodes

Pricer = Callable[..., float]


def price(
    instrument: Instrument, model: Model | Tree, steps: int | None = None, *, spread: float = 0.0
) -> float:
    """Today's full value of `instrument`, in the units of its face or notional.

    A `model` builds its own most accurate tree on the instrument's dates, of about `steps` steps;
    the default aims at 1e-4 per 100 with one factor and 1e-3 with two. Given a tree instead, this
    is plain backward induction, and the instrument's dates must be the tree's. `spread` is a
    continuous decimal rate added to every short rate for discounting.

    >>> from trees import Curve, HullWhite, Swaption, price
    >>> bermudan = Swaption("payer", 0.04, 1, 10, exercise=range(1, 10))
    >>> round(price(bermudan, HullWhite(Curve.flat(0.04), 0.1, 0.01)), 4)
    3.8727
    """
    spread = checks.likely_rate("spread", spread)
    instrument = require(instrument, getattr(model, "curve", None))  # `pricer` checks the model
    needs, steps = instrument.needs(), None if steps is None else checks.count("steps", steps)
    value = price_in_one_call(instrument, needs, model, steps, spread)
    return pricer(needs, model, steps)(instrument, spread) if value is None else value


def pricer(needs: Needs, model: Model | Tree, steps: int | None = None) -> Pricer:
    """A function (instrument, spread=0) → price, with its trees built once for these dates."""
    if isinstance(model, Model) and not (
        model.short_rate_form() if steps is None else model.recombines
    ):
        from trees.pricing.forward_trees import ForwardPricer  # which builds on this module

        return ForwardPricer(needs, model, steps)
    return partial(weighted_value, weighted_trees(needs, model, steps))


def weighted_value(
    weighted: list[tuple[float, Tree]],
    instrument: Instrument,
    spread: float = 0.0,
    view: Callable[..., TreeNodes] = TreeNodes,
) -> float:
    return float(sum(w * rollback(instrument, tree, 0, spread, view)[0, 0] for w, tree in weighted))


def weighted_trees(
    needs: Needs, model: Model | Tree, steps: int | None
) -> list[tuple[float, Tree]]:
    """The trees to price on, the finest last, each with its weight in the price."""
    if isinstance(model, Tree):
        if steps is not None:
            raise InputError("steps applies to a model; a tree already has its steps")
        return [(1.0, model.trimmed())]
    checks.instance("model", model, Model, "a model or a tree")
    if steps is None:
        model = model.short_rate_form() or model
    else:
        steps = checks.count("steps", steps)
    if not model.recombines:
        checks.warn(
            "this result comes from one HJM tree, which does not recombine and so has few steps; "
            "a short-rate model is more accurate",
            checks.AccuracyWarning,
        )
    elif _has_window(needs):
        return american.extrapolated(needs, model, steps or default_steps(needs, model))
    return [(1.0, model.pricing_tree(needs, steps))]


def default_steps(needs: Needs, model: Model) -> int:
    """The steps that `price` takes unless told. Giving them holds the grid under a bump of σ."""
    usual = model.default_steps(needs)
    return max(2 * usual, american.LEAST_STEPS[model.dimensions]) if _has_window(needs) else usual


def _has_window(needs: Needs) -> bool:
    return needs.window is not None and needs.window[1] > needs.window[0] + SAME_DATE
