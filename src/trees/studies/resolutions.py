"""Auer's Table 1: minimal resolutions over a grid of a and b, and quadratics fitted to them."""

from collections.abc import Callable, Iterable
from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import COUPLINGS, Floats, InputError
from trees.studies.correlation import min_steps
from trees.studies.parallel import Workers, outcomes

if TYPE_CHECKING:
    import pandas as pd

GRID = tuple(k / 4 for k in range(1, 9))
COLUMN = ["coupling", "rho", "error"]  # what tells the table's columns apart
TERMS = ["1", "a", "b", "ab", "a²", "b²"]


def resolution_table(
    grid: ArrayLike = GRID,
    rhos: Iterable[float] = (0.9, 0.95),
    errors: Iterable[float] = (0.02, 0.01, 0.005),
    couplings: Iterable[str] = COUPLINGS,
    executor: Workers = None,
    progress: Callable[..., Iterable[Any]] | None = None,
) -> "pd.DataFrame":
    """`min_steps` at T = 1, a row for each coupling, rho, error and pair a ≤ b from `grid`.

    `progress(iterable, total=…)` may wrap the searches as they finish, as tqdm does.
    """
    import pandas as pd

    speeds = np.unique(checks.numbers("grid", grid)).tolist()
    checks.count("the number of values in grid", len(speeds), high=200)
    pairs = combinations_with_replacement(speeds, 2)
    jobs = [(*column, *pair) for *column, pair in product(couplings, rhos, errors, pairs)]
    finished, steps = outcomes(_search, jobs, executor, threads=True), [0] * len(jobs)
    for k, outcome in progress(finished, total=len(jobs)) if progress else finished:
        if isinstance(outcome, InputError):
            coupling, _, _, a, b = jobs[k]
            raise InputError(f"{coupling} at a = {a:g}, b = {b:g}: {outcome}")
        if isinstance(outcome, Exception):
            raise outcome
        steps[k] = outcome
    return pd.DataFrame(jobs, columns=[*COLUMN, "a", "b"]).assign(steps=steps)


def fit_quadratics(table: "pd.DataFrame") -> "pd.DataFrame":
    """Least-squares coefficients of `TERMS`, a row for each coupling, rho and error in `table`."""
    import pandas as pd

    fits = {}
    for column, rows in table.groupby(COLUMN, sort=False):
        fits[column], _, rank, _ = np.linalg.lstsq(monomials(rows.a, rows.b), rows.steps.to_numpy())
        if rank < len(TERMS):
            raise InputError("grid: a quadratic in a and b needs at least three different values")
    return pd.DataFrame(fits, index=TERMS).T.rename_axis(COLUMN)


def monomials(a: ArrayLike, b: ArrayLike) -> Floats:
    """The `TERMS` along a last axis, so that `monomials(a, b) @ coefficients` is the surface."""
    x, y = np.broadcast_arrays(np.asarray(a, dtype=float), np.asarray(b, dtype=float))
    return np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=-1)


def _search(job: tuple[Any, ...]) -> int:
    coupling, rho, error, a, b = job
    return min_steps(a, b, rho, error, coupling)
