"""Lanes against `price`, which builds a tree for each curve."""

from dataclasses import replace

import numpy as np
import pytest

from trees import (
    G2,
    American,
    BlackKarasinski,
    Bond,
    BondOption,
    Cap,
    Curve,
    FloatingRateBond,
    HoLee,
    HullWhite,
    Payoff,
    Piecewise,
    Swaption,
    ZeroBond,
    price,
)
from trees.pricing.lanes import family, prices_under

TODAY = "2026-03-16"
RATES = np.random.default_rng(3).uniform(0.02, 0.05, (150, 1)) + np.array([0, 0.004, 0.006])
CURVES = [Curve.from_zero_rates([1, 4, 12], rates, today=TODAY) for rates in RATES]
DEALS = {
    "zero": ZeroBond(3.3),
    "straight": Bond(0.04, 6),
    "notice": Bond(
        0.04, "2033-06-15", calls={"2028-06-15": 101, "2030-01-10": 100}, notice_days=30
    ),
    "window": Bond(0.04, 7, calls={American(2, 4): 100}, puts={5: 98}),
    "floater": FloatingRateBond(0.003, 4, cap=0.045, floor=0.02, calls={2: 100}),
    "option": BondOption(Bond(0.04, 8), "put", 99, American(0, 2)),
    "cap": Cap(0.04, 0, 3, basis=0.002),
    "bermudan": Swaption("payer", 0.04, 1, 8, exercise=[0.5, 2, 2.6, 5]),
    "payoff": Payoff(lambda nodes: nodes.rates, 1),
}
MODELS = {
    "HullWhite": HullWhite(CURVES[0], 0.1, Piecewise([2], [0.012, 0.008])),
    "HoLee": HoLee(CURVES[0], 0.01),
    "G2": G2(CURVES[0], 0.5, 0.01, 0.05, 0.008, -0.75),
    "BlackKarasinski": BlackKarasinski(CURVES[0], 0.1, 0.2),
}


@pytest.mark.parametrize("deal", DEALS.values(), ids=DEALS)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("spread", [0, 0.007])
def test_every_instrument_on_a_few_curves(deal, model, spread):
    expected = [price(deal, replace(model, curve=c), 40, spread=spread) for c in CURVES[:4]]
    found = prices_under(deal.on(model.curve), model, CURVES[:4], 40, spread)
    assert found == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("name", ["notice", "floater", "bermudan"])
def test_so_many_curves_that_steps_become_matrices(name):
    deal, model = DEALS[name], MODELS["HullWhite"]
    expected = [price(deal, replace(model, curve=curve)) for curve in CURVES]
    found = prices_under(deal.on(model.curve), model, CURVES * 5, None, 0)
    assert found == pytest.approx(expected * 5, abs=1e-11)


def test_only_models_alike_but_for_their_curves_are_a_family():
    model = HullWhite(CURVES[0], 0.1, lambda t: 0.01 + 0 * t)
    assert family(model) == family(replace(model, curve=CURVES[1]))
    changes = {"a": 0.11, "sigma": lambda t: 0.02 + 0 * t, "curve": Curve.flat(0.04)}
    assert all(family(model) != family(replace(model, **{k: v})) for k, v in changes.items())
