"""Auer's Table 1: minimal resolutions over a grid of a and b, and quadratics fitted to them."""

from collections.abc import Callable, Iterable
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trees import checks
from trees.checks import COUPLINGS, Floats, InputError
from trees.lattices.two_factor.coupled_probabilities import Coupling, as_coupling
from trees.lazy import pd
from trees.studies.correlation import min_steps
from trees.studies.parallel import Workers, outcomes

GRID = tuple(k / 4 for k in range(1, 9))
COLUMN = ["coupling", "rho", "error"]  # what tells the table's columns apart
TERMS = ["1", "a", "b", "ab", "a²", "b²"]
_MOST_VALUES = 200  # in a grid, which makes 20,100 searches a column
_REMEMBERED: dict[tuple[Any, ...], int] = {}  # the steps, by coupling, rho, error, a and b


def resolution_table(
    grid: ArrayLike = GRID,
    rhos: Iterable[float] = (0.9, 0.95),
    errors: Iterable[float] = (0.02, 0.01, 0.005),
    couplings: Iterable[str | Coupling] = COUPLINGS,
    executor: Workers = None,
    progress: Callable[..., Iterable[Any]] | None = None,
    *,
    remember: bool = False,
) -> "pd.DataFrame":
    """`min_steps` to a horizon of one year, a row for each coupling, rho, error and pair a ≤ b.

    grid: the speeds of mean reversion, a year, from which a and b are taken.
    rhos: correlations of the two shocks.
    errors: shares of the correlation that may be lost, as decimals.
    couplings: names, or `Coupling`s, which the table lists by their `str`.
    executor: as for `revalue`; by default the local cores.
    progress: `progress(iterable, total=…)` wraps the searches as they finish, as tqdm does.
    remember: keep the answers, and reuse those that earlier such calls in this process kept.

    >>> from trees.studies import resolution_table
    >>> resolution_table([0.5, 1], rhos=[0.9], errors=[0.01], couplings=["BM'"])
      coupling  rho  error    a    b  steps
    0      BM'  0.9   0.01  0.5  0.5     53
    1      BM'  0.9   0.01  0.5  1.0    137
    2      BM'  0.9   0.01  1.0  1.0    172
    """
    speeds = np.unique(checks.numbers("grid", grid)).tolist()
    checks.count("the number of values in grid", len(speeds), high=_MOST_VALUES)
    for name, values in {"rhos": rhos, "errors": errors, "couplings": couplings}.items():
        if isinstance(values, str) or not np.iterable(values):
            raise InputError(f"{name} must be a list, not {values!r:.60}; put one in a list")
    checks.instance("progress", progress, Callable | None, "a function such as tqdm")
    rules, pairs = map(as_coupling, couplings), combinations_with_replacement(speeds, 2)
    rhos = [checks.number("rho", rho) for rho in rhos]
    errors = [checks.number("error", error) for error in errors]
    rows = [(*column, *pair) for *column, pair in product(rules, rhos, errors, pairs)]
    steps = _REMEMBERED if remember else {}
    jobs = [row for row in rows if row not in steps]
    finished = outcomes(_search, jobs, executor, threads=True)
    for k, outcome in progress(finished, total=len(jobs)) if progress else finished:
        if isinstance(outcome, InputError):
            coupling, _, _, a, b = jobs[k]
            raise InputError(f"{coupling} at a = {a:g}, b = {b:g}: {outcome}")
        if isinstance(outcome, Exception):
            raise outcome
        steps[jobs[k]] = outcome
    table = pd.DataFrame(rows, columns=[*COLUMN, "a", "b"])
    return table.assign(coupling=table.coupling.map(str), steps=[steps[row] for row in rows])


def fit_quadratics(table: "pd.DataFrame") -> "pd.DataFrame":
    """Least-squares coefficients of 1, a, b, ab, a² and b², a row for each coupling, rho and error.

    table: what `resolution_table` gives, on a grid of at least three values.

    >>> from trees.studies import fit_quadratics, resolution_table
    >>> fit_quadratics(resolution_table([0.5, 1, 1.5], [0.9], [0.01], ["BM'"])).round().to_numpy()
    array([[-43.,  35., 134., -76.,  74.,  48.]])
    """
    what = "a DataFrame from resolution_table, with at least one row"
    checks.instance("table", table, pd.DataFrame, what)
    if table.empty or not {*COLUMN, "a", "b", "steps"} <= set(table.columns):
        raise InputError(f"table must be {what} and the columns {', '.join(COLUMN)}, a, b, steps")
    fits = {}
    for column, rows in table.groupby(COLUMN, sort=False):
        steps = checks.numbers("steps", rows.steps)
        fits[column], _, rank, _ = np.linalg.lstsq(monomials(rows.a, rows.b), steps)
        if rank < len(TERMS):
            raise InputError("grid: a quadratic in a and b needs at least three different values")
    return pd.DataFrame(fits, index=TERMS).T.rename_axis(COLUMN)


def monomials(a: ArrayLike, b: ArrayLike) -> Floats:
    """1, a, b, ab, a² and b² along a last axis, so `monomials(a, b) @ coefficients` is a surface.

    a, b: speeds of mean reversion, a year, as numbers or as arrays that broadcast together.

    >>> from trees.studies import monomials
    >>> monomials(2, 3)
    array([1., 2., 3., 6., 4., 9.])
    """
    x, y = checks.numbers("a", a), checks.numbers("b", b)
    try:
        x, y = np.broadcast_arrays(x, y)
    except ValueError:
        raise InputError(f"a has shape {x.shape} and b {y.shape}; give as many of each") from None
    return np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=-1)


def _search(job: tuple[Any, ...]) -> int:
    coupling, rho, error, a, b = job
    return min_steps(a, b, rho, error, coupling)
