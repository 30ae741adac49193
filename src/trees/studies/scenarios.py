"""Value a portfolio under many models."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from trees import checks
from trees.checks import Floats, InputError
from trees.instruments.base import Instrument, require
from trees.lattices.grid import merge
from trees.lattices.needs import Needs
from trees.lattices.tree import Tree
from trees.lazy import pd
from trees.models.base import Model
from trees.models.g2 import G2
from trees.pricing.lanes import Discounts, family, fits_lanes, lane_pricer
from trees.pricing.prices import pricer
from trees.studies.correlation import min_steps
from trees.studies.parallel import Workers, outcomes

FEWEST_STEPS = 50  # correlation alone may ask for one step, on which no option can be priced

# Jobs are cut the same way for any executor, so that all give the same bits.
_FEWEST_LANES = 8  # fewer scenarios than this gain little from sharing a tree
_LANES = 1024  # to a job, where a lane takes microseconds
_SLOW_LANES = 32  # and where it takes milliseconds: on two factors, or with American exercise
_COLUMNS = 10  # instruments to a job, which asks each of its curves once for all their dates
_THREADED = 12  # so few jobs of quick lanes end before a new process would be of use
_NAMED = 10  # failures that the warning spells out
_NUMBER = re.compile(r"[-+]?\d[\d.,e+-]*")  # warnings that differ only in these are of one kind

_min_steps = lru_cache(maxsize=1024)(min_steps)  # scenarios often differ in their curves alone


class ScenarioWarning(UserWarning):
    """Some scenarios could not be valued. The others were."""


class _Job(NamedTuple):
    """Some scenarios and some instruments, by their positions. Several models are of one family."""

    models: dict[int, Any]
    columns: list[int]


class _Found(NamedTuple):
    values: Floats  # a row a model, a column an instrument
    reasons: dict[tuple[int, int], str]  # by scenario and instrument
    warnings: dict[Any, Warning]  # the first of each kind


def revalue(
    instruments: Iterable[Instrument] | Mapping[Any, Instrument],
    models: Iterable[Model] | Mapping[Any, Model],
    executor: Workers = None,
    *,
    steps: int | None = None,
    error: float | None = None,
) -> "pd.DataFrame":
    """Prices, with a row a model and a column an instrument, labelled by key or by position.

    `instruments` and `models` are lists or dicts. Each price equals
    `price(instrument, model, steps)` to rounding. Hull–White or G2++ models that differ only in
    their curves share their trees, which is many times faster. Given a correlation `error` (0.01
    for 1%), a G2 model instead values everything on its one `portfolio_tree`.

    `executor` is any `concurrent.futures` executor, a Dask client or a Dask scheduler's address.
    By default a large job uses the local cores.

    A price that fails is NaN. A `ScenarioWarning` then names the scenario, and the frame's
    `attrs["failures"]` maps each such scenario to the reason. Any other warning is given once.

    >>> from trees import Bond, Curve, HullWhite, revalue
    >>> models = {rate: HullWhite(Curve.flat(rate), 0.1, 0.01) for rate in (0.03, 0.05)}
    >>> revalue({"callable": Bond(0.04, 10, calls={5: 100})}, models).round(2)
          callable
    0.03    103.66
    0.05     91.08
    """
    columns, rows = _labelled("instruments", instruments), _labelled("models", models)
    steps = None if steps is None else checks.count("steps", steps)
    error = None if error is None else checks.positive("error", error)
    book, names = [require(each) for each in columns.values()], list(columns)
    values = np.full((len(rows), len(book)), np.nan)
    reasons: dict[tuple[int, int], str] = {}

    work = partial(_value, book, steps, error)
    with _listening() as warned:
        jobs = list(_jobs(book, rows.values(), error))
    while True:
        threads = len(jobs) <= _THREADED and all(len(job.models) > _SLOW_LANES for job in jobs)
        again = []
        for k, found in outcomes(work, jobs, executor, threads):
            job = jobs[k]
            if not isinstance(found, Exception):
                values[np.ix_(list(job.models), job.columns)] = found.values
                reasons |= found.reasons
                warned = found.warnings | warned
            elif len(job.models) == 1:
                reasons[next(iter(job.models)), -1] = _reason(found)
            else:  # one scenario that cannot be sent must not lose the others
                again += [_Job({row: model}, job.columns) for row, model in job.models.items()]
        if not (jobs := again):
            break

    for warning in warned.values():
        checks.warn(str(warning), type(warning))
    failures: dict[Any, str] = {}
    labels = list(rows)
    for (row, k), reason in sorted(reasons.items()):
        failures.setdefault(labels[row], reason if k < 0 else f"instrument {names[k]}: {reason}")
    if failures:
        named = [f"scenario {label}: {reason}" for label, reason in failures.items()]
        checks.warn(
            f"{len(failures)} of {len(rows)} scenarios failed, and their missing prices are NaN; "
            "attrs['failures'] lists them all.\n" + "\n".join(named[:_NAMED]),
            ScenarioWarning,
        )
    frame = pd.DataFrame(values, index=pd.Index(labels), columns=pd.Index(names))
    frame.attrs["failures"] = failures
    return frame


def portfolio_tree(
    instruments: Iterable[Instrument], model: G2, error: float, steps: int | None = None
) -> Tree:
    """One textbook tree with every instrument's dates, to the last decision among them.

    No step is longer than `min_steps` allows for that horizon and correlation `error`, nor than
    the horizon over `steps` (by default `FEWEST_STEPS`). `model` is a `G2`, `instruments` a list,
    and `error` a decimal.

    >>> from trees import G2, Curve, Swaption
    >>> from trees.studies import portfolio_tree
    >>> model = G2(Curve.flat(0.04), 0.5, 0.01, 0.05, 0.008, -0.75)
    >>> portfolio_tree([Swaption("payer", 0.04, 2, 5)], model, error=0.05).steps
    50
    """
    checks.instance("model", model, G2, "a G2 model")
    book = _labelled("instruments", instruments).values()
    if not (needs := [require(instrument, model.curve).needs() for instrument in book]):
        raise InputError("instruments is empty; give at least one")
    error = checks.positive("error", error)
    horizon = max(need.last_choice for need in needs)
    needed = _min_steps(model.a, model.b, model.rho, error, model.coupling, horizon)
    longest = horizon / max(needed, FEWEST_STEPS if steps is None else checks.count("steps", steps))
    dates = merge({t for need in needs for t in need.dates}, horizon)
    stretches = (
        np.linspace(start, end, max(1, math.ceil((end - start) / longest - 1e-6)) + 1)[1:]
        for start, end in pairwise(dates)
    )
    try:
        return model.tree(times=np.concatenate(list(stretches)))
    except checks.TooLarge as refusal:
        if needed > FEWEST_STEPS:
            raise InputError(
                f"error {error:g} takes {needed:,} steps, too many for this tree; allow a larger "
                "error, or leave it out to price on trees that need no coupling"
            ) from refusal
        raise


def _jobs(book: list[Instrument], models: Iterable[Any], error: float | None) -> Iterator[_Job]:
    """The work in pieces: blocks that share trees, and single scenarios for the rest."""
    families: dict[Hashable, list[tuple[int, Any]]] = defaultdict(list)
    for row, model in enumerate(models):
        families[None if error and isinstance(model, G2) else family(model)].append((row, model))
    for key, members in families.items():
        model, alone = members[0][1], set(range(len(book)))
        if key and len(members) >= _FEWEST_LANES:
            groups = _groups(book, [k for k in sorted(alone) if fits_lanes(book[k])], model)[0]
            by_lanes: dict[int, list[int]] = defaultdict(list)
            for needs, group in groups.items():
                slow = needs.window or isinstance(model, G2)
                by_lanes[_SLOW_LANES if slow else _LANES] += group
                alone -= group.keys()
            for lanes, alike in by_lanes.items():
                for columns in _pieces(alike, _COLUMNS):
                    yield from (_Job(dict(block), columns) for block in _pieces(members, lanes))
        if alone:
            columns = sorted(alone)
            yield from (_Job({row: model}, columns) for row, model in members)


def _pieces(items: list[Any], most: int) -> list[list[Any]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most))  # as even as may be
    return [items[k : k + size] for k in range(0, len(items), size)]


def _groups(
    book: list[Instrument], columns: list[int], model: Any
) -> tuple[dict[Needs, dict[int, Instrument]], dict[int, str]]:
    """The instruments that share dates on the model's clock, and the reasons of any that fail."""
    groups: dict[Needs, dict[int, Instrument]] = defaultdict(dict)
    reasons = {}
    for k in columns:
        try:
            checks.instance("model", model, Model | Tree, "a model or a tree")
            instrument = require(book[k], model.curve)
            groups[instrument.needs()][k] = instrument
        except Exception as failure:
            reasons[k] = _reason(failure)
    return groups, reasons


