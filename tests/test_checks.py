import warnings

import numpy as np
import pytest

from trees import (
    BlackKarasinski,
    Curve,
    HullWhite,
    InputError,
    InputWarning,
    Swaption,
    checks,
    vega,
)

FLAT = Curve.flat(0.04)


@pytest.mark.parametrize(
    "value", [np.timedelta64(365, "D"), np.datetime64("2027-01-01", "ns"), "soon", 1j]
)
def test_nothing_else_passes_for_a_number(value):
    for given in (value, np.array(value)):
        with pytest.raises(InputError, match="x must be a number"):
            checks.number("x", given)
    for given in (value, np.array([value]), [1.0, value]):
        with pytest.raises(InputError, match="x must be numbers"):
            checks.numbers("x", given)


def test_booleans_pass_with_a_warning_in_an_array_and_never_for_one_number():
    with pytest.warns(InputWarning, match="Booleans"):
        assert checks.numbers("x", np.array([True, False])).tolist() == [1, 0]
    for value in (True, np.True_, np.array(True)):
        with pytest.raises(InputError, match="x must be a number"):
            checks.number("x", value)


def test_numbers_in_text_are_read_with_a_warning():
    with pytest.warns(InputWarning, match="text"):
        assert checks.numbers("x", ["1", "2.5"]).tolist() == [1, 2.5]


@pytest.mark.parametrize(
    ("kind", "sigma"), [(HullWhite, 0.8), (HullWhite, lambda t: 0.2), (BlackKarasinski, 0.01)]
)
def test_a_slip_of_units_is_warned_of_once_from_the_users_line(kind, sigma):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vega(Swaption("payer", 0.04, 0.5, 1.5), kind(FLAT, 0.05, sigma))
    assert [(each.category, each.filename) for each in caught] == [(InputWarning, __file__)]
