"""The techniques of the `fast` preset: each alters the path, and none the optimum."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from ffcg_kernels.knapsack import greedy, per_item
from ffcgjax.baselines import rules
from ffcgjax.colgen import removal
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import TECHNIQUES, Options
from ffcgjax.colgen.solvers import first_order
from ffcgjax.learning.checkpoint import shipped_checkpoint
from ffcgjax.problems.cutting_stock import shortcuts
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from tests.problems.test_cutting_stock import assert_proved
from tests.support import DELIVERIES, all_patterns, random_rolls, totals


def dense(starts, items, copies, size):
    lines = np.zeros((len(starts) - 1, size))
    lines[np.arange(len(lines)).repeat(np.diff(starts)), items] = copies
    return lines


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3]), st.booleans())
def test_a_pattern_through_each_item_against_enumeration(seed, spread, has_ties):
    rng = np.random.default_rng(seed)
    capacity = int(rng.integers(20, 45))
    widths = np.unique(rng.integers(4, capacity + 1, 7))
    if seed % 4 == 0:  # patterns of many pieces
        widths = np.append(1, widths[-3:])
    profits = (
        widths / capacity * rng.uniform(0.7, 1.3, len(widths)) * (rng.random(len(widths)) < 0.9)
    )
    profits, threshold = profits.round(1) if has_ties else profits, 1 + 1e-7
    every = np.array(all_patterns(capacity, widths.tolist()))
    fills = per_item.step_off(capacity, widths, profits, threshold, math.inf)
    *entries, waste, values = per_item.patterns_through_each(
        widths, profits, widths > 0, fills, threshold, spread, math.inf
    )
    lines = dense(*entries, len(widths))
    assert len(np.unique(lines, axis=0)) == len(lines) and (values > threshold).all()
    assert lines @ profits == pytest.approx(values)
    assert (waste >= 0).all() and (lines @ widths + waste == capacity).all()
    assert max(fills[0][-1], threshold) == pytest.approx((every @ profits).max(initial=threshold))
    for item in range(len(widths)):
        best, own = (every[every[:, item] > 0] @ profits).max(), values[lines[:, item] > 0]
        assert bool(len(own)) == (best > threshold)
        assert spread or own.max(initial=0) == pytest.approx(best if len(own) else 0)


def test_a_long_pass_runs_in_slices_and_stops_at_the_deadline():
    widths = np.arange(50_000, 59_000)
    arguments = 200_000, widths, (widths / 1e5) ** 0.999, 1.0
    assert per_item.step_off(*arguments, deadline=0) is None
    assert per_item.step_off(*arguments, math.inf)[0][-1] == pytest.approx(4 * 0.5**0.999)


@given(st.integers(0, 10**6))
def test_first_fit_is_a_feasible_basis(seed):
    rng = np.random.default_rng(seed)
    widths = np.unique(rng.integers(1, 101, 15))
    demands = rng.integers(0, 9, len(widths)).astype(float)
    *entries, waste = greedy.first_fit(100, widths, demands)
    lines = dense(*entries, len(widths))
    assert (waste >= 0).all() and (lines @ widths + waste == 100).all()
    assert np.linalg.solve(lines.T, demands).min() > -1e-9


@pytest.fixture
def every_lever_acts(monkeypatch):
    monkeypatch.setattr(removal, "_LEAST_KEPT", 0)
    monkeypatch.setattr(removal, "_KEPT_PER_ROW", 1)


def finished(problem, selector=rules.add_all, **options):
    run = Run(problem, Options(**options))
    run.finish(selector)
    return run


@pytest.mark.parametrize("without", ["", *TECHNIQUES])
@pytest.mark.parametrize("master", ["simplex", "highs"])
def test_no_lever_changes_the_optimum(every_lever_acts, without, master):
    for seed, selector in enumerate([rules.add_all, rules.random_subset, rules.Top(3)] * 2):
        instance = random_rolls(seed, 60, 700)
        optimum = ffcgjax.solve(instance, "greedy-m", "paper").objective
        result = finished(instance, selector, master=master, without=without).result("")
        assert result.objective == pytest.approx(optimum)
        assert all(entry.lower_bound <= optimum + 1e-7 for entry in result.history)
        assert len(result.history) == result.iterations + 1
        assert_proved(instance, result)


@pytest.mark.parametrize("vehicles", [None, 5])
def test_routing_with_removal(every_lever_acts, vehicles):
    problem = ffcgjax.read(DELIVERIES, vehicles=vehicles)
    reference, run = ffcgjax.solve(problem, "greedy-m", "paper"), finished(problem)
    assert run.status is reference.status
    assert run.result("").objective == pytest.approx(reference.objective)
    assert vehicles or len(run.master.columns) < problem.customers + run.columns_added


def test_a_large_master_proves_its_optimum_by_first_order_steps(monkeypatch):
    for module in first_order, shortcuts:
        monkeypatch.setattr(module, "MANY_ROWS", 30)
    instance = random_rolls(0, 100, 200)
    optimum = ffcgjax.solve(instance, "greedy-m", "paper").objective
    result = ffcgjax.solve(instance, "greedy-m", integer=True)
    assert result.master == "first-order"
    assert result.objective == pytest.approx(optimum, rel=1e-8) and result.plan.optimal
    assert_proved(instance, result)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 10**4, 10**9]), st.integers(0, 2))
def test_exchanges_become_true_patterns_at_any_stage_and_scale(seed, most, rounds):
    rng = np.random.default_rng(seed)
    widths = np.unique(rng.integers(1, 150, 20))
    instance = CuttingStock(200, widths, rng.integers(0, most + 1, len(widths)))
    run = finished(instance, iteration_limit=rounds, without="start")
    columns, values = run.in_use()
    lines = columns.to_dense(len(widths))
    assert (lines >= 0).all() and (lines @ widths <= 200).all() and (values > 0).all()
    assert (values @ lines >= instance.demands - 1e-8 - 1e-12 * most).all()
    assert values.sum() == pytest.approx(run.master.solution.objective)


@pytest.mark.parametrize("problem", [random_rolls(0, 100, 1000), ffcgjax.read(DELIVERIES)])
def test_auto_says_what_it_used_and_ffcg_always_asks_its_network(problem):
    everything = ffcgjax.solve(problem, "greedy-m")
    for auto in ffcgjax.solve(problem), *ffcgjax.solve_batch([problem]):
        assert (auto.selector, auto.columns_added) == ("greedy-m", everything.columns_added)
    for asking in (
        ffcgjax.solve(problem, "ffcg"),
        ffcgjax.solve(problem, stop_offset=0),
        *ffcgjax.solve_batch([problem], "ffcg"),
    ):
        assert (asking.selector, asking.unscored_rounds) == ("ffcg", 0)
        assert asking.objective == pytest.approx(everything.objective)
        assert any(0 < entry.columns_added < entry.candidates for entry in asking.history)


def test_a_floor_that_a_user_trained_with_holds(tmp_path):
    shipped_checkpoint("csp", "ffcg", "fast").save(tmp_path / "model.npz")
    problem = random_rolls(0, 100, 1000)
    for result in (
        ffcgjax.solve(problem, model=tmp_path),
        *ffcgjax.solve_batch([problem], model=tmp_path),
    ):
        assert result.unscored_rounds == result.iterations > 0


def test_training_for_wide_pools(cli, tmp_path):
    status, *_ = cli("train", "csp", "--preset", "fast", "--quick", "--out", tmp_path)
    problem = random_rolls(0, 100, 1000)
    result = ffcgjax.solve(problem, model=tmp_path)
    assert status == 0 and result.unscored_rounds == 0
    assert result.objective == pytest.approx(ffcgjax.solve(problem, "greedy-m").objective)
    problems = [random_rolls(seed, 400, 1000) for seed in range(6)]
    bar = totals(problems, "greedy-m", "fast") * (1.4, 0.7)
    assert (totals(problems, "ffcg", "fast", model=tmp_path) < bar).all()


@pytest.mark.parametrize("master", ["simplex", "highs"])
def test_demands_of_one_beside_a_billion(master):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        widths = np.unique(rng.integers(1, 7000, 150))
        instance = CuttingStock(10_000, widths, rng.choice([1, 10**9], len(widths)))
        result = ffcgjax.solve(instance, "greedy-m", master=master)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(result.duals @ instance.demands)
