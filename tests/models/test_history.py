import numpy as np
import pandas as pd
import pytest

from trees import InputError, estimate_volatility

WALK = np.random.default_rng(0).standard_normal(20_000).cumsum() / np.sqrt(52)


def test_it_recovers_the_volatility_of_a_random_walk() -> None:
    assert estimate_volatility(0.05 * np.exp(0.17 * WALK), 52) == pytest.approx(0.17, rel=0.02)
    assert estimate_volatility(0.01 * WALK, 52, "normal") == pytest.approx(0.01, rel=0.02)


def test_gaps_do_not_bias_it() -> None:
    rates = 0.01 * WALK
    rates[::3] = np.nan
    assert estimate_volatility(rates, 52, "normal") == pytest.approx(0.01, rel=0.02)


def test_dates_give_the_frequency_in_any_order() -> None:
    rates = pd.Series(np.exp(0.17 * WALK[:500]), pd.date_range("2000", periods=500, freq="7D"))
    expected = estimate_volatility(rates.to_numpy(), 365.25 / 7)
    assert estimate_volatility(rates.sample(frac=1, random_state=0)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.01, 0.0, 0.02], 52), "position 1.*normal"),
        (([0.01, 0.02, 0.03],), "periods_per_year"),
        (([0.01, 0.02], 52), "at least 3"),
        ((0.01, 52), "at least 3"),
        ((np.ones((5, 2)), 52), "one maturity"),
        (([4.1, 4.2, 4.0], 52, "normal"), "decimals"),
    ],
)
def test_refusals(arguments: tuple, message: str) -> None:
    with pytest.raises(InputError, match=message):
        estimate_volatility(*arguments)
