"""Labelling from both ends of the day. Axes: N nodes, W words of a bit set."""

import math

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import Ending, Pass, Search, pack_sets
from ffcgjax.colgen.status import Status
from ffcgjax.problems.vrptw.pricing.network import Network
from ffcgjax.problems.vrptw.pricing.round import Round

LIMITS = {Ending.OUT_OF_TIME: Status.TIME_LIMIT, Ending.OUT_OF_MEMORY: Status.PRICING_LIMIT}
_MIDPOINT_STEP = 0.02  # of the horizon, when one half has twice the labels of the other


class Halves:
    """A forward and a backward search, and the time at which they meet."""

    def __init__(self, network: Network, demands: np.ndarray, max_bytes: int) -> None:
        self.network, self.demands = network, demands
        self.forward = Search(network.forward, max_bytes // 2)
        self.backward = Search(network.backward, max_bytes // 2)
        self.midpoint = float(network.forward.due[0]) / 2
        everyone = np.ones((len(demands), len(demands)), bool)
        everyone[:, 0] = False
        self.everyone = pack_sets(everyone)  # [N, W]: the neighbourhoods of an elementary pass

    def costs(self, found: Round, search: Search) -> np.ndarray:
        """[N, N] in the direction of that search."""
        return found.costs if search is self.forward else found.reversed_costs

    def run(self, found: Round, search: Search, task: Pass, guide: Search | None) -> Ending:
        """Make a pass, and note its routes and its limit."""
        if has_passed(found.request.deadline):
            found.limit = Status.TIME_LIMIT
            return Ending.OUT_OF_TIME
        ending = search.run(task, found.request.deadline, guide)
        found.limit = LIMITS.get(ending)
        if search.has_paths():
            capacity = self.network.capacity
            routes = search.routes(self.demands, capacity, found.size, found.per_customer)
            if search is self.backward:
                for route in routes:
                    route.customers.reverse()
            found.add(routes)
        return ending

    def balance(self) -> None:
        """Move the midpoint into the half that had more labels, since they multiply with time."""
        horizon = float(self.network.forward.due[0])
        ratio = self.backward.labels_until(horizon - self.midpoint) / self.forward.label_count
        step = _MIDPOINT_STEP * horizon * min(max(math.log2(ratio), -2), 2)
        self.midpoint = min(max(self.midpoint + step, 0), horizon)
