"""Runs the labelling loop in slices, under a deadline and a memory budget.

Axes: N nodes (node 0 is the depot), W words of a bit set.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import extension, paths
from ffcg_kernels.labelling.graph import Graph
from ffcg_kernels.labelling.store import NONE, grown, new_store

UNLIMITED = 2**62
_SLICE = 400_000  # steps between looks at the clock and the label count: a few milliseconds
_MOST_ENDS = 20_000  # paths that are read back after a pass
_ARRAYS_TO_GROW = {
    extension.LABELS_FULL: ("labels", "memories"),
    extension.ENTRIES_FULL: ("entries", "lows", "highs", "loads"),
    extension.QUEUE_FULL: ("queue",),
    extension.HEAP_FULL: ("heap",),
}


class Pass(NamedTuple):
    """What one pass looks for. `width` to `compared` make it a beam, which may miss paths."""

    costs: np.ndarray  # float64 [N, N]; inf where the graph has no arc
    neighbourhoods: np.ndarray  # int64 [N, W], the customers that a path remembers at each node
    demands: np.ndarray  # float64 [N]
    capacity: float
    threshold: float  # only routes that cost less are of interest
    until: float = math.inf  # no label is later than this
    width: int = UNLIMITED  # a label goes when this many at its node are cheaper
    fanout: int = UNLIMITED  # a label takes this many of its cheapest feasible arcs
    compare_loads: bool = True  # a beam may let a heavier label displace a lighter one
    drops_runaways: bool = False  # a beam may go on without a path that grew too long
    compared: np.ndarray | None = None  # int64 [N, W]: a beam may compare only these memories
    # float64 [N] ≥ 0 that the guide paid at each visit, half on each arc; empty for none
    penalties: np.ndarray = np.zeros(0)
    load_price: float = 0.0  # ≥ 0; with penalties, the guide also paid it for each unit of demand
    max_labels: int = UNLIMITED  # the pass gives up soon after it has this many


class Ending(Enum):
    COMPLETE = auto()
    RUNAWAY = auto()
    """A path grew longer than any feasible route. It is the only one that can be read back."""
    GAVE_UP = auto()
    """The pass reached `max_labels`."""
    OUT_OF_TIME = auto()
    OUT_OF_MEMORY = auto()


class Route(NamedTuple):
    cost: float
    customers: list[int]  # in the order of the search


class Search:
    """Labelling in one direction. It holds the labels of its last pass, and reuses their memory."""

    def __init__(self, graph: Graph, max_bytes: int) -> None:
        self.graph = graph
        self._max_bytes = max_bytes
        self._store = new_store(graph)
        self._until = -math.inf
        self._ends = np.zeros(0, np.int64)  # the last labels of the routes found, cheapest first
        self._costs: np.ndarray | None = None
        self._successors = np.zeros((0, 0), np.int64)

    @property
    def label_count(self) -> int:
        return int(self._store.counters["labels"][0])

    def run(self, task: Pass, deadline: float, guide: "Search | None" = None) -> Ending:
        """Make a pass; `deadline` is on the clock of `time.perf_counter`.

        The `guide` has completed a pass on the reversed graph, with the transposed costs. A label
        is dropped when no label of the guide completes it below the threshold. That loses no route
        if the guide's pass was no beam, and had neither a lower threshold nor higher demands.
        """
        if task.costs is not self._costs:
            self._costs, self._successors = task.costs, task.costs[:, 1:].argsort(axis=1) + 1
        rules = extension.Rules(
            task.costs,
            self._successors,
            task.neighbourhoods,
            task.neighbourhoods if task.compared is None else task.compared,
            task.demands,
            float(task.capacity),
            float(task.threshold),
            float(task.until),
            float(self.graph.due[0] - guide._until) if guide else math.inf,
            task.width,
            task.fanout,
            task.compare_loads,
            task.drops_runaways,
            task.penalties,
            float(task.load_price),
        )
        self._store.counters["bucket"] = NONE
        ending = self._advance(rules, task.max_labels, deadline, guide or self)
        self._until = task.until if ending is Ending.COMPLETE else -math.inf
        if ending is Ending.RUNAWAY:
            self._ends = np.array([self.label_count - 1], np.int64)
        else:
            costs = self._store.labels["route_cost"][: self.label_count]
            ends = (costs < task.threshold).nonzero()[0]
            if len(ends) > _MOST_ENDS:
                ends = ends[costs[ends].argpartition(_MOST_ENDS)[:_MOST_ENDS]]
            self._ends = ends[costs[ends].argsort()]
        return ending

    def _advance(
        self, rules: extension.Rules, max_labels: int, deadline: float, guide: "Search"
    ) -> Ending:
        while True:
            code = extension.advance(self.graph, rules, self._store, guide._store, _SLICE)
            if code == extension.COMPLETE:
                return Ending.COMPLETE
            if code == extension.RUNAWAY:
                return Ending.RUNAWAY
            if has_passed(deadline):
                return Ending.OUT_OF_TIME
            if self.label_count >= max_labels:
                return Ending.GAVE_UP
            if code != extension.PAUSED:
                store = grown(self._store, _ARRAYS_TO_GROW[code], self._max_bytes)
                if store is None:
                    return Ending.OUT_OF_MEMORY
                self._store = store

    def labels_until(self, time: float) -> int:
        return int(np.count_nonzero(self._store.labels["time"][: self.label_count] <= time))

    def has_paths(self) -> bool:
        return len(self._ends) > 0

    def best_cost(self) -> float:
        """Of the best path below the threshold, elementary or not; inf if there is none."""
        if not self.has_paths():
            return math.inf
        return float(self._store.labels["route_cost"][self._ends[0]])

    def paths(self, count: int) -> np.ndarray:
        """int64 [count at most, max_visits + 3]: the best paths, with zeros before and after."""
        nodes, parents = self._store.labels["node"], self._store.labels["parent"]
        labels = self._ends[:count]
        lines = np.zeros((len(labels), self.graph.max_visits + 3), np.int64)
        for position in range(self.graph.max_visits + 1, 0, -1):
            lines[:, position], labels = nodes[labels], parents[labels]
        return lines

    def has_overload(self, demands: np.ndarray, capacity: float, most: int) -> bool:
        """Whether one of the `most` best paths is too heavy, with each customer counted once."""
        scratch = np.zeros(len(demands), np.int64)
        return paths.heaviest(self._store.labels, self._ends[:most], demands, scratch) > capacity

    def routes(
        self, demands: np.ndarray, capacity: float, count: int, per_customer: int
    ) -> list[Route]:
        """The cheapest elementary routes within capacity, one per set of customers.

        A route is passed over when each of its customers is on `per_customer` cheaper ones.
        """
        labels, nodes = self._store.labels, len(demands)
        chosen = np.empty((min(count, len(self._ends)), 3), np.int64)
        customers = np.empty(len(chosen) * (self.graph.max_visits + 1), np.int64)
        room, scratch = np.full(nodes, per_customer, np.int64), np.zeros(nodes, np.int64)
        count = paths.choose_routes(
            labels, self._ends, demands, capacity, room, scratch, chosen, customers
        )
        costs = labels["route_cost"][chosen[:count, 0]].tolist()
        routes, start = [], 0
        for cost, stop in zip(costs, chosen[:count, 2].tolist(), strict=True):
            routes.append(Route(cost, customers[start:stop][::-1].tolist()))
            start = stop
        return routes

    def forbid_cycles(self, neighbourhoods: np.ndarray, most: int) -> bool:
        """Grow `neighbourhoods` against the `most` best paths with cycles; False if none has."""
        scratch = np.zeros((len(neighbourhoods), 2), np.int64)
        return (
            paths.forbid_cycles(self._store.labels, self._ends, neighbourhoods, most, scratch) > 0
        )
