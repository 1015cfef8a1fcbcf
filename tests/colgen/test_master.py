"""The restricted master through the loop: any rows and units, lost columns and cutoffs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import ffcgjax
from ffcgjax.baselines.rules import add_all
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.solvers.protocol import Solution
from ffcgjax.colgen.solvers.scipy import ScipySolver
from ffcgjax.colgen.status import Status
from tests.support import DELIVERIES, Listed, random_rolls

INF = math.inf
SEEDS = st.integers(0, 10**6)
MASTERS = ["highs", "scipy", "simplex", "first-order"]


def of_any_rows(seed, known, senses=5):
    """Return an LP with ≥, ≤, =, two-sided and free rows, and its optimum, which may be inf."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-1, 4, (20, 5)).astype(float)
    costs = rng.integers(1, 9, 20).astype(float)
    sides = rng.integers(-2, 9, 5).astype(float)
    sense = rng.integers(senses, size=5)
    lower = np.choose(sense, [sides, -INF, sides, sides, -INF])
    upper = np.choose(sense, [INF, sides, sides, sides + rng.integers(1, 4, 5), INF])
    whole = milp(costs, constraints=LinearConstraint(matrix.T, lower, upper))
    return Listed(matrix, costs, lower, upper, known), whole.fun if whole.success else INF