def _value(book: list[Instrument], steps: int | None, error: float | None, job: _Job) -> _Found:
    """A job's prices: in lanes where that succeeds, and then whatever is left, one by one."""
    models = list(job.models.values())
    values = np.full((len(models), len(book)), np.nan)
    reasons: dict[tuple[int, int], str] = {}
    with _listening() as warned:
        if len(models) > 1:
            _in_lanes(_groups(book, job.columns, models[0])[0], models, steps, values)
        missing, rows = np.isnan(values[:, job.columns]), list(job.models)
        for n in missing.any(axis=1).nonzero()[0]:
            left = np.array(job.columns)[missing[n]].tolist()
            failed = _singly(book, left, models[n], steps, error, values[n])
            reasons |= {(rows[n], k): reason for k, reason in failed.items()}
    return _Found(values[:, job.columns], reasons, warned)


@contextmanager
def _listening() -> Iterator[dict[Any, Warning]]:
    """Hold back the package's warnings. On leaving, the dict has the first of each kind."""
    said: list[Warning] = []
    kinds: dict[Any, Warning] = {}
    token = checks.COLLECTED.set(said)
    try:
        yield kinds
    finally:
        checks.COLLECTED.reset(token)
    for warning in said:
        kinds.setdefault((type(warning), _NUMBER.sub("", str(warning))), warning)


