"""The first-order master in the loop, on LPs whose columns are written down."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import ffcgjax
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.first_order import FirstOrderSolver
from ffcgjax.colgen.solvers.protocol import Solution
from ffcgjax.colgen.stabilisation.first_order import CentralDuals
from tests.problems.test_cutting_stock import assert_proved
from tests.support import Listed, full_lp, random_rolls


def listed(seed, senses):
    """Twenty rows. The first twenty columns are dear and feasible."""
    rng = np.random.default_rng(seed)
    matrix = np.vstack([np.eye(20), (rng.random((300, 20)) < 0.2) * rng.integers(1, 3, (300, 20))])
    costs = np.append(np.full(20, 9.0), rng.uniform(2, 9, 300))
    sides, sense = rng.integers(1, 4, 20), rng.integers(senses, size=20)
    lower, upper = np.where(sense == 1, -np.inf, sides), np.where(sense == 0, np.inf, sides)
    optimum = milp(costs, constraints=LinearConstraint(matrix.T, lower, upper)).fun
    return Listed(matrix, costs, lower, upper, known=20), optimum


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["paper", "fast"]))
def test_every_state_is_complete_and_feasible_and_offers_no_known_column(seed, senses, preset):
    (problem, optimum), seen = listed(seed, senses), []

    def watching(state):
        known = state.columns.to_dense(20)
        activity = state.primal @ known
        assert (activity > problem.lower - 1e-7).all() and (activity < problem.upper + 1e-7).all()
        assert state.primal.min() > -1e-9 and state.basic[state.primal > 1e-9].all()
        assert state.objective == pytest.approx(state.columns.costs @ state.primal)
        assert len(state.basic) == len(state.was_basic) == len(state.streak) == len(known)
        assert len(state.basic_slacks) == len(state.duals) == 20
        assert not set(state.candidates.costs) & set(state.columns.costs[20:]) - {9.0}
        seen.append(state.reduced_costs[0])
        return range(len(state.candidates))

    result = ffcgjax.solve(problem, watching, preset, master="first-order", pool=8)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum) and seen
    assert (problem.costs - problem.matrix @ result.duals).min() > -1e-6
    assert result.duals @ problem.rows().sides == pytest.approx(optimum)


@pytest.mark.parametrize("senses", [1, 2, 3])
@pytest.mark.parametrize("limit", [{"iteration_limit": 6}, {"time_limit": 0}])
def test_an_early_stop_reports_a_feasible_point(senses, limit):
    problem, optimum = listed(0, senses)
    problem.describe = lambda rows, values: {"rows": rows, "values": values}
    result = ffcgjax.solve(problem, "greedy-m", master="first-order", pool=2, **limit)
    activity = np.zeros(20)
    for column in result.columns:
        activity[column["rows"]] += column["value"] * column["values"]
    assert (activity > problem.lower - 1e-6).all() and (activity < problem.upper + 1e-6).all()
    assert result.objective == pytest.approx(sum(c["value"] * c["cost"] for c in result.columns))
    assert result.status == next(iter(limit)) and optimum < result.objective < math.inf
    assert "time_limit" in limit or result.objective < 0.9 * result.history[0].objective


@pytest.mark.parametrize("selector", ["greedy-m", "ffcg", "expert", "diverse"])
@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_cutting_stock_with_any_selector(selector, preset):
    instance = random_rolls(1, 14, 60)
    asking = {"stop_offset": 0} if selector == "ffcg" else {}
    result = ffcgjax.solve(
        instance, selector, preset, master="first-order", engine="numba", **asking
    )
    assert result.objective == pytest.approx(full_lp(instance))
    assert_proved(instance, result)


@pytest.mark.parametrize("anchor", [[1, 1, 1], [0.5, 2, 0.5], [0, 0, 0], [0.1, 0.1, 0.1]])
def test_anchored_duals_are_optimal_and_stay_near_an_optimal_anchor(anchor):
    rows = Rows(np.ones(3), np.full(3, np.inf))
    master = RestrictedMaster(rows, Columns.from_dense([[1, 1, 1]], 3), FirstOrderSolver)
    status = ffcgjax.Status.MASTER_FAILED
    iterate = np.ones(1), np.array(anchor, float), np.ones(1, bool), np.zeros(3, bool)
    master.last = Solution(status, math.inf, *iterate)
    stabilisation = CentralDuals()
    while stabilisation.after_solve(master, status, math.inf):
        status = master.solve(math.inf)
    master.accept()
    solution = master.solution
    assert (solution.objective, solution.duals.sum(), *solution.primal) == pytest.approx((3, 3, 1))
    assert solution.duals.min() > -1e-9
    assert sum(anchor) < 3 or solution.duals == pytest.approx(anchor, abs=0.01)
