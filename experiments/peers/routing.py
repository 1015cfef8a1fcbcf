"""The VRPTW bound from packages on PyPI. Node 0 is the depot; all figures are whole numbers."""

import logging
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from experiments.peers.cutting import Solver

Nodes = list[tuple[int, int, int, int]]  # ready, due, service, demand


def _arcs(distances: list[list[int]], nodes: Nodes, capacity: int) -> list[tuple[int, int]]:
    return [
        (tail, head)
        for tail, head in permutations(range(len(nodes)), 2)
        if nodes[tail][0] + nodes[tail][2] + distances[tail][head] <= nodes[head][1]
        and nodes[tail][3] + nodes[head][3] <= capacity
    ]


def cg_vrp() -> Solver:
    """cg-vrp's pulse algorithm, in C++, prices up to 50 routes a round for a warm HiGHS model."""
    import highspy
    from cgvrp import vrptw_pricing as pulse

    def solve(distances: list[list[int]], nodes: Nodes, capacity: int) -> float:
        search, customers = pulse.Context(len(nodes), 0, 0, capacity), range(1, len(nodes))
        search.max_paths, search.cost_threshold = 50, -1e-5
        for tail, head in _arcs(distances, nodes, capacity):
            search.graph.set_edge(tail, head, pulse.Edge(*[distances[tail][head]] * 2))
        time_step = np.mean(distances) + np.mean([node[2] for node in nodes])
        master: Any = highspy.Highs()
        master.silent()
        master.setOptionValue("presolve", "off")
        master.setOptionValue("simplex_strategy", 4)
        for _ in customers:
            master.addRow(1, np.inf, 0, [], [])
        known, offered = set[tuple[int, ...]](), {(customer,) for customer in customers}
        while fresh := sorted(offered - known):
            for route in fresh:
                length = sum(distances[tail][head] for tail, head in pairwise((0, *route, 0)))
                master.addCol(length, 0, np.inf, len(route), np.array(route) - 1, [1] * len(route))
            known |= offered
            master.run()
            for node, prize in enumerate([0.0, *master.getSolution().row_dual]):
                search.graph.set_vertex(pulse.Vertex(node, *nodes[node], -prize))
            paths = pulse.pulsing(search, pulse.PulsingParams(True, time_step))
            offered = {tuple(found.path[1:-1]) for found in paths} - {()}
        return float(master.getObjectiveValue())

    return solve


def vrpy() -> Solver:
    """VRPy with its defaults, stopped before its integer programme."""
    import networkx
    from vrpy import VehicleRoutingProblem

    logging.disable()

    class RootOnly(VehicleRoutingProblem):
        def _solve(self, *_: Any) -> None:
            self._column_generation()

    def solve(distances: list[list[int]], nodes: Nodes, capacity: int) -> float:
        graph = networkx.DiGraph()
        for tail, head in _arcs(distances, nodes, capacity):
            length = distances[tail][head]
            graph.add_edge(tail or "Source", head or "Sink", cost=length, time=length)
        for name in graph:
            ready, due, service, demand = nodes[0 if name in ("Source", "Sink") else name]
            graph.add_node(name, lower=ready, upper=due, service_time=service, demand=demand)
        problem = RootOnly(graph, load_capacity=capacity, time_windows=True)
        problem.solve()
        return float(problem._lower_bound[-1])

    return solve


PEERS = {"cg-vrp": cg_vrp, "VRPy": vrpy}
