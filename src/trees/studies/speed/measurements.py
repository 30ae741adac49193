"""The tables of the chapter on benchmarks and of docs/benchmarks.md, as text to be shown.

Each takes `full`: five runs at full size, rather than one cut down.
"""

import math
import os
import platform
import re
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from trees import checks
from trees.lattices.compiled import stop_waiting
from trees.pricing.prices import price
from trees.studies.speed import benchmarks, peers, workloads
from trees.studies.speed.benchmarks import Side, bermudan, deal, fit, model
from trees.studies.speed.stopwatch import allocated, cpu_timed, launched, timed

NAMES = {
    "HullWhite": "Hull–White",
    "BlackKarasinski": "Black–Karasinski",
    "BlackDermanToy": "Black–Derman–Toy",
    "G2": "G2++",
}
ONE_FACTOR = list(NAMES)[:3]
PROGRAM = """from trees import Curve, HullWhite, Swaption, price
deal = Swaption("payer", 0.04, 1, 10, exercise=range(1, 10))
for _ in range({}):
    value = price(deal, HullWhite(Curve.flat(0.04), 0.1, 0.01))
print(value)"""


def machine() -> str:
    """The processor and the versions that a run's times belong to."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ["numba", "numpy", *["QuantLib"] * peers.has_quantlib()]
    return (
        f"{os.cpu_count()} cores ({named[1] if named else platform.machine()}, "
        f"{platform.system()}), Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in packages)
    )


def trade_off() -> dict[str, "pd.Series[float]"]:
    """For each method, the Hull–White Bermudan's errors, indexed by the milliseconds they took."""
    stop_waiting()
    ours, theirs = partial(bermudan, "HullWhite"), partial(peers.quantlib_bermudan, "HullWhite")
    methods: dict[str, tuple[Callable[[int], float], tuple[int, ...]]] = {
        "our mended tree": (ours, (20, 60, 200, 600)),
        "our plain tree": (
            lambda n: price(deal(), fit("HullWhite", n)),
            (20, 100, 500, 2500),
        ),
    }
    if peers.has_quantlib():
        grids = partial(theirs, peers.FINITE_DIFFERENCES)
        methods["QuantLib, finite differences"] = (lambda n: grids(n, n), (25, 100, 200, 400))
        methods["QuantLib, tree"] = (partial(theirs, peers.TREE), (20, 50, 150, 300))
    lines = {}
    for name, (method, sizes) in methods.items():
        runs = [cpu_timed(partial(method, n), 1, shortest=0.02) for n in sizes]
        errors = [abs(run.result - benchmarks.REFERENCES["HullWhite"]) for run in runs]
        lines[name] = pd.Series(errors, [1000 * run.seconds for run in runs])
    return lines


def bermudans(full: bool = False) -> pd.DataFrame:
    """One Bermudan swaption on three models, beside QuantLib."""
    enough, grid, tree = benchmarks.steps_for(1e-4), peers.FINITE_DIFFERENCES, peers.TREE
    one, two = (1000, 200) if full else (400, 100)  # steps of the slow trees
    races = {
        f"Hull–White to 1e-4 ({enough} steps); finite differences": ("HullWhite", enough, grid),
        "Hull–White, default steps; finite differences": ("HullWhite", None, grid),
        f"Hull–White, {one:,} steps; tree of {one:,}": ("HullWhite", one, tree),
        f"Black–Karasinski, {one:,} steps; tree of {one:,}": ("BlackKarasinski", one, tree),
        f"G2++, default steps; tree of {two}": ("G2", None, tree),
    }
    sides = {}
    for work, (name, steps, engine) in races.items():
        theirs = peers.GRID if engine == grid else (steps or two,)
        sides[work] = benchmarks.race_quantlib(name, steps, engine, theirs, _runs(full))
    return _beside("our tree; QuantLib's method", "QuantLib", sides)


def many_prices(full: bool = False) -> pd.DataFrame:
    """Calibration and scenarios, beside QuantLib."""
    runs = _runs(full)
    sides = {
        "Hull–White fitted to 48 swaptions": workloads.race_calibration("HullWhite", runs),
        "G2++ fitted to 48 swaptions": workloads.race_calibration("G2", runs),
        "20 Bermudans under 1,000 curves": workloads.race_scenarios(1000, 10 if full else 1, runs),
    }
    return _beside("work", "QuantLib", sides)


def starts(full: bool = False) -> pd.DataFrame:
    """New processes that price the Hull–White Bermudan, beside QuantLib's that prices it once."""
    programs = {"one price, warm cache": (1, False), "one price, empty cache": (1, True)}
    programs["two prices, warm cache"] = (2, False)
    if full:
        programs["two prices, empty cache"] = (2, True)

    def race(code: str, empty: bool) -> Side:
        runs = []
        for _ in range(_runs(full)):
            with tempfile.TemporaryDirectory() as folder:
                runs.append(launched(code, folder if empty else None))
        error = abs(float(runs[0].result) - benchmarks.REFERENCES["HullWhite"])
        return Side(statistics.median(run.seconds for run in runs), error)

    theirs = race(peers.quantlib_program(), False) if peers.has_quantlib() else Side()
    sides = {
        work: (race(PROGRAM.format(prices), empty), theirs)
        for work, (prices, empty) in programs.items()
    }
    return _beside("a new process", "QuantLib", sides)


