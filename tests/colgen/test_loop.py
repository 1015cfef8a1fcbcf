"""The loop on LPs whose columns are written down."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import ffcgjax
from ffcgjax import InputError, Status
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricing
from ffcgjax.colgen.solvers.highs import HighsSolver
from tests.support import DELIVERIES, Listed, states_of

INF = math.inf
# Three rows, their single columns, and the three pairs: the optimum takes half of each pair.
TRIANGLE = Listed([*np.eye(3), *(1 - np.eye(3))], [1] * 6, [1] * 3, [INF] * 3, known=3)


def test_a_textbook_run():
    result = ffcgjax.solve(TRIANGLE, "greedy-m", "paper")
    assert (result.status, result.iterations, result.columns_added) == ("optimal", 1, 3)
    assert result.objective == result.lower_bound == pytest.approx(1.5)
    assert result.duals == pytest.approx([0.5] * 3)
    assert [column["rows"] for column in result.columns] == [[1, 2], [0, 2], [0, 1]]
    assert [(entry.objective, entry.columns_added) for entry in result.history] == [
        (3, 3),
        (1.5, 0),
    ]


@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("master", ["highs", "scipy", "simplex", "first-order"])
@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(0, 4))
def test_any_rows_from_any_start_agree_with_the_whole_lp(master, preset, seed, known):
    rng = np.random.default_rng(seed)
    matrix, costs = rng.integers(-1, 3, (12, 5)), rng.integers(1, 9, 12)
    sides, sense = rng.integers(-2, 6, 5), rng.integers(2 + seed % 2, size=5)
    lower, upper = np.where(sense == 1, -INF, sides), np.where(sense == 0, INF, sides)
    whole = milp(costs, constraints=LinearConstraint(matrix.T, lower, upper))
    problem = Listed(matrix, costs, lower, upper, known)
    result = ffcgjax.solve(problem, "random", preset, master=master, pool=3)
    assert result.status == ("optimal" if whole.success else "infeasible")
    assert result.objective == pytest.approx(whole.fun if whole.success else INF)


@pytest.mark.parametrize("master", ["simplex", "first-order"])
def test_infeasibility_names_its_rows_and_is_strict_json(master):
    problem = Listed([[1, 0]], [1], [1, 1], [INF, INF], known=0)
    result = ffcgjax.solve(problem, "greedy-m", master=master)
    assert result.status is Status.INFEASIBLE and result.message.endswith("left short: row 1")
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["objective"] is None


@pytest.mark.parametrize("master", ["simplex", "first-order"])
@pytest.mark.parametrize("known", [0, 1, 2])
def test_unbounded(master, known):
    problem = Listed([[1], [1]], [1, -1], [1], [INF], known)
    result = ffcgjax.solve(problem, "greedy-s", master=master)
    assert (result.status, result.objective, result.lower_bound) == ("unbounded", -INF, -INF)


@pytest.mark.parametrize("known", [0, 3])
@pytest.mark.parametrize("limit", [Status.PRICING_LIMIT, Status.TIME_LIMIT])
def test_a_search_cut_short_proves_nothing(known, limit):
    problem = replace(TRIANGLE, known=known)
    problem.pricer = lambda settings: lambda request: Pricing(Columns.empty(), 1.0, limit)
    result = ffcgjax.solve(problem, "greedy-m")
    assert result.status is limit
    assert (result.lower_bound, result.objective) == ((1, 3) if known else (-INF, INF))


def test_columns_that_the_solver_ignores_end_the_run(monkeypatch):
    add = HighsSolver.add

    def overpriced(self, columns):
        add(self, replace(columns, costs=columns.sizes**3.0))

    monkeypatch.setattr(HighsSolver, "add", overpriced)
    assert ffcgjax.solve(TRIANGLE, "greedy-m", "paper").status is Status.STALLED


def test_a_failed_solve_is_tried_again_cold(monkeypatch):
    run, calls = HighsSolver._run, []

    def failing_every_other_time(self, deadline):
        calls.append(deadline)
        return Status.MASTER_FAILED if len(calls) % 2 else run(self, deadline)

    monkeypatch.setattr(HighsSolver, "_run", failing_every_other_time)
    assert ffcgjax.solve(TRIANGLE, "greedy-m", "paper").objective == pytest.approx(1.5)
    monkeypatch.setattr(HighsSolver, "_run", lambda *_: Status.MASTER_FAILED)
    assert ffcgjax.solve(TRIANGLE, "greedy-m", "paper").status is Status.MASTER_FAILED


def test_the_basis_history_in_the_state():
    problem = Listed([[1], [2], [3], [4]], [1] * 4, [12], [INF], known=1)

    def one_better(request):
        return Pricing(problem.columns().take([min(round(1 / request.duals[0]), 3)]))

    problem.pricer = lambda settings: one_better
    last = states_of(problem)[-1]
    assert last.basic.tolist() == [False, False, True]
    assert last.was_basic.tolist() == [False, True, False]
    assert last.streak.tolist() == [1, 0, 0]
    assert (last.initial_objective, last.objective, last.iteration) == (12, 4, 2)


@pytest.mark.parametrize("choice", [[], [0, 0], [3], [-1], [0.0], None, [[0]], [True]])
def test_a_selector_must_return_a_subset(choice):
    with pytest.raises(ValueError, match="distinct positions from 0 to 2"):
        ffcgjax.solve(TRIANGLE, lambda state: choice, "paper")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"selector": "top-0"}, "unknown selector"),
        ({"selector": 3}, "a name or a callable"),
        ({"selector": "ffcg"}, "no ffcg weights ship"),
        ({"preset": "slow"}, "unknown preset"),
        ({"master": "glpk"}, "unknown master"),
        ({"gap": 1}, "the gap must be a share"),
        ({"gap": math.nan}, "the gap must be a share"),
        ({"pool": 0}, "the pool"),
        ({"time_limit": math.nan}, "time limit"),
        ({"iteration_limit": 1.5}, "iteration limit"),
        ({"model": "m.npz"}, "takes no model"),
        ({"stop_offset": 0}, "only ffcg"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        ffcgjax.solve(TRIANGLE, **{"selector": "greedy-m", **arguments})


@pytest.mark.parametrize("rows", [[0, 0], [0, 7], [0, -1]])
@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_a_malformed_starting_column_is_refused(rows, preset):
    problem, column = replace(TRIANGLE), Columns.from_dense([[1, 1, 0]], 1)
    problem.initial_columns = lambda: replace(column, rows=np.array(rows, np.int32))
    with pytest.raises(ValueError, match="repeats a row, names a missing row"):
        ffcgjax.solve(problem, "greedy-m", preset)


def test_every_solve_of_either_phase_gets_the_deadline(monkeypatch):
    solve, deadlines = HighsSolver.solve, []
    monkeypatch.setattr(
        HighsSolver, "solve", lambda m, at=INF: deadlines.append(at) or solve(m, at)
    )
    ffcgjax.solve(replace(TRIANGLE, known=0), "greedy-m", "paper", time_limit=600)
    assert len(deadlines) == 4 and max(deadlines) < INF


def test_a_huge_starting_cost_does_not_loosen_the_proof():
    problem = Listed([[1], [1], [1]], [1e12, 10, 9.99], [1], [INF], known=2)
    assert ffcgjax.solve(problem, "greedy-s").objective == pytest.approx(9.99)


@pytest.mark.parametrize("master", ["auto", "highs", "first-order"])
@pytest.mark.parametrize("vehicles", [None, 4])
def test_tiny_costs_have_the_optimum_of_large_ones(master, vehicles):
    problem = ffcgjax.read(DELIVERIES, 20, vehicles=vehicles)
    small = problem.arguments_for(range(1, 21), distances=problem.distances * 1e-11)
    result = ffcgjax.solve(ffcgjax.VehicleRouting(**small), "greedy-m", master=master)
    assert result.status == "optimal"
    assert result.objective * 1e11 == pytest.approx(ffcgjax.solve(problem).objective, rel=1e-6)