def _in_lanes(
    groups: dict[Needs, dict[int, Instrument]], models: list[Model], steps: int | None, out: Floats
) -> None:
    last = max(needs.last for needs in groups)
    rows = [n for n, model in enumerate(models) if model.curve.end + checks.SAME_DATE > last]
    with suppress(Exception):  # what fails here is priced again alone, which finds the reason
        dates = {time for needs in groups for time in needs.dates}
        discounts = Discounts([models[n].curve for n in rows], dates)
        for needs, group in groups.items():
            value = lane_pricer(needs, models[0], discounts, steps)
            for k, instrument in group.items():
                out[rows, k] = value(instrument)


def _singly(
    book: list[Instrument],
    columns: list[int],
    model: Any,
    steps: int | None,
    error: float | None,
    out: Floats,
) -> dict[int, str]:
    """Write one scenario's prices, and give the reasons of those that fail."""
    groups, reasons = _groups(book, columns, model)
    if error is not None and isinstance(model, G2) and groups:
        firsts = (next(iter(group.values())) for group in groups.values())
        model, steps = portfolio_tree(firsts, model, error, steps), None
    for needs, group in groups.items():
        value = None
        for k, instrument in group.items():
            try:
                value = value or pricer(needs, model, steps)
                out[k] = value(instrument)
            except Exception as failure:
                reasons[k] = _reason(failure)
    return reasons


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _labelled(name: str, items: Any) -> dict[Any, Any]:
    if isinstance(items, Mapping):
        return dict(items)
    if not isinstance(items, Iterable) or isinstance(items, str):
        raise InputError(f"{name} must be a list or a dict, not {items!r:.60}; put one in a list")
    return dict(enumerate(items))
