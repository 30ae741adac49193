"""The slides' cubic-time fit, kept plain: a check on the fast fit, and a time to beat.

It solves equations (155) and (156) as they stand, pricing each trial zero by backward induction.
"""

import math

import numpy as np
from scipy.optimize import root

from trees.checks import Floats, InputError
from trees.lattices.compiled import kernel


@kernel
def _after_one_period(baselines: Floats, ratios: Floats) -> Floats:
    """P_d and P_u for the zero that matures at the end of the last period."""
    values = np.ones(len(baselines) + 1)
    for i in range(len(baselines) - 1, 0, -1):
        rate = baselines[i]
        for j in range(i + 1):
            values[j] = (values[j] + values[j + 1]) / (2 * (1 + rate))
            rate *= ratios[i]
    return values[:2]


def fit_by_backward_induction(yields: Floats, yield_vols: Floats) -> tuple[Floats, Floats]:
    """The baseline rates rᵢ and ratios vᵢ, from yields and their volatilities.

    As in the slides, all numbers are for one period. The first volatility plays no part.
    """
    baselines, ratios = np.array(yields, dtype=float), np.ones(len(yields))

    def misses(logs: Floats, i: int) -> list[float]:
        baselines[i], ratios[i] = np.exp(logs)
        prices = _after_one_period(baselines[: i + 1], ratios[: i + 1])
        y_down, y_up = prices ** (-1 / i) - 1
        return [
            np.log(prices.mean() / (1 + baselines[0])) + (i + 1) * math.log1p(yields[i]),
            np.log(y_up / y_down) / 2 - yield_vols[i],
        ]

    logs = np.log([baselines[0], 1.0])
    for i in range(1, len(yields)):
        with np.errstate(all="ignore"):
            logs = root(misses, logs, args=(i,), tol=1e-13).x
            if not np.abs(misses(logs, i)).max() < 1e-10:
                raise InputError(f"the reference fit finds no solution in period {i + 1}")
    return baselines, ratios
