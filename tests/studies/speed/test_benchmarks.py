"""The benchmarks' instruments are tested here. No test depends on how fast anything is."""

import math
import sys

import numpy as np
import pytest

from trees.studies.speed import benchmarks, measurements, peers, stopwatch, workloads


def test_timed_leaves_out_the_first_call_and_takes_the_median(monkeypatch):
    now, lengths = [0.0], iter([100, 3, 1, 20])

    def work():
        now[0] += next(lengths)
        return now[0]

    monkeypatch.setattr(stopwatch.time, "perf_counter", lambda: now[0])
    assert stopwatch.timed(work, runs=3) == (3, 124)


def test_allocated_sees_an_array_that_is_already_freed():
    assert stopwatch.allocated(lambda: np.ones(1_000_000).sum()) == pytest.approx(8, abs=0.1)


def test_allocated_sees_inside_compiled_code():
    tree = benchmarks.fit("HullWhite", 50)
    rows = np.ones((2000, tree.size(50)))
    tree.roll(rows, 50, 0)
    assert stopwatch.allocated(lambda: tree.roll(rows, 50, 0)) > rows.nbytes / 1e6


def test_a_new_process_reports_its_own_value_and_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "module://a_notebooks_own")
    code = (
        "import os; print('a banner', end='')\n"
        f"assert os.environ['NUMBA_CACHE_DIR'] == {str(tmp_path)!r}\n"
        "assert os.environ['MPLBACKEND'] == 'agg'\n"
        "work, value = lambda: b'x' * 20_000_000, len"
    )
    done = stopwatch.in_new_process(code, runs=1, cache=str(tmp_path))
    assert done.value == 20_000_000
    assert done.allocated == pytest.approx(20, abs=0.1)
    assert 20 < done.resident < 60 if sys.platform == "linux" else math.isnan(done.resident)


def test_an_environment_without_financepy_says_so():
    with pytest.raises(OSError, match="No module named 'financepy'"):
        peers.financepy_fit(sys.executable, "HullWhite", 10, runs=0)


@pytest.mark.parametrize(
    ("name", "engine", "grid", "tolerance"),
    [
        ("HullWhite", "FdHullWhiteSwaptionEngine", (200, 200), 1e-4),
        ("BlackKarasinski", "TreeSwaptionEngine", (500,), 5e-3),
        ("G2", "FdG2SwaptionEngine", (100, 50, 50), 1e-2),
    ],
)
def test_both_sides_price_the_same_deal(name, engine, grid, tolerance):
    pytest.importorskip("QuantLib")
    theirs = peers.quantlib_bermudan(name, engine, *grid)
    assert theirs == pytest.approx(benchmarks.bermudan(name), abs=tolerance)


def test_our_side_runs_without_the_peers(monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    for ours, theirs in (
        benchmarks.race_quantlib("HullWhite", None, "TreeSwaptionEngine", (100,), runs=1),
        benchmarks.race_financepy("BlackDermanToy", 100, None, runs=1),
    ):
        assert ours.error < 1e-4
        assert np.isnan(theirs).all()


def test_both_sides_fit_the_same_quotes_equally_well():
    pytest.importorskip("QuantLib")
    ours, theirs = workloads.race_calibration("HullWhite", runs=1)
    assert ours.error == pytest.approx(theirs.error, rel=1e-4)


def test_both_sides_price_the_same_scenarios():
    pytest.importorskip("QuantLib")
    ours, theirs = workloads.race_scenarios(8, 1, runs=1)
    assert max(ours.error, theirs.error) < 1e-4


def test_both_whole_programs_print_the_reference_price():
    pytest.importorskip("QuantLib")
    assert "trees" not in peers.quantlib_program()
    for code in (measurements.PROGRAM.format(1), peers.quantlib_program()):
        printed = float(stopwatch.launched(code).result)
        assert printed == pytest.approx(benchmarks.REFERENCES["HullWhite"], abs=1e-4)
