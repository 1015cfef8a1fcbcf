"""A third problem in this one file, with every optional member, and on public names alone."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog

import ffcgjax
from ffcgjax import envs
from ffcgjax.learning.checkpoint import load_checkpoint

ROWS, SETS = 12, 150


class Cover:
    """Weighted set cover, whose pricer reads a list. The first sets are the rows alone."""

    kind = "cover"

    def __init__(self, seed):
        rng, self.name = np.random.default_rng(seed), f"cover{seed}"
        self.sets = np.vstack([np.eye(ROWS), rng.random((SETS - ROWS, ROWS)) < 0.3])
        self.costs = np.append(np.full(ROWS, 3.0), rng.uniform(1, 3, SETS - ROWS))

    def columns(self, chosen):
        return ffcgjax.Columns.from_dense(self.sets[chosen], self.costs[chosen])

    def rows(self):
        return ffcgjax.Rows(np.ones(ROWS), np.full(ROWS, np.inf))

    def initial_columns(self):
        return self.columns(slice(ROWS))

    def pricer(self, settings):
        def price(request):
            reduced = request.cost_weight * self.costs - self.sets @ request.duals
            best = reduced.argsort()[: settings.pool]
            return ffcgjax.Pricing(self.columns(best[reduced[best] < -request.tolerance]))

        return price

    def optimum(self, integrality=0):
        sides = {"A_ub": -self.sets.T, "b_ub": -np.ones(ROWS), "integrality": integrality}
        return linprog(self.costs, **sides).fun


class FullCover(Cover):
    common_column_cost = 1.0

    def shortcuts(self):
        return ffcgjax.Shortcuts(start=self.columns(slice(None)))

    def integer_plan(self, request):
        lp = request.solve_lp()
        request.notes.append(f"rounded up with {request.budget().left} s left")
        return ffcgjax.Plan(float(lp.in_use.costs @ np.ceil(lp.values)), lp.lower_bound)

    def training_defaults(self, method, recipe):
        return {"forced_picks": 2, "width": 8} if recipe == "paper" else {}

    def content_digest(self):
        return self.name

    def device_form(self, problems):
        return CoverForm()


@dataclass(frozen=True)
class CoverForm:
    rows = width = ROWS
    is_exact = True

    def stack(self, problems, dtype):
        return tuple(np.array([vars(p)[n] for p in problems], dtype) for n in ("sets", "costs"))

    def columns(self, instance, chosen, held):
        sets, costs = instance[0][chosen], instance[1][chosen]
        return envs.Columns(jnp.indices(sets.shape, jnp.int32)[1], sets, costs, 0 * costs, held)

    def start(self, instance):
        ones, every = jnp.ones_like(instance[1][:ROWS]), jnp.ones(ROWS, bool)
        first = self.columns(instance, jnp.arange(ROWS), every)
        return envs.Start(envs.Rows(ones, -ones, ones[0]), first, every, ~every)

    def price(self, instance, duals, tolerance, pool):
        gains, best = jax.lax.top_k(instance[0] @ duals - instance[1], pool)
        return self.columns(instance, best, gains > tolerance), duals.sum() - ROWS * gains[0].clip(
            0
        )


UNSEEN = [FullCover(seed) for seed in range(100, 108)]
OPTIMA = [problem.optimum() for problem in UNSEEN]


@pytest.mark.parametrize("rollouts", ["host", "device"])
def test_it_trains_and_its_selector_is_evaluated(tmp_path, rollouts):
    model = ffcgjax.train(map(FullCover, range(40)), tmp_path, quick=True, rollouts=rollouts)
    assert (load_checkpoint(model).width, load_checkpoint(model).forced_picks) == (8, 2)
    selectors = {"learned": ffcgjax.load(model), "greedy": "greedy-m"}
    rows = ffcgjax.evaluate(UNSEEN, selectors, preset="paper")
    assert [row["objective"] for row in rows] == pytest.approx(np.repeat(OPTIMA, 2))
    learned, greedy = np.reshape([row["columns_added"] for row in rows], (-1, 2)).sum(axis=0)
    assert learned < 0.8 * greedy


def test_the_device_solves_it_and_the_host_confirms():
    results = ffcgjax.solve_batch(UNSEEN, "greedy-m", "paper", master="jax")
    assert [result.objective for result in results] == pytest.approx(OPTIMA)
    assert all(result.status == "optimal" and not result.seconds.master for result in results)


def test_its_shortcuts_and_its_plan_are_used():
    ffcgjax.check_problem(UNSEEN[0])
    result = ffcgjax.solve(UNSEEN[0], "greedy-m", integer=True)
    assert result.iterations == 0 and result.notes == [f"rounded up with {math.inf} s left"]
    whole = sum(column["cost"] * math.ceil(column["value"]) for column in result.columns)
    assert result.plan.objective == pytest.approx(whole) and whole >= UNSEEN[0].optimum(1) - 1e-9


def test_a_plan_may_do_without_the_lp_or_fail():
    problem = FullCover(0)
    problem.integer_plan = lambda request: None
    result = ffcgjax.solve(problem, "greedy-m", integer=True)
    assert result.objective == pytest.approx(problem.optimum()) and "no plan" in result.message


@pytest.mark.parametrize("kind", [Cover, FullCover])
def test_resuming_with_other_instances_is_refused(tmp_path, kind):
    def train(seeds):
        return ffcgjax.train(map(kind, seeds), tmp_path, quick=True, width=4, resume=True)

    first = train(range(3)).read_bytes()
    assert train(range(3)).read_bytes() == first
    with pytest.raises(ffcgjax.InputError, match="differs in instances"):
        train([0, 1, 5])
