"""Prices against QuantLib, published values and closed forms."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.special import ndtr

from trees import (
    G2,
    AccuracyWarning,
    American,
    BlackKarasinski,
    Bond,
    BondOption,
    Cap,
    Curve,
    Floor,
    HoLee,
    HullWhite,
    InputError,
    InputWarning,
    Payoff,
    Piecewise,
    Swaption,
    ZeroBond,
    bachelier_price,
    bachelier_volatility,
    black_price,
    black_volatility,
    closed_form,
    price,
    price_with_error,
)

FLAT = Curve.flat(0.04)
SLOPED = Curve.from_zero_rates([1, 3, 10, 40], [-0.005, 0.01, 0.03, 0.035])
with pytest.warns(InputWarning, match="speeds are decimals"):
    FAST = HullWhite(SLOPED, 4, 0.03)
HW = HullWhite(FLAT, 0.1, 0.01)
EUROPEAN = Swaption("payer", 0.04, 1, 10)
BERMUDAN = Swaption("payer", 0.04, 1, 10, exercise=range(1, 10))
TODAY, BASIS = ql.Date(15, 1, 2024), ql.Thirty360(ql.Thirty360.BondBasis)


def g2(rho, curve=FLAT):
    return G2(curve, 0.5, 0.01, 0.05, 0.008, rho)


@pytest.fixture
def handle():
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.04, BASIS))


@pytest.mark.parametrize(
    ("deal", "model", "reference", "tolerance"),
    [
        (BERMUDAN, HW, 3.872714, 1e-4),
        (EUROPEAN, HW, 2.204629, 1e-4),
        (BERMUDAN, BlackKarasinski(FLAT, 0.1, 0.2), 3.117917, 1e-4),
        (BERMUDAN, g2(-0.75), 2.9540, 1e-3),
        (EUROPEAN, g2(-0.75), 1.812271, 1e-3),
        (BERMUDAN, g2(-0.95), 2.5987, 1e-3),
    ],
)
def test_reference_prices(deal, model, reference, tolerance):
    assert price(deal, model) == pytest.approx(reference, abs=tolerance)


def test_closed_swaptions_equal_quantlibs():
    assert closed_form(EUROPEAN, HW) == pytest.approx(2.204629, abs=5e-7)
    assert closed_form(EUROPEAN, g2(-0.75)) == pytest.approx(1.812271, abs=5e-7)


def test_hulls_put():
    days = [3, 31, 62, 94, 185, 367, 731, 1096, 1461, 1826, 2194, 2558, 2922, 3287, 3653]
    rates = [5.01772, 4.98284, 4.97234, 4.96157, 4.99058, 5.09389, 5.79733, 6.30595]
    rates += [6.73464, 6.94816, 7.08807, 7.27527, 7.30852, 7.39790, 7.49015]
    curve = Curve.from_zero_rates(
        np.array(days) / 365, np.array(rates) / 100, interpolation="linear_zero"
    )
    model, put = HullWhite(curve, 0.1, 0.01), BondOption(ZeroBond(9), "put", 63, 3)
    assert closed_form(put, model) == pytest.approx(1.8093, abs=5e-5)
    assert price(put, model) == pytest.approx(1.8093, abs=5e-5)
    assert model.pricing_tree(put.needs()).times[-1] == 3
    assert price(put, model.tree(3, 500)) == pytest.approx(1.8093, abs=1e-3)


def test_zero_bond_options_equal_quantlibs(handle):
    put = BondOption(ZeroBond(7, face=1), "put", 0.8, 2)
    peers = (ql.HullWhite(handle, 0.1, 0.01), ql.G2(handle, 0.5, 0.01, 0.05, 0.008, -0.75))
    for model, peer in zip((HW, g2(-0.75)), peers, strict=True):
        theirs = peer.discountBondOption(ql.Option.Put, 0.8, 2.0, 7.0)
        assert closed_form(put, model) == pytest.approx(theirs, abs=1e-13)


def test_callable_puttable_bond_agrees_with_quantlibs_tree(handle):
    def date(t):
        return TODAY + ql.Period(round(12 * t), ql.Months)

    calls, puts, rights = {2.25: 101, 3: 100}, {4: 99}, ql.CallabilitySchedule()
    for side, schedule in ((ql.Callability.Call, calls), (ql.Callability.Put, puts)):
        for t, clean in schedule.items():
            rights.append(ql.Callability(ql.BondPrice(clean, ql.BondPrice.Clean), side, date(t)))
    dates = ql.MakeSchedule(TODAY, date(6), ql.Period("6M"))
    peer = ql.CallableFixedRateBond(
        0, 100, dates, [0.045], BASIS, ql.Unadjusted, 100, TODAY, rights
    )
    peer.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, 0.1, 0.01), 720))
    # Their plain tree swings by about 1e-3 at this size.
    assert price(Bond(0.045, 6, calls=calls, puts=puts), HW) == pytest.approx(peer.NPV(), abs=2e-3)


def test_extended_vasicek_against_quadrature():
    def a(t):
        return 0.05 + 0.02 * t

    def sigma(t):
        return 0.015 if t < 1 else 0.008 + 0.001 * t

    def decay(s, t):
        return np.exp(-quad(a, s, t)[0])

    variance = quad(lambda s: (sigma(s) * decay(s, 3)) ** 2, 0, 3, points=[1])[0]
    s = quad(lambda t: decay(3, t), 3, 8)[0] * variance**0.5
    bond, strike = 100 * FLAT.discount(8), 82 * FLAT.discount(3)
    d = np.log(bond / strike) / s + s / 2
    expected = bond * ndtr(d) - strike * ndtr(d - s)
    call, model = BondOption(ZeroBond(8), "call", 82, 3), HullWhite(FLAT, a, sigma)
    assert closed_form(call, model) == pytest.approx(expected, abs=1e-7)
    assert price(call, model) == pytest.approx(expected, abs=1e-4)
    assert price(call, model.tree(3, 600)) == pytest.approx(expected, abs=2e-3)


def test_ho_lee_is_its_own_formula_and_the_limit_of_hull_white():
    call, s = BondOption(ZeroBond(5), "call", 100 * np.exp(-0.12), 2), 0.01 * 3 * 2**0.5
    expected = 100 * FLAT.discount(5) * (2 * ndtr(s / 2) - 1)
    for model in (HoLee(FLAT, 0.01), HullWhite(FLAT, 1e-13, 0.01)):
        assert closed_form(call, model) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "model",
    [
        HullWhite(SLOPED, -0.05, 0.01),
        HullWhite(SLOPED, -0.3, 0.015),
        FAST,
        HullWhite(SLOPED, 0.1, 0),
        HullWhite(SLOPED, Piecewise([2], [0.3, 0]), Piecewise([0.7, 1.5], [0.02, 0.005, 0.02])),
        HullWhite(SLOPED, 0.1, Piecewise([0.5], [0, 0.01])),
        HoLee(SLOPED, 0.01),
        g2(0.9, SLOPED),
        g2(-1, SLOPED),
        G2(SLOPED, 0, 0.005, 0.3, 0.012, -0.5),
    ],
)
def test_trees_agree_with_closed_forms(model):
    for deal in (
        Swaption("receiver", 0.03, 2, 12, frequency=2),
        Swaption("payer", -0.002, 0.5, 1.7, exercise=0.3),
        Cap(0.01, 0, 3),
        BondOption(Bond(0.03, 9.3), "call", 95, 1.8),
        BondOption(Bond(0.03, 2), "call", 98, 2),
        Bond(0.03, 7.3),
    ):
        assert price(deal, model) == pytest.approx(closed_form(deal, model), abs=1e-4)


def test_american_option_is_the_limit_of_bermudans():
    bond = Bond(0.05, 8)
    weekly, daily = (
        price(BondOption(bond, "put", 104, np.linspace(0, 2, n + 1)), HW, 4000) for n in (100, 400)
    )
    limit = daily + (daily - weekly) / 3
    assert price(BondOption(bond, "put", 104, American(0, 2)), HW) == pytest.approx(limit, abs=2e-4)


@pytest.mark.parametrize(("kind", "strike"), [("put", 100), ("call", 99.5)])
def test_american_option_agrees_with_a_very_fine_textbook_tree(kind, strike):
    option = BondOption(Bond(0.04, 3), kind, strike, American(0, 2))
    assert price(option, HW) == pytest.approx(price(option, HW.tree(2, 20_000)), abs=1e-4)


@pytest.mark.parametrize("model", [HW, BlackKarasinski(FLAT, 0.1, 0.2), g2(-0.5)])
def test_a_users_payoff(model):
    put = Payoff(lambda nodes: 90 - 100 * nodes.zero(5), [1, 2], maturities=[5])
    expected = price(BondOption(ZeroBond(5), "put", 90, [1, 2]), model)
    assert price(put, model) == pytest.approx(expected, abs=1e-4)
    # The short rate, paid on its own date, is worth the forward rate in any model.
    rate = Payoff(lambda nodes: nodes.rates, 2)
    assert price(rate, model) == pytest.approx(0.04 * FLAT.discount(2), abs=1e-7)


def test_quoted_volatilities():
    discounts = FLAT.discount(np.arange(1, 11))
    annuity = discounts[1:].sum()
    forward = (discounts[0] - discounts[-1]) / annuity
    black = 100 * ql.blackFormula(ql.Option.Call, 0.04, forward, 0.2, annuity)
    normal = 100 * ql.bachelierBlackFormula(ql.Option.Call, 0.04, forward, 0.008, annuity)
    assert black_price(EUROPEAN, FLAT, 0.2) == pytest.approx(black, rel=1e-12)
    assert bachelier_price(EUROPEAN, FLAT, 0.008) == pytest.approx(normal, rel=1e-12)
    assert black_volatility(EUROPEAN, FLAT, black) == pytest.approx(0.2, rel=1e-10)
    floor = Floor(-0.001, 0, 4)
    quote = bachelier_price(floor, SLOPED, 0.006)
    assert bachelier_volatility(floor, SLOPED, quote) == pytest.approx(0.006, rel=1e-10)
    with pytest.raises(InputError, match="Bachelier"):
        black_price(floor, SLOPED, 0.2)
    with pytest.raises(InputError, match="no volatility gives"):
        black_volatility(EUROPEAN, FLAT, 99)


def test_an_american_on_two_factors_that_add_up_to_one():
    option = BondOption(Bond(0.04, 10), "call", 100, American(0, 8))
    assert price(option, HW) == pytest.approx(3.5688, abs=1e-4)
    assert price(option, G2(FLAT, 0.1, 0.008, 0.1, 0.006, 0)) == pytest.approx(3.5688, abs=3e-4)


def test_the_estimate_is_of_the_price_that_its_steps_give():
    usual, refined = price_with_error(EUROPEAN, HW), price_with_error(EUROPEAN, HW, 1e-8)
    assert usual.value == price(EUROPEAN, HW)
    assert refined.value == price(EUROPEAN, HW, refined.steps)
    assert abs(refined.value - closed_form(EUROPEAN, HW)) <= refined.error <= 1e-8 < usual.error


def test_a_tolerance_out_of_reach_gives_the_best_price_and_a_warning(monkeypatch):
    monkeypatch.setattr("trees.pricing.estimates.MOST_WORK", 1e6)
    with pytest.warns(AccuracyWarning, match="tolerance of 1e-15"):
        found = price_with_error(EUROPEAN, HW, 1e-15)
    assert abs(found.value - closed_form(EUROPEAN, HW)) <= found.error < 1e-6
    with pytest.raises(InputError, match="finer trees"):
        price_with_error(EUROPEAN, HW.tree(10, 10))
