"""The improving routes found for one request.

Axes: N nodes (node 0 is the depot), K routes, V places on a line that ends in zeros.
"""

import numpy as np

from ffcg_kernels import routes
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.network import Network

_ROUTES_PER_CUSTOMER = 6  # spreads a wide pool
_CLEARLY = 1 + 1e-6  # times the tolerance, so that the loop's own sums agree that a route improves


class Pool:
    """The cheapest route for each set of customers, cheapest first."""

    def __init__(self, arrays: RoutingArrays, network: Network, request: PricingRequest) -> None:
        self._arrays, self._graph, self.request = arrays, network.forward, request
        self.prizes = arrays.prizes(request.duals)  # [N]
        self.lines = routes.NO_LINES  # int64 [K, V]

    def __len__(self) -> int:
        return len(self.lines)

    def make_feasible(self, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Routes made of any paths, some empty, and bool [K]: whether the path was overloaded."""
        arrays, lines, loads = self._arrays, paths.copy(), np.empty(len(paths))
        scratch = np.zeros(len(self.prizes), np.int64)
        routes.make_feasible(self._graph, arrays.demands, arrays.capacity, lines, loads, scratch)
        return lines, loads > arrays.capacity

    def add(self, lines: np.ndarray) -> None:
        """Take the improving ones among feasible routes and empty lines."""
        lines = routes.stacked(self.lines, lines)
        lengths, worths, keys = self.measure(lines, self.prizes)
        costs = self.request.cost_weight * lengths - worths
        order = np.flatnonzero((costs < -_CLEARLY * self.request.tolerance) & (lines[:, 0] > 0))
        order = order[costs[order].argsort(kind="stable")]
        self.lines = routes.packed(lines[order[np.sort(np.unique(keys[order], True)[1])]])

    def measure(self, lines: np.ndarray, prizes: np.ndarray) -> tuple[np.ndarray, ...]:
        """[K] each: length, prizes, and a hash of the customers."""
        measures = np.empty(len(lines)), np.empty(len(lines)), np.empty(len(lines), np.uint64)
        routes.measure(lines, self._arrays.distances, prizes, *measures)
        return measures

    def lowered(self, prizes: np.ndarray, lines: np.ndarray, excess: float = 1.0) -> np.ndarray:
        """[N] prizes no higher, at which none of these paths has a negative reduced cost."""
        lengths, worths, _ = self.measure(lines, prizes)
        lengths *= self.request.cost_weight
        order = ((lengths - worths) / np.maximum(worths - prizes[0], 1e-100)).argsort(kind="stable")
        prizes, scratch = prizes.copy(), np.zeros(len(prizes), np.int64)
        routes.lower_prizes(lines[order], lengths[order], prizes, excess, scratch)
        return prizes

    def loss(self, prizes: np.ndarray) -> float:
        """The share of the customers' duals that these lower ones give up."""
        total = self.prizes[1:].sum()
        return float(1 - prizes[1:].sum() / total) if total > 0 else 0.0

    def violation(self) -> float:
        """The share that its routes refute, which is about what the objective has left to fall."""
        return self.loss(self.lowered(self.prizes, self.lines))

    def best(self, count: int) -> np.ndarray:
        """A route is passed over when each of its customers is on several cheaper ones."""
        room, is_taken = np.full(len(self.prizes), _ROUTES_PER_CUSTOMER), np.zeros(len(self), bool)
        routes.spread(self.lines, room, is_taken)
        return self.lines[is_taken][:count]

    def columns(self, count: int) -> Columns:
        lines = self.best(count)
        starts = np.append(0, np.count_nonzero(lines, axis=1).cumsum())
        return self._arrays.route_columns(starts, lines[lines > 0])
