"""Initial columns that belong to no block, and that the pricer never returns."""

import numpy as np
import pytest

import ffcgjax
from experiments.block_problems import Plain, example
from ffcgjax import Columns, Pricing, Rows


class Outsourcing(example.Assignment):
    def initial_columns(self):
        prices = np.random.default_rng(0).uniform(25, 70, self.jobs)
        return Columns.from_dense(np.eye(self.jobs, self.jobs + self.agents), prices)


@pytest.mark.parametrize("wrapped", [Plain, lambda problem: problem], ids=["plain", "blocks"])
def test_removal_loses_none_for_good(monkeypatch, wrapped):
    monkeypatch.setattr("ffcgjax.colgen.removal._LEAST_KEPT", 0)
    monkeypatch.setattr("ffcgjax.colgen.removal._KEPT_PER_ROW", 1)
    for seed in range(12):
        base = example.random_instance(4, 24, seed)
        problem = Outsourcing(base.costs, base.weights, base.capacities * 3 // 4)
        optimum = ffcgjax.solve(problem, "greedy-m", "paper").objective
        assert ffcgjax.solve(wrapped(problem)).objective == pytest.approx(optimum)


class Selling:
    """Of 100 units, a job uses 60 or none, and the rest sell for 1 each. The optimum is -104."""

    name = kind = "selling"

    def rows(self):
        return Rows(np.array([1, -np.inf, -np.inf]), np.array([np.inf, 100, 1]))

    def blocks(self):
        return np.array([2])

    def initial_columns(self):
        return Columns.from_dense([[0, 1, 0]], -1)

    def pricer(self, settings):
        jobs = Columns.from_dense([[1, 60, 1], [1, 0, 1]], [-5, -4])

        def price(request):
            reduced = request.cost_weight * jobs.costs - jobs.worth(request.duals)
            return Pricing(jobs.take([reduced.argmin()]))

        return price


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_the_bound_counts_their_revenue(preset):
    result = ffcgjax.solve(Selling(), "greedy-m", preset, gap=0.01)
    assert result.objective == pytest.approx(-104)
    assert all(entry.lower_bound <= -104 + 1e-6 for entry in result.history)
