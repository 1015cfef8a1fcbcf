"""The heuristic stages of `fast`. Axes: N nodes (node 0 is the depot), K routes, V places."""

import numpy as np

from ffcg_kernels.bucket_labelling import Task
from ffcg_kernels.labelling import Ending, improve_routes
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.labellers import Labellers
from ffcgjax.problems.vrptw.pricing.network import Network
from ffcgjax.problems.vrptw.pricing.pool import Pool

_SUCCESSORS = 30  # the tabu search puts a customer only after one of whose cheapest it is


def tabu_search(
    pool: Pool, seeds: np.ndarray, arrays: RoutingArrays, network: Network, labellers: Labellers
) -> None:
    """Tabu search from each of the routes `seeds`, int64 [K, V]."""
    graph, weight, backward = network.forward, pool.request.cost_weight, labellers.backward
    chosen = backward.cheapest_arcs(pool.prizes, weight, min(_SUCCESSORS, arrays.customers) + 1)
    successors = np.zeros_like(chosen)  # the depot, which never enters, stands for none
    successors[chosen >= 0] = backward.arcs.tails[chosen[chosen >= 0]]
    lines = np.zeros((len(seeds), graph.max_visits + 1), np.int64)
    lines[:, : seeds.shape[1]] = seeds
    costs, deadline = network.arc_costs(pool.prizes, weight), pool.request.deadline
    improve_routes(graph, costs, arrays.demands, arrays.capacity, lines, deadline, successors)
    pool.add(lines)


def search_reduced_graph(
    pool: Pool, arcs: int, budget: float, arrays: RoutingArrays, labellers: Labellers
) -> None:
    """Label over each node's cheapest `arcs`: forwards, then backwards for a route through each."""
    request, guide = pool.request, None
    evaluator, load = (pool.prizes, request.cost_weight), (arrays.demands, arrays.capacity)
    for labeller in labellers.forward, labellers.backward:
        chosen = labeller.cheapest_arcs(*evaluator, arcs + 1)
        task = Task(*evaluator, labellers.nearest, *load, -request.tolerance, budget, chosen=chosen)
        ending = labeller.run(task, request.deadline, guide)
        paths = labellers.paths(labeller)
        pool.add(pool.make_feasible(paths)[0])
        if ending is not Ending.COMPLETE or not len(paths):
            return
        guide = labeller
