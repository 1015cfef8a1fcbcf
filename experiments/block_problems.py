"""Generated problems with blocks, on the public protocol alone."""

from pathlib import Path
from typing import Any

import numba
import numpy as np

import ffcgjax
from ffcgjax.user_code import imported

example: Any = imported(
    f"{Path(__file__).parents[1] / 'examples/assignment.py'}:__name__", "example"
)[0]


class Plain:
    """The same problem, without its declaration of blocks."""

    def __init__(self, problem: Any) -> None:
        self.name, self.kind, self.rows = problem.name, problem.kind, problem.rows
        self.initial_columns, self.pricer = problem.initial_columns, problem.pricer


def assignment_of_type(kind: str, agents: int, jobs: int, seed: int) -> Any:
    """Types C, D and E of the public instances. In D and E a light job is dear."""
    if kind == "c":
        return example.random_instance(agents, jobs, seed)
    rng, shape = np.random.default_rng(seed), (agents, jobs)
    if kind == "d":
        weights = rng.integers(1, 101, shape)
        costs = 111 - weights + rng.integers(-10, 11, shape)
    else:
        weights = (1 - 10 * np.log(rng.uniform(1e-9, 1, shape))).astype(int)
        costs = np.maximum((1000 / weights - 10 * rng.random(shape)).astype(int), 1)
    capacities = np.maximum(0.8 * weights.sum(1) // agents, weights.max(1) * (kind == "e"))
    return example.Assignment(costs, weights, capacities, f"{kind}-{agents}-{jobs}-{seed}")


class FacilityLocation:
    """Single-source and capacitated: assignment in which an open site has a fixed cost."""

    kind = "facility location"

    def __init__(self, sites: int, customers: int, seed: int) -> None:
        rng, self.name = np.random.default_rng(seed), f"sites-{sites}-{customers}-{seed}"
        demands, capacities = rng.integers(5, 36, customers), rng.integers(10, 161, sites)
        capacities = 3 * demands.sum() * capacities // capacities.sum()
        gaps = rng.random((sites, 1, 2)) - rng.random((customers, 2))
        costs = 10 * np.linalg.norm(gaps, axis=2) * demands
        self._own = example.Assignment(costs, np.tile(demands, (sites, 1)), capacities)
        self._fixed = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(capacities)
        self.rows, self.blocks = self._own.rows, self._own.blocks
        self.initial_columns = self._own.initial_columns

    def pricer(self, settings: ffcgjax.PricerSettings) -> ffcgjax.Pricer:
        assign, customers = self._own.pricer(settings), self._own.jobs

        def price(request: ffcgjax.PricingRequest) -> ffcgjax.Pricing:
            duals = request.duals - request.cost_weight * np.pad(self._fixed, (customers, 0))
            columns = assign(request._replace(duals=duals)).columns
            columns.costs[:] += self._fixed[columns.rows[columns.starts[1:] - 1] - customers]
            return ffcgjax.Pricing(columns)

        return price


class LotSizing:
    """Capacitated, with set-up times. Each item is a block, and each period a ≤ row."""

    kind = "lot sizing"

    def __init__(self, items: int, periods: int, seed: int) -> None:
        rng, self.name = np.random.default_rng(seed), f"lots-{items}-{periods}-{seed}"
        self._demands = rng.integers(0, 181, (items, periods)).astype(float)
        self._demands[:, :4] *= rng.random((items, 4)) > 0.25
        self._setup, self._holding, self._time = rng.uniform(
            (200, 1, 10), (1000, 5, 50), (items, 3)
        ).T
        self._capacity = (self._demands.sum() / periods + 0.6 * self._time.sum()) / 0.85

    def rows(self) -> ffcgjax.Rows:
        items, periods = self._demands.shape
        is_period = np.arange(periods + items) < periods
        return ffcgjax.Rows(np.where(is_period, -np.inf, 1), np.where(is_period, self._capacity, 1))

    def blocks(self) -> np.ndarray:
        return self._demands.shape[1] + np.arange(len(self._demands))

    def initial_columns(self) -> ffcgjax.Columns:
        return ffcgjax.Columns.empty()

    def pricer(self, settings: ffcgjax.PricerSettings) -> ffcgjax.Pricer:
        def price(request: ffcgjax.PricingRequest) -> ffcgjax.Pricing:
            demands, weight, times = self._demands, request.cost_weight, self._time[:, None]
            rates = -request.duals[: demands.shape[1]]
            setups = weight * self._setup[:, None] + times * rates
            made = _wagner_whitin(demands, setups, rates, weight * self._holding)
            stock = (made - demands).cumsum(axis=1).sum(axis=1)
            costs = self._setup * (made > 0).sum(axis=1) + self._holding * stock
            lines = np.hstack([made + times * (made > 0), np.eye(len(made))])
            improves = weight * costs - lines @ request.duals < -request.tolerance
            return ffcgjax.Pricing(ffcgjax.Columns.from_dense(lines[improves], costs[improves]))

        return price


@numba.njit
def _wagner_whitin(
    demands: np.ndarray, setups: np.ndarray, rates: np.ndarray, holding: np.ndarray
) -> np.ndarray:
    """[items, periods] what each item's cheapest plan makes."""
    made, periods = np.zeros(demands.shape), demands.shape[1]
    for item in range(len(demands)):
        best, last = np.full(periods + 1, np.inf), np.zeros(periods + 1, np.int64)
        best[0] = 0
        for first in range(periods):
            cost = amount = 0.0
            for end in range(first + 1, periods + 1):
                demand = demands[item, end - 1]
                cost += demand * (rates[first] + holding[item] * (end - 1 - first))
                amount += demand
                total = best[first] + cost + (setups[item, first] if amount else 0)
                if total < best[end]:
                    best[end], last[end] = total, first
        end = periods
        while end:
            first = int(last[end])
            made[item, first], end = demands[item, first:end].sum(), first
    return made