def fits(full: bool = False, financepy: str | None = None) -> pd.DataFrame:
    """Textbook trees of 4,000 steps, beside FinancePy in the interpreter `financepy`."""
    checks.instance("financepy", financepy, str | None, "the path of a Python interpreter")
    if financepy:
        try:
            peers.financepy_fit(financepy, "HullWhite", 10, runs=0)
        except OSError as failure:
            checks.warn(f"FinancePy did not run, so only this package is timed: {failure}")
            financepy = None
    runs = _runs(full)
    sides = {NAMES[n]: benchmarks.race_financepy(n, 4000, financepy, runs) for n in ONE_FACTOR}
    return _beside("tree", "FinancePy", sides)


def long_bonds(full: bool = False) -> pd.DataFrame:
    """Callable 30-year bonds, which have no peer here."""
    rows = {
        f"callable on any day, {NAMES[name]}": partial(workloads.any_day_call, name)
        for name in ONE_FACTOR[:2]
    }
    for rho in ("−0.75", "−1"):
        work = partial(workloads.half_yearly_call, float(rho.replace("−", "-")))
        rows[f"callable every half year, G2++ at ρ = {rho}"] = work
    times = {title: cpu_timed(work, _runs(full)) for title, work in rows.items()}
    *_, usual, extreme = times.values()
    frame = pd.DataFrame(
        {"30-year bond": title, "price": f"{value:.3f}", "time": _duration(seconds)}
        for title, (seconds, value) in times.items()
    )
    ratio = _figures(extreme.seconds / usual.seconds, "×")
    frame.loc[len(frame)] = ["time at ρ = −1 over time at −0.75", "", ratio]
    return frame


def long_jobs(full: bool = False) -> pd.DataFrame:
    """The longest jobs of the other chapters."""
    rows = []
    for title, job, brief, whole in workloads.LONG_JOBS:
        job(brief)
        size = whole if full else brief
        seconds = timed(partial(job, size), min(_runs(full), 3), warm_up=False).seconds
        rows.append({"job": title.format(size), "time": _duration(seconds)})
    return pd.DataFrame(rows)


def growth(full: bool = False) -> pd.DataFrame:
    """Time and memory at a usual size, and at ten times it."""
    jobs: dict[str, tuple[Callable[[int], object], int]] = {}
    for name in ONE_FACTOR:
        jobs[f"{NAMES[name]} Bermudan, 400 steps"] = partial(bermudan, name), 400
        if full:
            jobs[f"{NAMES[name]} tree, 4,000 steps"] = partial(fit, name), 4000
    if full:
        jobs["G2++ Bermudan, 160 steps"] = partial(bermudan, "G2"), 160
    rows = []
    for title, (job, size) in jobs.items():
        works = partial(job, size), partial(job, 10 * size)
        usual, larger = (cpu_timed(work, min(_runs(full), 3)).seconds for work in works)
        memory = [_figures(allocated(work), " MB") for work in works]
        rows.append([title, _duration(usual), _figures(larger / usual, "×"), *memory])
    columns = ["work", "time", "grows by", "memory", "grows to"]
    return pd.DataFrame(rows, columns=columns)


def node_costs(full: bool = False) -> pd.DataFrame:
    """Time for one node of an induction, beside the least that its arithmetic could take."""
    runs, needs = _runs(full), deal().needs()
    peak = benchmarks.operations_a_second(runs)
    trees = {  # each with the fewest operations that a node needs
        "HullWhite": (model("HullWhite").pricing_tree(needs, 4000), 6),
        "BlackKarasinski": (model("BlackKarasinski").pricing_tree(needs, 4000), 6),
        "BlackDermanToy": (fit("BlackDermanToy", 4000), 4),
        "G2": (model("G2").pricing_tree(needs), 11),
    }
    rows = []
    for name, (tree, operations) in trees.items():
        costs = (*benchmarks.seconds_a_node(tree, runs), operations / peak)
        shown = [_figures(1e9 * cost, " ns") for cost in costs]
        rows.append([NAMES[name], *shown, _figures(costs[0] / costs[2], "×")])
    return pd.DataFrame(rows, columns=["tree", "backward", "forward", "ideal", "backward ÷ ideal"])


def _runs(full: bool) -> int:
    checks.instance("full", full, bool, "True or False")
    return 5 if full else 1


def _figures(x: float, unit: str = "") -> str:
    """Three significant digits, or a blank for what was not measured."""
    return "" if math.isnan(x) else f"{float(f'{x:.3g}'):,g}{unit}"


def _duration(seconds: float) -> str:
    return _figures(seconds, " s") if seconds >= 1 else _figures(1000 * seconds, " ms")


def _error(size: float) -> str:
    if size >= 0.01:  # a fit's miss, on which the two sides should agree
        return _figures(size)
    return "" if math.isnan(size) else f"{size:.0e}".replace("-0", "-") if size > 1e-9 else "< 1e-9"


def _beside(title: str, peer: str, sides: dict[str, tuple[Side, Side]]) -> pd.DataFrame:
    """A row for each race, without the columns that nobody measured."""
    frame = pd.DataFrame(
        {
            title: work,
            "our time": _duration(ours.seconds),
            f"{peer}'s time": _duration(theirs.seconds),
            "ratio": _figures(theirs.seconds / ours.seconds, "×"),
            "our error": _error(ours.error),
            "its error": _error(theirs.error),
            "our memory": _figures(ours.megabytes, " MB"),
            "its memory": _figures(theirs.megabytes, " MB"),
        }
        for work, (ours, theirs) in sides.items()
    )
    return frame.loc[:, (frame != "").any()]
