"""Generalised assignment: give each job to one agent, within the capacities, at the least cost.

A column is one agent's set of jobs. The rows cover the jobs, then allow each agent one column.

    python examples/assignment.py [FILE]    # in OR-Library's layout; by default a random instance
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np

import ffcgjax
from ffcgjax import envs


class Assignment:
    kind = "assignment"

    def __init__(self, costs: Any, weights: Any, capacities: Any, name: str = "") -> None:
        """Costs and whole weights are [agents, jobs], and capacities [agents]."""
        self.costs, self.weights = np.array(costs, float), np.array(weights, np.int64)
        self.capacities, self.name = np.array(capacities, np.int64), name
        self.agents, self.jobs = self.costs.shape

    @classmethod
    def read(cls, path: str | Path) -> "Assignment":
        agents, jobs, *numbers = map(int, Path(path).read_text().split())
        if len(numbers) != (2 * jobs + 1) * agents:
            raise ffcgjax.InputError(f"these are not {agents} agents and {jobs} jobs", path)
        matrices = np.reshape(numbers[:-agents], (2, agents, jobs))
        return cls(*matrices, numbers[-agents:], Path(path).stem)

    def rows(self) -> ffcgjax.Rows:
        is_job = np.arange(self.jobs + self.agents) < self.jobs
        return ffcgjax.Rows(np.where(is_job, 1, -np.inf), np.where(is_job, np.inf, 1))

    def blocks(self) -> np.ndarray:
        return self.jobs + np.arange(self.agents)

    def initial_columns(self) -> ffcgjax.Columns:
        return ffcgjax.Columns.empty()

    def pricer(self, settings: ffcgjax.PricerSettings) -> ffcgjax.Pricer:
        def price(request: ffcgjax.PricingRequest) -> ffcgjax.Pricing:
            gains = request.duals[: self.jobs] - request.cost_weight * self.costs
            taken = knapsacks(gains, self.weights, self.capacities)
            improves = (gains * taken).sum(1) + request.duals[self.jobs :] > request.tolerance
            lines, costs = np.hstack([taken, np.eye(self.agents, dtype=bool)]), self.costs * taken
            return ffcgjax.Pricing(
                ffcgjax.Columns.from_dense(lines[improves], costs.sum(1)[improves])
            )

        return price

    def device_form(self, problems: list["Assignment"]) -> "AssignmentForm":
        sizes = [(p.agents, p.jobs, p.capacities.max()) for p in problems]
        return AssignmentForm(*np.max(sizes, axis=0).tolist())


@numba.njit
def knapsacks(gains: np.ndarray, weights: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """bool [agents, jobs]: each agent's jobs of the most gain, by dynamic programming."""
    taken = np.zeros(gains.shape, np.bool_)
    best = np.zeros((gains.shape[1] + 1, capacities.max() + 1))
    for agent, room in enumerate(capacities):
        jobs = np.flatnonzero(gains[agent] > 0)
        for k, job in enumerate(jobs):
            weight, gain, old, new = (
                min(weights[agent, job], room + 1),
                gains[agent, job],
                best[k],
                best[k + 1],
            )
            for load in range(weight):
                new[load] = old[load]
            with_job, without = new[weight:], old[weight:]
            for load in range(room + 1 - weight):
                with_job[load] = max(without[load], old[load] + gain)
        for k in range(len(jobs) - 1, -1, -1):
            if best[k + 1, room] > best[k, room]:
                taken[agent, jobs[k]], room = True, room - weights[agent, jobs[k]]
    return taken


@dataclass(frozen=True)
class AssignmentForm:
    """The start and the pricer in JAX, for instances that are padded to these sizes."""

    agents: int
    jobs: int
    capacity: int
    rows = width = property(lambda self: self.jobs + self.agents)
    is_exact = True

    def stack(self, problems: list[Assignment], dtype: Any) -> tuple:
        def padded(p: Assignment) -> tuple:  # nothing fits in the padding
            more = (0, self.agents - p.agents), (0, self.jobs - p.jobs)
            weights = np.pad(p.weights, more, constant_values=self.capacity + 1)
            costs, rooms = np.pad(p.costs, more).astype(dtype), np.pad(p.capacities, more[0])
            return costs, weights, rooms, p.agents, p.jobs

        return tuple(map(np.stack, zip(*map(padded, problems), strict=True)))

    def start(self, instance: tuple) -> envs.Start:
        (costs, _, _, agents, jobs), row = instance, jnp.arange(self.rows)
        lower, upper = jnp.where(row < jobs, 1, -jnp.inf), jnp.where(row < jobs, jnp.inf, 1)
        return envs.Start.of_penalties(
            lower, upper, abs(costs).max() + 1, self.width, row < jobs + agents
        )

    def price(self, instance: tuple, duals: jax.Array, tolerance: Any, pool: int) -> tuple:
        (costs, weights, rooms, _, jobs), loads = instance, jnp.arange(self.capacity + 1)

        def knapsack(gains: jax.Array, weights: jax.Array, room: jax.Array) -> jax.Array:
            def add(best: jax.Array, job: tuple) -> tuple:
                with_job = jnp.where(loads >= job[1], best[loads - job[1]] + job[0], -jnp.inf)
                return jnp.maximum(best, with_job), with_job > best

            def trace(room: jax.Array, job: tuple) -> tuple:
                return room - job[0][room] * job[1], job[0][room]

            takes = jax.lax.scan(add, jnp.zeros(len(loads), gains.dtype), (gains, weights))[1]
            return jax.lax.scan(trace, room, (takes, weights), reverse=True)[1]

        taken = jax.vmap(knapsack)(duals[: self.jobs] - costs, weights, rooms)
        own = jobs + jnp.arange(self.agents)[:, None] == jnp.arange(self.rows)
        lines = own | jnp.pad(taken, ((0, 0), (0, self.agents)))
        return envs.Columns.best_of(lines, (costs * taken).sum(1), duals, tolerance, pool), -jnp.inf


def random_instance(agents: int, jobs: int, seed: int) -> Assignment:
    """Of Martello and Toth's type C."""
    rng = np.random.default_rng(seed)
    costs, weights = rng.integers(10, 51, (agents, jobs)), rng.integers(5, 26, (agents, jobs))
    return Assignment(costs, weights, 0.8 * weights.sum(1) // agents, f"c-{agents}-{jobs}-{seed}")


if __name__ == "__main__":
    problem = Assignment.read(sys.argv[1]) if sys.argv[1:] else random_instance(10, 100, 0)
    result = ffcgjax.solve(problem, "greedy-m", integer=True)
    print(f"{result.status}: bound {result.lower_bound:.4f}, {result.plan or result.message}")
