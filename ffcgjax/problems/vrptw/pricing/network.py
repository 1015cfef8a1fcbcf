"""The instance as the labelling sees it: tight windows, usable arcs, both directions of time.

Axes: N nodes (node 0 is the depot).
"""

from typing import NamedTuple

import numpy as np

from ffcg_kernels.labelling import Graph, plain_graph
from ffcgjax.problems.vrptw.arrays import RoutingArrays, earliest_starts
from ffcgjax.problems.vrptw.pricing.time_scaling import scaled_times


class Network(NamedTuple):
    forward: Graph
    backward: Graph  # arcs reversed, and time counted back from the horizon
    missing: np.ndarray  # float64 [N, N]: inf where no feasible route uses the arc, else 0
    capacity: float  # with its slack
    lengths: np.ndarray  # float64 [N, N]: the costs, or inf where the arc is missing

    def arc_costs(self, prizes: np.ndarray, weight: float) -> np.ndarray:
        """[N, N]. An arc earns half the prize of each end, so that two half routes add up."""
        halves = prizes / 2
        costs = halves[:, None] + halves
        return np.subtract(self.lengths if weight else self.missing, costs, out=costs)


def build_network(arrays: RoutingArrays) -> Network:
    demands, capacity = arrays.demands, arrays.capacity
    lightest_loads = np.sort(demands[1:]).cumsum()
    max_visits = int(np.searchsorted(lightest_loads, capacity * (1 + 1e-12)))  # in any order

    durations, ready, due = scaled_times(arrays, max_visits)
    horizon = due[0]
    durations[demands[:, None] + demands > capacity] = np.inf
    np.fill_diagonal(durations, np.inf)

    # By shortest paths, since a detour may be quicker than the direct arc.
    ready = earliest_starts(durations, ready, due)
    due = horizon - earliest_starts(durations.T, horizon - due, horizon - ready)
    is_served = ready <= due
    durations[~is_served] = durations[:, ~is_served] = np.inf
    ready, due = np.where(is_served, ready, 0), np.where(is_served, due, 0)
    durations[ready[:, None] + durations > due] = np.inf

    missing = np.where(np.isinf(durations), np.inf, 0.0)
    return Network(
        plain_graph(durations, ready, due, max_visits),
        plain_graph(durations.T, horizon - due, horizon - ready, max_visits),
        missing,
        capacity,
        arrays.distances + missing,
    )
