"""Long work stops at its deadline. Nothing is timed: it has passed, or the clock is fake."""

import itertools
import math
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from ffcg_kernels import deadlines
from ffcg_kernels.knapsack import bounded, counted, enumeration, per_item
from ffcg_kernels.simplex import Ending, Simplex, factor
from ffcgjax import CuttingStock, VehicleRouting
from ffcgjax.baselines.experts import best_single
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import PricerSettings, PricingRequest, Rows
from ffcgjax.colgen.solvers import highs
from ffcgjax.colgen.solvers.simplex import SimplexSolver
from ffcgjax.colgen.status import Status
from ffcgjax.integer import mip
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip_model import Mip
from ffcgjax.problems.cutting_stock import device_pricing
from ffcgjax.registry import make_selector

PASSED = -math.inf


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes a second."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(ticks)))


def cutting(count, length):
    rng = np.random.default_rng(0)
    widths = rng.choice(np.arange(length // 50, length // 2), count, replace=False)
    return CuttingStock(length, widths, rng.integers(1, 50, count))


def price(problem, deadline, *settings):
    duals = 1.1 * (problem.widths / problem.roll_length) ** 0.999
    return problem.pricer(PricerSettings(*settings))(PricingRequest(duals, 1.0, 1e-7, deadline))


def routing(customers):
    places = np.random.default_rng(0).random((customers + 1, 2))
    return VehicleRouting(
        distances=np.linalg.norm(places[:, None] - places, axis=-1),
        demands=np.arange(customers + 1) > 0,
        ready=np.zeros(customers + 1),
        due=np.full(customers + 1, 100),
        capacity=4,
    )


@pytest.mark.parametrize(
    ("count", "length", "preset", "pool"),
    [
        (100, 20_000, "paper", 10_000),  # the table's beam
        (100, 1_000_000, "paper", 10),  # the search's line of values
        (100, 21_000, "paper", 10_000),  # its nodes
        (5_000, 20_000, "fast", None),
    ],
)
def test_knapsacks_stop(count, length, preset, pool):
    pricing = price(cutting(count, length), PASSED, preset, pool)
    assert pricing.limit is Status.TIME_LIMIT and not pricing.columns


def test_tracing_and_capped_patterns_stop():
    widths = np.arange(1000, 6000)
    profits = widths / 11_000
    fills = per_item.step_off(12_000, widths, profits, 1.0, math.inf)
    assert (
        per_item.patterns_through_each(widths, profits, widths > 0, fills, 1.0, 0.15, PASSED)
        is None
    )
    assert bounded.filled(10**6, widths[:9], profits[:9], widths[:9], PASSED) is None
    assert counted.filled(10**6, widths[:9], profits[:9], 3, PASSED) is None
    endless = 10**5, widths, profits * 0, widths, 99, 0.0, widths - 1000, 10**7, 10**12
    assert enumeration.all_patterns(*endless, PASSED) is None


def test_what_a_signal_handler_raises_leaves_a_kernel(monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    widths = np.arange(1000, 1009)
    bounded.filled(2000, widths, widths / 1e6, widths, math.inf)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(time, "perf_counter", interrupted)
        bounded.filled(10**6, widths, widths / 1e6, widths, math.inf)


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_the_host_prices_long_rolls_under_a_deadline(monkeypatch, preset):
    monkeypatch.delattr(device_pricing, "best_patterns")
    problem = cutting(40, 300_000)
    found, expected = (price(problem, 1e18, preset, 10, name) for name in ("jax", "numba"))
    assert len(expected.columns)
    np.testing.assert_array_equal(found.columns.to_dense(40), expected.columns.to_dense(40))


def test_a_dense_factorisation_stops_and_leaves_the_basis():
    size = 400
    starts, rows, values, costs, _ = Columns.from_dense(
        np.random.default_rng(0).random((size, size)), 1
    ).arrays
    matrix, basis = (starts.view(np.uint32), rows.view(np.uint32), values, costs), np.arange(size)
    space = factor.allocate(size, size)
    assert factor.factorise(matrix, basis, *space, PASSED) == factor.OUT_OF_TIME
    assert (basis == np.arange(size)).all()
    assert factor.factorise(matrix, basis, *space, math.inf) == factor.FACTORISED


def test_weighing_stops_before_any_pivot(ticking):
    size = 4000
    steps = np.arange(3 * size + 1, dtype=np.uint32)
    costs = np.repeat([0.0, 2.0, 1.0], size)
    matrix = steps, steps[:-1] % size, np.repeat([-1.0, 1.0, 1.0], size), costs
    simplex = Simplex(np.ones(size))
    simplex.solve(matrix, 1e-9, PASSED)  # compiling looks at the clock too
    assert simplex.solve(matrix, 1e-9, time.perf_counter() + 1.5) is Ending.OUT_OF_TIME
    assert simplex.pivots == 0


def test_a_master_that_is_cut_short_gives_feasible_points_and_goes_on(ticking):
    rng, size = np.random.default_rng(0), 150
    lines = np.vstack([np.eye(size), rng.random((600, size)) < 0.04])
    costs, sides = rng.uniform(1, 2, len(lines)), rng.uniform(1, 2, size)
    whole, master = (SimplexSolver(Rows(sides, np.full(size, np.inf))) for _ in range(2))
    for each in whole, master:
        each.add(Columns.from_dense(lines, costs))
    optimum, objectives = whole.solve().objective, []
    while (point := master.solve(time.perf_counter() + 1.5)).status is Status.TIME_LIMIT:
        assert (point.primal @ lines >= sides - 1e-8).all()
        assert point.objective == pytest.approx(point.primal @ costs)
        objectives.append(point.objective)
    assert objectives[0] > objectives[-1] >= optimum == pytest.approx(point.objective)


def test_the_expert_stops_with_the_best_so_far():
    run = Run(cutting(30, 1000), Options("paper"))
    while best_single(state := run.next_state()) == 0:
        run.add([0])
    assert best_single(replace(state, deadline=PASSED)) == 0


@pytest.mark.parametrize("engine", ["numba", "jax"])
def test_the_network_stops_on_a_huge_pool(engine):
    state = Run(cutting(30, 1000), Options("paper", pool=1000)).next_state()
    policy = make_selector("ffcg", "csp", "paper", stop_offset=-1e9, engine=engine).selector
    assert 1 <= len(policy(replace(state, deadline=PASSED))) < len(state.candidates) / 10


@pytest.fixture
def large_cover():
    """Each of two columns covers half the rows, and a dear one covers all."""
    size = 600
    lines = [np.arange(size) % 2, 1 - np.arange(size) % 2, np.ones(size)]
    return Rows(np.ones(size), np.full(size, np.inf)), Columns.from_dense(lines, [1, 1, 3])


def test_a_large_integer_master_answers_from_its_own_process(monkeypatch, large_cover):
    monkeypatch.delattr(mip, "run_highs")
    assert mip.solve_mip(Mip(*large_cover), Budget.of(600)).values.tolist() == [1, 1, 0]


def test_that_process_is_ended_at_the_deadline(monkeypatch, large_cover, ticking):
    started, popen = [], subprocess.Popen

    def recorded(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    budget = Budget.of(3.5)  # the looks at the clock that start the process
    assert mip.solve_mip(Mip(*large_cover), budget).values is None
    assert started[0].returncode not in (None, 0)


def test_a_hard_integer_master_moves_to_a_process_that_can_be_ended(monkeypatch, large_cover):
    monkeypatch.setattr(mip, "_LARGE_ROWS", math.inf)
    monkeypatch.setattr(mip, "_BRIEF", 0.0)
    found = mip.solve_mip(Mip(*large_cover), Budget.of(math.inf))
    assert (found.values.tolist(), found.bound) == ([1, 1, 0], 2)


def test_ctrl_c_stops_highs_within_a_large_lp(monkeypatch):
    rng = np.random.default_rng(0)
    master = highs.HighsSolver(Rows(np.ones(400), np.full(400, np.inf)))
    master.add(Columns.from_dense(rng.random((900, 400)) < 0.05, 1 + rng.random(900)))
    with monkeypatch.context() as patch:
        patch.setattr(deadlines.interrupted, "is_set", lambda: True)
        assert master.solve().status == "time_limit"
    assert master.solve().status == "optimal"


def test_a_solve_on_a_thread_outlives_the_main_thread():
    script = (
        "import threading, numpy, ffcgjax\n"
        "def job():\n"
        "    threading.main_thread().join()\n"
        "    from ffcgjax.problems.vrptw.generator import generate\n"
        "    problem = generate(numpy.random.default_rng(0), 35, 'random', 'narrow')\n"
        "    print(ffcgjax.solve(problem, integer=True, time_limit=1).plan.objective > 0)\n"
        "threading.Thread(target=job).start()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


def test_an_integer_master_stays_here_where_no_process_can_start(monkeypatch, large_cover):
    def refuse(*_):
        raise OSError("no processes")

    monkeypatch.setattr(mip, "started", refuse)
    assert mip.solve_mip(Mip(*large_cover), Budget.of(math.inf)).values.tolist() == [1, 1, 0]
