import numpy as np
import pytest

from trees import BondOption, Curve, HullWhite, InputError, Piecewise, Swaption, ZeroBond, price

CURVE = Curve.from_function(lambda t: 0.08 - 0.05 * np.exp(-0.18 * t))
A, SIGMA = 0.1, 0.01
MODEL = HullWhite(CURVE, A, SIGMA)


def irregular(horizon, steps, theta="exact"):
    return MODEL.tree(horizon, steps, method="irregular", theta=theta)


def miss(tree):
    sums = [tree.state_prices(i).sum() for i in range(tree.steps + 1)]
    return np.abs(sums - CURVE.discount(tree.times)).max()


@pytest.mark.parametrize("formula", ["exact", "approximate"])
def test_each_step_follows_the_slides(formula):
    dt, tree = 0.5, irregular(10, 20, formula)
    dr, r0 = SIGMA * np.sqrt(3 * dt), CURVE.zero_rate(dt)
    for i in range(19):
        r, q, end = tree.rates(i), tree.state_prices(i), (i + 2) * dt
        assert (r - r0) / dr == pytest.approx(np.rint((r - r0) / dr), abs=1e-9)
        weights = q * np.exp(-2 * r * dt)
        if formula == "exact":
            theta = CURVE.zero_rate(end) * (i + 2) / dt + SIGMA**2 * dt / 2
            theta += np.log(weights @ np.exp(A * r * dt**2)) / dt**2
        else:
            theta = weights @ (1 + A * r * dt**2 + SIGMA**2 * dt**3 / 2) - CURVE.discount(end)
            theta /= dt**2 * weights.sum()
        assert tree.theta[i] == pytest.approx(theta, abs=1e-13)
        eta = r + (theta - A * r) * dt - tree.rates(i + 1)[tree.children(i)[:, 1]]
        assert np.abs(eta).max() <= dr / 2
        both = (SIGMA**2 * dt + eta**2) / dr**2
        expected = np.transpose([(both - eta / dr) / 2, 1 - both, (both + eta / dr) / 2])
        assert tree.probabilities(i) == pytest.approx(expected, abs=1e-10)


def test_the_miss_is_small_and_shrinks_with_the_step():
    exact, approximate = (
        np.array([miss(irregular(10, steps, formula)) for steps in (10, 20, 40)])
        for formula in ("exact", "approximate")
    )
    assert 1e-9 < exact[0] < 1e-6 and (exact < approximate / 100).all()
    assert (exact[1:] < exact[:-1] / 8).all() and (approximate[1:] < approximate[:-1] / 8).all()


def test_theta_tends_to_the_continuous_formula():
    tree = irregular(10, 500)
    t = tree.times[1:]  # θ of a step is centred on the step's end
    forward = 0.08 - 0.05 * np.exp(-0.18 * t) * (1 - 0.18 * t)
    slope = 0.009 * np.exp(-0.18 * t) * (2 - 0.18 * t)
    theta = slope + A * forward + SIGMA**2 / (2 * A) * -np.expm1(-2 * A * t)
    assert tree.theta == pytest.approx(theta, abs=2e-5)


@pytest.mark.parametrize(
    ("instrument", "horizon"),
    [
        (BondOption(ZeroBond(9), "put", 62, 3), 3),  # by the bond formula beyond the tree
        (Swaption("payer", 0.07, 1, 10, exercise=range(1, 10)), 10),
    ],
)
def test_prices_converge_to_the_regular_trees(instrument, horizon):
    coarse, fine = (
        abs(price(instrument, irregular(horizon, n)) - price(instrument, MODEL.tree(horizon, n)))
        for n in (30, 900)
    )
    assert fine < 2e-3 and fine < coarse / 3


def test_probabilities_are_valid_when_the_drift_crosses_many_levels():
    stepped = Curve.from_zero_rates([1, 2, 5], [0.02, 0.05, 0.03])
    tree = HullWhite(stepped, A, Piecewise([2, 3], [0.02, 0.005, 0.02])).tree(
        5, 100, method="irregular"
    )
    assert min(tree.probabilities(i).min() for i in range(100)) > 0.04  # 1/24 at half a spacing
    assert tree.state_prices(100).sum() == pytest.approx(stepped.discount(5), abs=1e-9)


def test_refusals():
    with pytest.raises(InputError, match="did you mean 'approximate'"):
        irregular(1, 2, "approx")
    with pytest.raises(InputError, match="past the limit"):
        HullWhite(CURVE, -1, SIGMA).tree(30, 300, method="irregular")
