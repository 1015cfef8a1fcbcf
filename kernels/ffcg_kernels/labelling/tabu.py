"""Tabu search around known routes: insert, remove or replace one customer at a time.

Axes: N nodes (node 0 is the depot), S routes.
"""

from typing import NamedTuple

import numpy as np

from ffcg_kernels.compiling import inlined, kernel
from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling.graph import Graph

_STEPS = 10
_TENURE = 4  # steps before a move may be undone
_SUCCESSORS = 30  # a customer enters only along one of its predecessor's cheapest arcs
_SLICE = 64  # routes between looks at the clock
_NEVER = 2**62


class _Walk(NamedTuple):
    """Scratch space: the current route, with the depot at both ends."""

    nodes: np.ndarray  # int64 [N + 1]
    earliest: np.ndarray  # float64 [N + 1], start of service at each position
    latest: np.ndarray  # float64 [N + 1], that keeps the rest of the route on time
    may_enter: np.ndarray  # int64 [N], from which step; never while on the route
    may_leave: np.ndarray  # int64 [N]


def improve_routes(
    graph: Graph, costs: np.ndarray, demands: np.ndarray, capacity: float, routes: np.ndarray,
    deadline: float, successors: np.ndarray | None = None,
) -> np.ndarray:  # fmt: skip
    """Replace each feasible route by the cheapest one met in a few moves, and return the costs.

    `costs` is [N, N], inf where the graph has no arc. `routes` is int64 [S, max_visits + 1], each
    line ended by zeros. Those not reached by the `deadline` (of `time.perf_counter`) cost inf.
    `successors`, int64 [N, some], are the customers that may be put after each node; by default
    those along its cheapest arcs.
    """
    nodes = len(demands)
    walk = _Walk(
        np.empty(nodes + 1, np.int64),
        np.empty(nodes + 1),
        np.empty(nodes + 1),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
    )
    if successors is None:
        successors = costs[:, 1:].argsort(axis=1)[:, :_SUCCESSORS] + 1
    route_costs = np.full(len(routes), np.inf)
    for start in range(0, len(routes), _SLICE):
        part = slice(start, start + _SLICE)
        _improve(
            graph, costs, successors, demands, capacity, _STEPS, _TENURE, walk, routes[part],
            route_costs[part],
        )  # fmt: skip
        if has_passed(deadline):
            break
    return route_costs


@inlined
def _schedule(
    graph: Graph, costs: np.ndarray, demands: np.ndarray, walk: _Walk, size: int
) -> tuple[float, float]:
    """Fill in the times of a route of `size` customers, and return its cost and load."""
    nodes, earliest, latest = walk.nodes, walk.earliest, walk.latest
    cost = load = earliest[0] = 0.0
    latest[size + 1] = graph.due[0]
    for position in range(size + 1):
        tail, head = nodes[position], nodes[position + 1]
        cost += costs[tail, head]
        load += demands[head]
        arrival = earliest[position] + graph.durations[tail, head]
        earliest[position + 1] = max(arrival, graph.ready[head])
        tail, head = nodes[size - position], nodes[size - position + 1]
        departure = latest[size - position + 1] - graph.durations[tail, head]
        latest[size - position] = min(departure, graph.due[tail])
    return cost, load


@inlined
def _best_move(
    graph: Graph, costs: np.ndarray, successors: np.ndarray, demands: np.ndarray, room: float,
    walk: _Walk, size: int, step: int,
) -> tuple[int, int, int]:  # fmt: skip
    """(position, dropped, customer): after the position, drop 0 or 1 visits and add a customer.

    Customer 0 stands for none, and position -1 says that no move is allowed.
    """
    nodes = walk.nodes
    best_change, best = np.inf, (-1, 0, 0)
    for position in range(size + 1):
        tail, departure = nodes[position], walk.earliest[position]
        for dropped in range(2):
            head, saved, fits = nodes[position + 1], costs[tail, nodes[position + 1]], room
            if dropped:
                if position == size or walk.may_leave[head] > step:
                    break
                saved += costs[head, nodes[position + 2]]
                fits += demands[head]
                head = nodes[position + 2]
            latest = walk.latest[position + 1 + dropped]
            change = costs[tail, head] - saved
            if (
                dropped
                and change < best_change
                and departure + graph.durations[tail, head] <= latest
            ):
                best_change, best = change, (position, 1, 0)
            for index in range(successors.shape[1]):
                customer = successors[tail, index]
                change = costs[tail, customer] + costs[customer, head] - saved
                if (change < best_change) & (walk.may_enter[customer] <= step):
                    start = max(departure + graph.durations[tail, customer], graph.ready[customer])
                    if (
                        (start <= graph.due[customer])
                        & (start + graph.durations[customer, head] <= latest)
                        & (demands[customer] <= fits)
                    ):
                        best_change, best = change, (position, dropped, customer)
    return best


@kernel
def _improve(
    graph: Graph, costs: np.ndarray, successors: np.ndarray, demands: np.ndarray, capacity: float,
    steps: int, tenure: int, walk: _Walk, routes: np.ndarray, route_costs: np.ndarray,
) -> None:  # fmt: skip
    nodes = walk.nodes
    for seed in range(len(routes)):
        for node in range(len(demands)):
            walk.may_enter[node] = walk.may_leave[node] = 0
        walk.may_enter[0] = _NEVER
        size = nodes[0] = 0
        while routes[seed, size]:
            nodes[size + 1] = routes[seed, size]
            walk.may_enter[routes[seed, size]] = _NEVER
            size += 1
        nodes[size + 1] = 0
        route_costs[seed] = np.inf
        for step in range(steps + 1):
            cost, load = _schedule(graph, costs, demands, walk, size)
            if cost < route_costs[seed]:
                route_costs[seed] = cost
                for position in range(routes.shape[1]):
                    routes[seed, position] = nodes[position + 1] if position < size else 0
            position, dropped, customer = _best_move(
                graph, costs, successors, demands, capacity - load, walk, size, step
            )
            if position < 0:
                break
            if dropped:
                walk.may_enter[nodes[position + 1]] = step + tenure
                for later in range(position + 1, size + 1):
                    nodes[later] = nodes[later + 1]
                size -= 1
            if customer:
                walk.may_enter[customer], walk.may_leave[customer] = _NEVER, step + tenure
                size += 1
                for later in range(size, position, -1):
                    nodes[later + 1] = nodes[later]
                nodes[position + 1] = customer
