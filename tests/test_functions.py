import math

import numpy as np
import pytest

from trees import InputError
from trees.functions import UserFunction


def masked(t, f):
    values = 2 * f
    values[t > 1] = 0
    return values


@pytest.mark.parametrize(
    "function",
    [
        masked,
        lambda t, f: 0 if t > 1 else math.fsum([f, f]),
        lambda t, f: [2 * y * (x <= 1) for x, y in zip(t, f, strict=True)],
        lambda t, f: np.where(t > 1, 0, 2 * f),
    ],
)
def test_a_function_may_be_written_for_numbers_lists_or_arrays(function):
    values = UserFunction("vol", function)(np.array([[1.0], [2.0]]), np.array([3.0, 4.0, 5.0]))
    assert values.tolist() == [[6, 8, 10], [0, 0, 0]]


@pytest.mark.parametrize("function", [lambda: 1, lambda t: [1, 2], lambda t: math.log(t - 1)])
def test_a_function_that_gives_no_number_is_named(function):
    with pytest.raises(InputError, match="sigma must take 1 number"):
        UserFunction("sigma", function)(np.arange(3.0))
