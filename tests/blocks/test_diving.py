"""Plans for any problem, against the MILP."""

import numpy as np
import pytest
from scipy.optimize import linprog

import ffcgjax
from experiments.block_problems import Plain, assignment_of_type
from tests.blocks.listed import ListedBlocks
from tests.support import Listed


def assert_is_a_plan(problem, plan):
    (lower, upper, _), activity = problem.rows(), 0 * problem.rows().sides
    for column in plan.columns:
        assert isinstance(column["value"], int) and column["value"] > 0
        activity[column["rows"]] += column["value"] * np.array(column["coefficients"])
    assert ((activity >= lower - 1e-6) & (activity <= upper + 1e-6)).all()
    assert plan.objective == pytest.approx(sum(c["value"] * c["cost"] for c in plan.columns))


@pytest.mark.parametrize("wrap", [lambda problem: problem, Plain], ids=["blocks", "plain"])
def test_plans_of_any_sign_are_checked_and_mostly_optimal(wrap):
    optimal = 0
    for seed in range(12):
        problem = ListedBlocks(seed, linking=3)
        plan, best = ffcgjax.solve(wrap(problem), "greedy-m", integer=True).plan, problem.optimum(1)
        if plan is None:  # an equation may need a column that no duals make the best
            continue
        assert_is_a_plan(problem, plan)
        assert plan.lower_bound - 1e-6 <= best <= plan.objective + 1e-6
        optimal += plan.objective == pytest.approx(best)
    assert optimal >= 11


@pytest.mark.parametrize("kind", "cde")
def test_assignment_beside_the_compact_milp(kind):
    problem = assignment_of_type(kind, 4, 20, 0)
    loads = np.kron(np.eye(4), np.ones(20)) * problem.weights.ravel()
    once = np.tile(np.eye(20), 4), np.ones(20)
    best = linprog(problem.costs.ravel(), loads, problem.capacities, *once, integrality=1).fun
    plan = ffcgjax.solve(problem, "greedy-m", integer=True).plan
    assert_is_a_plan(problem, plan)
    assert plan.lower_bound - 1e-6 <= best <= plan.objective + 1e-6 <= 1.005 * best


@pytest.mark.parametrize("cost", [1e-9, 1, 1e9])
def test_a_plan_is_optimal_only_where_it_meets_the_bound(cost):
    for entry, is_optimal in (1, True), (2, False):
        problem = Listed([[entry]], [cost], [1], [np.inf], known=1)
        plan = ffcgjax.solve(problem, "greedy-m", integer=True).plan
        assert (plan.objective, plan.optimal) == (cost, is_optimal)


def test_without_a_whole_solution_there_is_no_plan():
    result = ffcgjax.solve(Listed([[2]], [1], [1], [1], known=1), "greedy-m", integer=True)
    assert (result.status, result.plan) == ("optimal", None) and "no plan" in result.message
