"""The routes that a pricer has proposed, as starting points for local search.

Axes: N nodes (node 0 is the depot), K routes.
"""

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest
from ffcgjax.problems.vrptw.arrays import RoutingArrays

_KEPT_PER_CUSTOMER = 20


class SeedRoutes:
    """Its routes of least reduced cost are the master's basis, and candidates passed over."""

    def __init__(self, arrays: RoutingArrays) -> None:
        self._arrays = arrays
        self._columns = arrays.round_trips()
        # Random duals give each route a signature, which keeps out repeats.
        self._hash_weights = np.random.default_rng(0).random(arrays.customers + 1)
        self._hashes = self._hash(self._columns)  # [K]

    def add(self, columns: Columns) -> None:
        hashes = self._hash(columns)
        new = np.flatnonzero(~np.isin(hashes, self._hashes))
        self._columns = self._columns.followed_by(columns, new)
        self._hashes = np.append(self._hashes, hashes[new])

    def best(self, request: PricingRequest) -> np.ndarray:
        """int64 [K, V]: a route for each customer at most, as lines that end in zeros."""
        customers = self._arrays.customers
        reduced = request.cost_weight * self._columns.costs - self._columns.worth(request.duals)
        order = reduced.argsort()
        seeds = self._columns.take(order[:customers])
        if len(order) > 2 * _KEPT_PER_CUSTOMER * customers:
            kept = order[: _KEPT_PER_CUSTOMER * customers]
            self._columns, self._hashes = self._columns.take(kept), self._hashes[kept]

        return self._arrays.padded_routes(seeds)

    def _hash(self, columns: Columns) -> np.ndarray:
        return columns.worth(self._hash_weights) + columns.costs / self._arrays.cost_scale
