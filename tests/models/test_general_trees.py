"""The slides' remarks on models, each against an independent result."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from trees import (
    BlackDermanToy,
    BlackKarasinski,
    BondOption,
    Curve,
    HoLee,
    HullWhite,
    ZeroBond,
    closed_form,
    price,
)

CURVE = Curve.from_function(lambda t: 0.08 - 0.05 * np.exp(-0.18 * t))
FORWARD = 100 * CURVE.discount(10) / CURVE.discount(1)
CALL = BondOption(ZeroBond(10), "call", FORWARD, 1)


def at_the_money(variance):
    return 100 * CURVE.discount(10) * (2 * ndtr(np.sqrt(variance) / 2) - 1)


def test_ho_lee_has_its_formula_and_is_hull_white_without_reversion():
    expected = at_the_money((0.01 * 9) ** 2)
    assert closed_form(CALL, HoLee(CURVE, 0.01)) == pytest.approx(expected, abs=1e-11)
    assert price(CALL, HoLee(CURVE, 0.01)) == pytest.approx(expected, abs=1e-4)
    assert closed_form(CALL, HullWhite(CURVE, 1e-9, 0.01)) == pytest.approx(expected, abs=1e-7)


def test_extended_vasicek_matches_its_integrals():
    model = HullWhite(CURVE, lambda t: 0.05 + 0.02 * t, lambda t: 0.015 * np.exp(-0.2 * t))

    def decay(t):
        return np.exp(-0.05 * t - 0.01 * t**2)

    spread = quad(lambda t: (0.015 * np.exp(-0.2 * t) / decay(t)) ** 2, 0, 1)[0]
    expected = at_the_money(spread * quad(decay, 1, 10)[0] ** 2)
    assert closed_form(CALL, model) == pytest.approx(expected, abs=1e-6)
    assert price(CALL, model) == pytest.approx(expected, abs=1e-4)


def test_fine_steps_to_expiry_match_an_even_grid_with_a_third_of_its_nodes():
    model = BlackKarasinski(CURVE, 0.1, 0.2)
    even = model.tree(10, 800)
    uneven = model.tree(times=[*np.linspace(0, 1, 81), *np.linspace(1, 10, 361)[1:]])
    options = [BondOption(ZeroBond(10), "call", k * FORWARD, 1) for k in np.linspace(0.97, 1.03, 7)]
    errors = [[price(o, tree) - price(o, model) for o in options] for tree in (even, uneven)]
    nodes = [sum(map(tree.size, range(tree.steps))) for tree in (even, uneven)]
    assert nodes[1] < nodes[0] / 3 and np.abs(errors[1]).max() < 1.5 * np.abs(errors[0]).max()


@pytest.mark.parametrize("fall", [0, 0.1])
def test_bdt_reverts_at_the_rate_at_which_sigma_falls(fall):
    tree = BlackDermanToy(CURVE, sigma=lambda t: 0.2 * np.exp(-fall * t)).tree(5, 200)
    now, ahead = np.log(tree.rates(100)), np.log(tree.rates(101))[tree.children(100)]
    drifts = (ahead.mean(axis=1) - now) / 0.025
    assert -np.polyfit(now, drifts, 1)[0] == pytest.approx(fall, abs=2e-4)


def test_the_expected_account_is_unbounded_unless_the_compounding_period_is_fixed():
    def log_account(steps, growth):
        tree = BlackDermanToy(CURVE, sigma=0.2).tree(10, steps, compounding="continuous")
        logs = np.zeros(steps + 1)
        for i in reversed(range(steps)):
            logs = (
                np.logaddexp(logs[:-1], logs[1:]) - np.log(2) + growth(tree.rates(i)) * 10 / steps
            )
        return logs[0]

    assert log_account(10, np.abs) < 1 and log_account(320, np.abs) > 100
    assert log_account(640, np.log1p) == pytest.approx(log_account(320, np.log1p), abs=1e-3)
