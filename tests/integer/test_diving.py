"""Plans for any problem, against the MILP."""

from itertools import chain, repeat

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

import ffcgjax
from experiments.block_problems import Plain, assignment_of_type
from ffcgjax.integer import diving
from tests.blocks.listed import ListedBlocks
from tests.support import Listed


def assert_is_a_plan(problem, plan):
    (lower, upper, _), activity = problem.rows(), np.zeros(len(problem.rows().lower))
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


class Ranged:
    """Rows with two sides, each in a unit of its own. It has a plan.

    The last two rows are blocks. The last two columns are in neither, as extreme rays are not.
    """

    name = kind = "ranged"

    def __init__(self, seed, units, has_blocks, cost_unit=1.0):
        rng = np.random.default_rng(seed)
        in_blocks = np.vstack([np.eye(2).repeat(6, axis=0), np.zeros((2, 2))])
        self.matrix = np.hstack([rng.integers([0, 0, -2], 5, (14, 3)), in_blocks])
        self.costs = rng.integers(1, 20, 14).astype(float)
        activity = self.matrix[[*rng.integers(6, size=2), 6 + rng.integers(6), 12]].sum(axis=0)
        self.lower = activity - rng.integers(0, 2, 5)
        self.upper = activity + rng.integers(1, 3, 5)
        self.units = np.append(rng.choice(units, 3), [1, 1])
        self.columns = ffcgjax.Columns.from_dense(self.matrix * self.units, self.costs * cost_unit)
        self.knows_all = seed % 2 == 0
        if has_blocks:
            self.blocks = lambda: np.array([3, 4])

    def rows(self):
        return ffcgjax.Rows(self.lower * self.units, self.upper * self.units)

    def initial_columns(self):
        return self.columns if self.knows_all else ffcgjax.Columns.empty()

    def pricer(self, settings):
        return lambda request: ffcgjax.Pricing(self.columns)

    def optimum(self):
        rows = LinearConstraint(self.matrix.T, self.lower, self.upper)
        return milp(self.costs, constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("has_blocks", [False, True], ids=["plain", "blocks"])
@pytest.mark.parametrize(
    ("units", "cost_unit"), [([1], 1), ([1e-10, 1e10], 1), ([1], 1e-9)], ids=["1", "rows", "costs"]
)
def test_rows_with_two_sides_and_rays_in_any_unit(units, cost_unit, has_blocks):
    for seed in range(8):
        problem = Ranged(seed, units, has_blocks, cost_unit)
        plan = ffcgjax.solve(problem, "greedy-m", integer=True).plan
        activity = np.zeros(5)
        for column in plan.columns:
            entries = np.round(column["coefficients"] / problem.units[column["rows"]])
            activity[column["rows"]] += column["value"] * entries
        assert (problem.lower <= activity).all() and (activity <= problem.upper).all()
        optimum = problem.optimum()
        assert plan.lower_bound / cost_unit - 1e-6 <= optimum <= plan.objective / cost_unit + 1e-6
        if problem.knows_all:  # else the best plan may need a column that no duals favour
            assert plan.objective / cost_unit == pytest.approx(optimum)


def test_a_plan_is_not_a_few_units_short_of_a_huge_side():
    problem = Listed([[3]], [1], [3e9 + 1], [np.inf], known=1)
    assert ffcgjax.solve(problem, "greedy-m", integer=True).plan.objective == 1e9 + 1


def test_a_dive_whose_free_columns_undo_each_other_is_given_up(monkeypatch):
    # The LP takes halves of the free columns for ever; only the dear one changes the parity.
    problem = Listed([[2], [-2], [1]], [0, 0, 1], [1], [1], known=3)
    runs, run = [], diving.Run

    def counted(*arguments, **options):
        runs.append(arguments)
        assert len(runs) < 500
        return run(*arguments, **options)

    monkeypatch.setattr(diving, "Run", counted)
    assert ffcgjax.solve(problem, "greedy-m", integer=True).plan.objective == 1


def test_a_plan_that_refutes_the_lps_bound_is_not_called_optimal():
    problem = Listed([[2], [1]], [4, 1], [3], [3], known=1)
    answers = chain([ffcgjax.Columns.empty()], repeat(problem.columns()))  # the first is wrong
    problem.pricer = lambda settings: lambda request: ffcgjax.Pricing(next(answers))
    result = ffcgjax.solve(problem, "greedy-m", integer=True)
    assert (result.objective, result.plan.objective) == (6, 5)
    assert not result.plan.optimal and "pricer missed" in result.warnings[0]
