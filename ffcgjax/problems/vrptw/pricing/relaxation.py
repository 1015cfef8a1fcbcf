"""What a relaxed path may do that a route may not. Axes: N nodes, W words of a bit set."""

import numpy as np

from ffcg_kernels.labelling import UNLIMITED, Pass, Search, pack_sets
from ffcgjax.problems.vrptw.arrays import RoutingArrays

_NEIGHBOURS = 7  # customers remembered at a node at first, itself among them
_CYCLIC_PATHS = 10  # ruled out by each tightening


class Relaxation:
    """Ng-paths: they forget a customer once they leave its surroundings, and may be overloaded."""

    def __init__(self, arrays: RoutingArrays) -> None:
        self._true_demands, self._capacity = arrays.demands, arrays.capacity
        round_trips = (arrays.distances + arrays.distances.T)[:, 1:]
        nearest = round_trips.argsort(axis=1, kind="stable")[:, :_NEIGHBOURS] + 1
        self.nearest = np.zeros(arrays.distances.shape, bool)  # [N, N]
        np.put_along_axis(self.nearest, nearest, True, axis=1)
        self.loosen()

    def loosen(self) -> None:
        """Back to the nearest customers, and no load."""
        self.neighbourhoods = pack_sets(self.nearest)  # [N, W]
        self._demands = np.zeros(len(self.nearest))  # [N]

    @property
    def counts_load(self) -> bool:
        return self._demands is self._true_demands

    def task(self, costs: np.ndarray, threshold: float) -> Pass:
        return Pass(costs, self.neighbourhoods, self._demands, self._capacity, threshold)

    def tighten(self, search: Search) -> bool:
        """Rule out the best paths of the last pass that are not routes; False if all are routes."""
        if not search.has_paths():
            return False
        had_cycles = search.forbid_cycles(self.neighbourhoods, _CYCLIC_PATHS)
        if self.counts_load:
            return had_cycles
        # A cheap path that repeats customers says little about the capacity, unless it is the best.
        if search.has_overload(self._true_demands, self._capacity, 1 if had_cycles else UNLIMITED):
            self._demands = self._true_demands
            return True
        return had_cycles
