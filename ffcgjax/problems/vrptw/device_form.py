"""Routing, priced by the JAX beam. Axes: N nodes (node 0 is the depot), W entries, P routes.

Row i - 1 covers customer i, and the last row limits the fleet. Where the round trips are not
feasible, columns with a large cost make up the difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ffcg_kernels.labelling.device import Network, best_routes
from ffcgjax.colgen import columns as host
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.device.types import PENALTY, Columns, Rows, Start
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.pricing.network import build_network
from ffcgjax.problems.vrptw.schedule import Schedule

_BEAM = 4  # labels at each node


class RoutingInstance(NamedTuple):
    network: Network  # its costs are the distances, and the vehicle cost out of the depot
    customers: Any  # int32
    vehicles: Any  # 0 without a limit
    unit: Any  # the mean cost of a round trip


@dataclass(frozen=True)
class RoutingForm:
    rows: int  # as many as nodes
    width: int
    is_exact: ClassVar[bool] = False
    kind: ClassVar[str] = "vrptw"

    @classmethod
    def holding(cls, problems: Sequence[RoutingModel]) -> Self:
        return cls(max(p.customers for p in problems) + 1, max(map(_most_visits, problems)) + 1)

    def rounded_up(self, is_coarse: bool) -> "RoutingForm":
        if is_coarse:
            rows = -(-self.rows // 16) * 16
            return RoutingForm(rows, min(bucket(self.width, 16), rows))
        rows = -(-self.rows // 8) * 8
        return RoutingForm(rows, min(-(-self.width // 4) * 4, rows))

    def pricing_cells(self, pool: int) -> int:
        return self.rows**2 * (3 + 10 * _BEAM + 4 * _BEAM**2) + 4 * pool * (pool + self.rows)

    def stack(self, problems: Sequence[RoutingModel], dtype: Any) -> RoutingInstance:
        count, size = len(problems), self.rows
        arcs = np.full((2, count, size, size), np.inf, dtype)
        nodes = np.zeros((3, count, size), dtype)
        capacity, vehicles, unit = np.ones((3, count), dtype)
        for slot, problem in enumerate(problems):
            network, known = build_network(problem.arrays), problem.customers + 1
            arcs[:, slot, :known, :known] = network.lengths, network.forward.durations
            nodes[:, slot, :known] = network.forward.ready, network.forward.due, problem.demands
            capacity[slot], unit[slot] = network.capacity, problem.cost_scale
            vehicles[slot] = min(problem.vehicles or 0, problem.customers)
        customers = np.array([problem.customers for problem in problems], np.int32)
        return RoutingInstance(Network(*arcs, *nodes, capacity), customers, vehicles, unit)  # type: ignore[call-arg]

    def start(self, instance: RoutingInstance) -> Start:
        network, nodes = instance.network, jnp.arange(1, self.rows + 1, dtype=jnp.int32) % self.rows
        is_customer, is_fleet = (nodes > 0) & (nodes <= instance.customers), nodes == 0
        trips = self._routes(
            instance, jnp.zeros((self.rows, self.width - 1), jnp.int32).at[:, 0].set(nodes)
        )
        served = jnp.maximum(network.durations[0, nodes], network.ready[nodes])
        has_trip = is_customer & (served + network.durations[nodes, 0] <= network.due[0])
        has_trip &= jnp.isfinite(trips.costs)
        is_crowded = (instance.vehicles > 0) & (has_trip.sum() > instance.vehicles)
        is_penalty = (is_customer & ~has_trip) | (is_fleet & is_crowded)

        signs = jnp.where(is_fleet, 1, -1).astype(instance.unit.dtype)
        own = jnp.arange(self.rows, dtype=jnp.int32)[:, None]
        costs = jnp.where(has_trip, trips.costs, PENALTY * instance.unit)
        columns = Columns(
            jnp.where(has_trip[:, None], trips.rows, own),
            jnp.where(
                has_trip[:, None], trips.values, jnp.zeros_like(trips.values).at[:, 0].set(-signs)
            ),
            costs,
            costs / instance.unit,
            has_trip | is_penalty,
        )
        rows = Rows(jnp.where(is_fleet, instance.vehicles, is_customer), signs, instance.unit)
        return Start(rows, columns, columns.held, is_penalty, rows.sides > 0)

    def price(
        self, instance: RoutingInstance, duals: Array, tolerance: Array, pool: int
    ) -> tuple[Columns, Array]:
        halves = jnp.roll(duals, 1).at[0].multiply(instance.vehicles > 0) / 2
        costs = instance.network.costs - (halves[:, None] + halves)
        lines, reduced = best_routes(instance.network._replace(costs=costs), width=_BEAM, pool=pool)
        # Only rounding could let a route be longer than the width.
        held = (reduced < -tolerance) & ~lines[:, self.width - 1 :].any(axis=1)
        columns = self._routes(instance, jnp.where(held[:, None], lines[:, : self.width - 1], 0))
        return columns._replace(held=held), jnp.full_like(instance.unit, -jnp.inf)

    def to_host(
        self, problem: RoutingModel, rows: np.ndarray, values: np.ndarray, duals: np.ndarray
    ) -> tuple[host.Columns, np.ndarray, np.ndarray]:
        """Routes that keep their windows and the capacity. The host has the round trips."""
        is_visit = (values > 0) & (rows < problem.customers)
        is_feasible = Schedule(problem).is_feasible
        routes = [
            tuple((line[visits] + 1).tolist()) for line, visits in zip(rows, is_visit, strict=True)
        ]
        kept = np.array([len(route) > 1 and is_feasible(route) for route in routes], bool)
        duals = np.append(duals[: problem.customers], duals[-1:] if problem.vehicles else [])
        return problem.arrays.columns_of(list(compress(routes, kept))), kept, duals

    def _routes(self, instance: RoutingInstance, lines: Array) -> Columns:
        """From int32 [P, W - 1], each ended by zeros."""
        stops = jnp.pad(lines, ((0, 0), (1, 1)))
        tails, heads = stops[:, :-1], stops[:, 1:]
        costs = jnp.where(tails + heads > 0, instance.network.costs[tails, heads], 0).sum(1)
        values = (heads > 0).at[:, -1].set(instance.vehicles > 0).astype(costs.dtype)
        return Columns(
            (heads - 1) % self.rows, values, costs, costs / instance.unit, lines[:, 0] > 0
        )


def _most_visits(problem: RoutingModel) -> int:
    """By the lightest demands, and by the quickest arcs."""
    arrays = problem.arrays
    legs = arrays.travel_times + arrays.service[:, None] + np.diag(np.full(len(arrays.due), np.inf))
    day = (arrays.due[0] - arrays.ready[0]) * (1 + 1e-9)
    by_time = np.sort(legs[1:].min(axis=1)).cumsum().searchsorted(day, "right")
    by_load = np.sort(arrays.demands[1:]).cumsum().searchsorted(arrays.capacity, "right")
    return max(int(min(by_time, by_load)), 1)
