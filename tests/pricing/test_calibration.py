import numpy as np
import pytest

from trees import (
    G2,
    BlackKarasinski,
    CalibrationWarning,
    Cap,
    Curve,
    HoLee,
    HullWhite,
    InputError,
    Piecewise,
    Swaption,
    bootstrap_volatility,
    calibrate,
    closed_form,
    price,
)

pytestmark = pytest.mark.filterwarnings("error::trees.CalibrationWarning")

CURVE = Curve.from_zero_rates([1, 3, 10, 40], [0.03, 0.04, 0.045, 0.047])
GRID = [Swaption("payer", 0.045, e, e + n) for e in (1, 3, 7) for n in (1, 4, 10)]
STRIP = [Swaption("payer", 0.045, e, 6) for e in range(1, 6)]
CAPS = [Cap(0.04, 0.5, end, 2) for end in (2, 4, 7)]
START = HullWhite(CURVE, 0.2, 0.005)


def quoted(deals, model, value=closed_form):
    return [(deal, value(deal, model)) for deal in deals]


@pytest.mark.parametrize("deals", [GRID, CAPS])
@pytest.mark.parametrize("a", [0.07, 0, -0.04])
def test_recovers_hull_white(deals, a):
    result = calibrate(START, quoted(deals, HullWhite(CURVE, a, 0.012)))
    assert (result.model.a, result.model.sigma) == pytest.approx((a, 0.012), abs=1e-8)
    assert result.converged
    assert result.to_frame().residual.abs().max() < 1e-9


def test_a_model_without_a_speed_fits_its_volatility_alone():
    result = calibrate(HoLee(CURVE, 0.02), quoted(CAPS, HoLee(CURVE, 0.007)))
    assert result.model.sigma == pytest.approx(0.007)


def test_recovers_black_karasinski_through_the_tree():
    quotes = quoted(GRID[::2], BlackKarasinski(CURVE, 0.06, 0.25), price)
    model = calibrate(BlackKarasinski(CURVE, 0.2, 0.1), quotes).model
    assert (model.a, model.sigma) == pytest.approx((0.06, 0.25), abs=1e-6)


@pytest.mark.parametrize("start", [(0.3, 0.007, 0.1, 0.007, -0.3), (0.1, 0.01, 0.1, 0.01, 0)])
def test_recovers_g2(start):
    quotes = quoted(GRID + CAPS[:1], G2(CURVE, 0.5, 0.01, 0.05, 0.008, -0.75))
    names = ("a", "sigma", "b", "eta", "rho")
    model = calibrate(G2(CURVE, *start), quotes, names).model
    slow, fast = sorted([(model.a, model.sigma), (model.b, model.eta)])
    assert [*fast, *slow, model.rho] == pytest.approx([0.5, 0.01, 0.05, 0.008, -0.75])


@pytest.mark.parametrize(("kind", "unit"), [(HullWhite, 0.01), (BlackKarasinski, 0.2)])
def test_one_sigma_an_option_matches_each(kind, unit):
    sigma = Piecewise([1, 2, 3], unit * np.array([1.2, 0.7, 1.0]))
    quotes = quoted(STRIP[2::-1], kind(CURVE, 0.1, sigma), price)
    result = bootstrap_volatility(kind(CURVE, 0.1, unit), quotes)
    assert np.abs(result.residuals).max() < 1e-8
    assert result.model.sigma.values == pytest.approx(sigma.values, rel=1e-4)


def test_penalties_minimise_the_stated_objective():
    ends = range(1, 6)
    quotes = quoted(STRIP, HullWhite(CURVE, 0.1, Piecewise(ends, [0.012, 0.007] * 2 + [0.012])))

    def objective(sigmas):
        model = HullWhite(CURVE, 0.1, Piecewise(ends, sigmas))
        misses = sum((closed_form(deal, model) - quote) ** 2 for deal, quote in quotes)
        return misses + 300 * (np.diff(sigmas) ** 2).sum() + 500 * (np.diff(sigmas, 2) ** 2).sum()

    start = HullWhite(CURVE, 0.1, Piecewise(ends, [0.01] * 5))
    best = np.array(calibrate(start, quotes, ("sigma",), 300, 500).model.sigma.values)
    assert all(
        objective(best + move) > objective(best) for move in np.r_[np.eye(5), -np.eye(5)] / 1e6
    )


def test_says_what_is_not_identified():
    with pytest.warns(CalibrationWarning, match="do not identify a, sigma"):
        calibrate(START, quoted(GRID[:1], HullWhite(CURVE, 0.1, 0.01)))
    late = HullWhite(CURVE, 0.1, Piecewise([3, 20], [0.005] * 3))
    with pytest.warns(CalibrationWarning):
        result = calibrate(late, quoted(GRID, HullWhite(CURVE, 0.1, 0.01)))
    assert result.unidentified == ("sigma[2]",)


def test_says_when_it_did_not_converge():
    quotes = quoted(GRID, HullWhite(CURVE, 0.05, 0.012))
    with pytest.warns(CalibrationWarning, match="did not converge"):
        assert not calibrate(START, quotes, max_iterations=1).converged
    with pytest.warns(CalibrationWarning):
        assert not calibrate(START, [(GRID[0], 500.0)], fit=["sigma"]).converged
    with pytest.warns(CalibrationWarning, match="expires at"):
        assert not bootstrap_volatility(START, [(STRIP[0], 3.0), (STRIP[1], 1.0)]).converged


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: calibrate(START, []), "at least one"),
        (lambda: calibrate(START, [(GRID[0], np.nan)]), "quote 0"),
        (lambda: calibrate(START, [(GRID[0], 1)], fit=["sgima"]), "did you mean 'sigma'"),
        (lambda: calibrate(HoLee(CURVE, 0.01), [(GRID[0], 1)], ["a"]), "one of 'sigma'"),
        (lambda: calibrate(START, [(GRID[0], 1)], slope_weight=1), "piecewise"),
        (lambda: bootstrap_volatility(START, [(GRID[0], 1), (GRID[1], 2)]), "two quotes"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
