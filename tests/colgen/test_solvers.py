"""One contract for every exact LP solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffcgjax import Status
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.highs import HighsSolver
from ffcgjax.colgen.solvers.scipy import ScipySolver
from ffcgjax.colgen.solvers.simplex import SimplexSolver

pytestmark = pytest.mark.parametrize("make", [HighsSolver, ScipySolver, SimplexSolver])
INF = np.inf


def master_of(make, lower, upper, matrix, costs):
    master = make(Rows(np.array(lower, float), np.array(upper, float)))
    master.add(Columns.from_dense(matrix, costs))
    return master


def test_a_case_worked_on_paper(make):
    # min x + 3y + 2z with x + y ≥ 4, x ≤ 1, z ≥ 2
    matrix = [[1, 1, 0], [1, 0, 0], [0, 0, 1]]
    solution = master_of(make, [4, -INF, 2], [INF, 1, INF], matrix, [1, 3, 2]).solve()
    assert solution.objective == pytest.approx(14)
    assert solution.primal == pytest.approx([1, 3, 2])
    assert solution.duals == pytest.approx([3, -2, 2])
    assert solution.basic.all() and not solution.basic_slacks.any()


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_signs_and_strong_duality_as_columns_come(make, seed, size):
    rng = np.random.default_rng(seed)
    sides = rng.integers(1, 9, size).astype(float)
    sense = rng.integers(2 if make is SimplexSolver else 3, size=size)
    lower, upper = np.where(sense == 1, -INF, sides), np.where(sense == 0, INF, sides)
    matrix, costs = np.eye(size), np.full(size, 9.0)
    master = master_of(make, lower, upper, matrix, costs)
    for _ in range(4):
        solution = master.solve()
        activity, reduced = solution.primal @ matrix, costs - matrix @ solution.duals
        assert solution.status is Status.OPTIMAL
        assert (activity > lower - 1e-7).all() and (activity < upper + 1e-7).all()
        assert solution.primal.min() > -1e-9 and reduced.min() > -1e-7
        assert (solution.duals[sense == 0] > -1e-9).all()
        assert (solution.duals[sense == 1] < 1e-9).all()
        assert solution.objective == pytest.approx(costs @ solution.primal)
        assert solution.objective == pytest.approx(sides @ solution.duals)
        assert solution.basic[solution.primal > 1e-7].all()
        assert solution.basic_slacks[np.abs(activity - sides) > 1e-7].all()
        assert np.abs(reduced[solution.basic]).max(initial=0) < 1e-7
        kept = solution.basic | (rng.random(len(costs)) < 0.7)
        master.keep(kept)
        matrix, costs = matrix[kept], costs[kept]
        new, prices = rng.integers(0, 3, (3, size)), rng.uniform(1, 9, 3)
        master.add(Columns.from_dense(new, prices))
        matrix, costs = np.vstack([matrix, new]), np.append(costs, prices)


@pytest.mark.parametrize(
    ("lower", "upper", "matrix", "costs", "status"),
    [
        ([2, -INF], [INF, 1], [[1, 1]], [1], Status.INFEASIBLE),
        ([1], [INF], [[1]], [-1], Status.UNBOUNDED),
        ([1], [INF], np.zeros((0, 1)), [], Status.INFEASIBLE),
        ([0], [INF], np.zeros((0, 1)), [], Status.OPTIMAL),
        ([0], [INF], [[0]], [1], Status.OPTIMAL),
    ],
)
def test_statuses(make, lower, upper, matrix, costs, status):
    if make is SimplexSolver and status is not Status.OPTIMAL:
        status = Status.MASTER_FAILED  # it leaves those to HiGHS
    assert master_of(make, lower, upper, matrix, costs).solve().status is status


def test_costs_and_bounds_change_between_solves(make):
    master = master_of(make, [4], [INF], [[1], [1], [1]], [1, 2, 3])
    assert master.solve().objective == pytest.approx(4)
    master.set_costs(np.array([0]), np.array([2.5]))
    assert master.solve().primal == pytest.approx([0, 4, 0])
    master.set_upper_bounds(np.array([1]), np.array([0.0]))
    solution = master.solve()
    if make is SimplexSolver:
        assert solution.status is Status.MASTER_FAILED
    else:
        assert solution.primal == pytest.approx([4, 0, 0])


def test_a_passed_deadline_stops_the_solver_and_does_not_stick(make):
    matrix = np.random.default_rng(0).random((300, 100))
    master = master_of(make, np.ones(100), np.full(100, INF), matrix, 1)
    assert master.solve(deadline=0).status is Status.TIME_LIMIT
    assert master.solve().status is Status.OPTIMAL