def assert_solved(problem, result, optimum):
    assert result.status == ("optimal" if optimum < INF else "infeasible")
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    if optimum < INF:
        assert problem.rows().dual_value(result.duals) == pytest.approx(optimum, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("master", MASTERS)
@settings(max_examples=30)
@given(SEEDS, st.integers(0, 6), st.sampled_from(["paper", "fast"]))
def test_rows_with_two_sides_or_none(master, seed, known, preset):
    problem, optimum = of_any_rows(seed, known)
    assert_solved(problem, ffcgjax.solve(problem, "random", preset, master=master, pool=3), optimum)


@pytest.mark.parametrize("master", MASTERS)
@settings(max_examples=30)
@given(SEEDS, st.integers(0, 6), st.sampled_from(["random", "expert"]))
def test_each_row_may_have_its_own_unit(master, seed, known, selector):
    problem, optimum = of_any_rows(seed, known, senses=2 + seed % 3)
    units = 10.0 ** np.random.default_rng(seed).integers(-18, 19, 5)
    problem.matrix = problem.matrix * units
    problem.lower = problem.lower * units
    problem.upper = problem.upper * units
    assert_solved(problem, ffcgjax.solve(problem, selector, master=master, pool=3), optimum)


@pytest.mark.parametrize("master", MASTERS)
@settings(max_examples=20)
@given(SEEDS, st.sampled_from([0, 6]), st.sampled_from([1e-9, 1e-15]), st.sampled_from([1, 1e15]))
def test_all_sides_may_be_tiny_beside_the_entries(master, seed, known, share, entry):
    problem, optimum = of_any_rows(seed, known, senses=2 + seed % 3)
    problem.matrix = problem.matrix * entry
    problem.lower = problem.lower * entry * share
    problem.upper = problem.upper * entry * share
    result = ffcgjax.solve(problem, master=master, pool=3)
    assert result.objective / share == pytest.approx(optimum, rel=1e-6)
    if optimum < INF:
        paid = sum(column["cost"] * column["value"] for column in result.columns)
        assert paid / share == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("master", MASTERS)
def test_a_start_of_huge_entries_does_not_hide_ordinary_ones(master):
    matrix = np.vstack([1e10 * np.eye(3), 1 - np.eye(3)])
    problem = Listed(matrix, [1e11] * 3 + [1] * 3, [1] * 3, [INF] * 3, known=3)
    assert_solved(problem, ffcgjax.solve(problem, master=master), 1.5)


@pytest.mark.parametrize("master", MASTERS)
@pytest.mark.parametrize("unit", [1e-10, 1e-7, 1e12])
def test_a_start_of_plain_ones_does_not_hide_the_unit(master, unit):
    matrix = np.vstack([np.eye(3), unit * (1 - np.eye(3))])
    problem = Listed(matrix, [10 / unit] * 3 + [1] * 3, [unit] * 3, [INF] * 3, known=3)
    assert_solved(problem, ffcgjax.solve(problem, master=master), 1.5)


@pytest.mark.parametrize("master", MASTERS)
@pytest.mark.parametrize(("side", "entry"), [(1e9, 1), (1e15, 1), (1, 1e-12)])
def test_a_row_without_a_starting_entry_is_not_taken_for_infeasible(master, side, entry):
    matrix = np.array([[1, 0, 0], [0, entry, 0], [0, 0, -entry]])
    problem = Listed(matrix, [1, 1, 1], [1, side, -INF], [INF, INF, -side], known=1)
    assert_solved(problem, ffcgjax.solve(problem, master=master), 1 + 2 * side / entry)
    problem.matrix = np.abs(matrix)
    assert_solved(problem, ffcgjax.solve(problem, master=master), INF)


@pytest.mark.parametrize("seed", range(8))
def test_a_huge_side_does_not_loosen_the_other_rows(seed):
    problem, optimum = of_any_rows(seed, 6, senses=2)
    problem.matrix = np.column_stack([problem.matrix, np.ones(20)])
    problem.lower = np.append(problem.lower, -INF)
    problem.upper = np.append(problem.upper, 1e18)
    assert ffcgjax.solve(problem).objective == pytest.approx(optimum)


@pytest.mark.parametrize("master", MASTERS)
@settings(max_examples=15)
@given(SEEDS, st.sampled_from([1e8, 1e10, 1e14]))
def test_huge_costs(master, seed, unit):
    problem, optimum = of_any_rows(seed, 4, senses=3)
    problem.costs = problem.costs * unit
    result = ffcgjax.solve(problem, master=master, pool=3)
    assert result.objective == pytest.approx(optimum * unit, rel=1e-6)


@pytest.mark.parametrize(("lower", "upper"), [(2, 1), (math.nan, 1), (INF, INF)])
def test_senseless_sides_are_refused_by_name(lower, upper):
    problem = Listed([[1, 1]], [1], [1, lower], [INF, upper], known=1)
    with pytest.raises(ffcgjax.InputError, match="the sides of row 1"):
        ffcgjax.solve(problem)


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_one_number_may_be_the_side_of_all_rows(preset):
    covering = Listed([[1, 0], [0, 1], [1, 1]], [1] * 3, [1, 1], INF, known=2)
    packing = Listed([[1, 0], [0, 1], [1, 1]], [-1] * 3, -INF, [1, 1], known=1)
    assert_solved(covering, ffcgjax.solve(covering, preset=preset), 1)
    assert_solved(packing, ffcgjax.solve(packing, preset=preset), -2)


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_a_pricer_may_write_into_its_duals(preset):
    problem, optimum = of_any_rows(3, 0)

    def price(request):
        request.duals.fill(0)
        return ffcgjax.Pricing(problem.columns())

    problem.pricer = lambda settings: price
    assert 0 < optimum < INF
    assert_solved(problem, ffcgjax.solve(problem, preset=preset), optimum)


@pytest.mark.parametrize("master", MASTERS)
@settings(max_examples=20)
@given(SEEDS)
def test_a_master_may_be_solved_again_and_lose_the_columns_that_it_needs(master, seed):
    problem, optimum = of_any_rows(seed, 0, senses=2 + seed % 2)
    run = Run(problem, Options(master=master, without="removal"))
    for _ in range(2):
        run.resume()
        run.finish(add_all)
        assert_solved(problem, run.result(""), optimum)

    in_use, _ = run.in_use()
    is_lost = np.isin(problem.columns().signatures(5), in_use.signatures(5))
    problem.matrix = problem.matrix[~is_lost]
    problem.costs = problem.costs[~is_lost]
    run.master.remove(np.isin(run.master.known.signatures(5), in_use.signatures(5)))
    run.resume()
    run.finish(add_all)
    rest = milp(problem.costs, constraints=LinearConstraint(problem.matrix.T, *problem.rows()[:2]))
    assert_solved(problem, run.result(""), rest.fun if rest.success else INF)


def test_a_cutoff_ends_the_run_once_the_bound_reaches_it():
    problem = random_rolls(0, 100, 200)
    whole = ffcgjax.solve(problem, "greedy-m", "paper")
    run = Run(problem, Options("paper"), cutoff=0.98 * whole.objective)
    run.finish(add_all)
    assert run.status == "cutoff" and run.iterations < whole.iterations
    assert run.cutoff <= run.lower_bound <= whole.objective

    run.cutoff = 1.01 * whole.objective
    run.resume()
    run.finish(add_all)
    assert run.status == "optimal" and run.objective == pytest.approx(whole.objective)


def test_the_result_names_the_solvers_that_ran():
    covering = Listed([[1, 0], [0, 1], [1, 1]], [1] * 3, [1, 1], [INF] * 2, known=2)
    assert ffcgjax.solve(covering).master == "simplex"
    assert ffcgjax.solve(covering, preset="paper").master == "highs"
    assert ffcgjax.solve(covering, master="scipy").to_dict()["master"] == "scipy"
    assert ffcgjax.solve(replace(covering, upper=[1, 1]), master="simplex").master == "highs"
    assert ffcgjax.solve(ffcgjax.read(DELIVERIES)).master == "first-order, highs"


def test_highs_takes_over_from_scipy(monkeypatch):
    monkeypatch.setattr(ScipySolver, "solve", lambda *_: Solution.failed(Status.MASTER_FAILED))
    problem, optimum = of_any_rows(3, 0)
    result = ffcgjax.solve(problem, master="scipy")
    assert_solved(problem, result, optimum)
    assert result.master == "highs"
