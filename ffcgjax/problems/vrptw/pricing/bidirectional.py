"""Bidirectional labelling. Axes: N nodes, W words of a bit set."""

import math
from functools import cached_property

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import UNLIMITED, Ending, Graph, Pass, Search, build_graph, pack_sets
from ffcgjax.colgen.status import Status
from ffcgjax.problems.vrptw.pricing.network import Network
from ffcgjax.problems.vrptw.pricing.round import Round

MAX_BYTES = 1_400_000_000  # for the labels of both directions
LIMITS = {Ending.OUT_OF_TIME: Status.TIME_LIMIT, Ending.OUT_OF_MEMORY: Status.PRICING_LIMIT}
_FEWEST_BUCKETS, _MOST_BUCKETS = 16, 128
_MIDPOINT_STEP = 0.02  # of the horizon, when one half has twice the labels of the other


class BidirectionalSearch:
    """A forward and a backward search, and the time at which they meet."""

    def __init__(self, network: Network, demands: np.ndarray, max_bytes: int) -> None:
        self.network, self.demands = network, demands
        self._max_bytes = max_bytes
        self.midpoint = float(network.forward.due[0]) / 2
        everyone = np.ones((len(demands), len(demands)), bool)
        everyone[:, 0] = False
        self.everyone = pack_sets(everyone)  # [N, W]: the neighbourhoods of an elementary pass

    @cached_property
    def forward(self) -> Search:
        """Each is made when it is first used, so that the clock gets a look in between."""
        return self._search(self.network.forward)

    @cached_property
    def backward(self) -> Search:
        return self._search(self.network.backward)

    def _search(self, graph: Graph) -> Search:
        durations, horizon = self.network.forward.durations, self.network.forward.due[0]
        # Buckets about as long as a short arc keep most extensions out of the open bucket.
        short_arc = np.median(np.minimum(durations[1:].min(axis=1), horizon))
        buckets = int(np.clip(horizon / max(short_arc, 1e-100), _FEWEST_BUCKETS, _MOST_BUCKETS))
        graph = build_graph(graph.durations, graph.ready, graph.due, graph.max_visits, buckets)
        return Search(graph, self._max_bytes // 2)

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
            routes = search.routes(self.demands, capacity, found.size, UNLIMITED)
            if search is not self.forward:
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
