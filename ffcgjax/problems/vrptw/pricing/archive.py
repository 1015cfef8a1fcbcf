"""The routes that a pricer has proposed, as starting points for local search.

Axes: N nodes (node 0 is the depot), K routes.
"""

import numpy as np

from ffcg_kernels.labelling import Route, improve_routes
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.network import Network

_KEPT_PER_CUSTOMER = 20


class Archive:
    """Its routes of least reduced cost are the master's basis, and candidates passed over."""

    def __init__(self, arrays: RoutingArrays, network: Network) -> None:
        self._arrays, self._network = arrays, network
        self._columns = arrays.round_trips()
        # Random duals give each route a signature, which keeps out repeats.
        self._salt = np.random.default_rng(0).random(arrays.customers + 1)
        self._signatures = self._sign(self._columns)  # [K]

    def add(self, columns: Columns) -> None:
        signatures = self._sign(columns)
        new = np.flatnonzero(~np.isin(signatures, self._signatures))
        self._columns = self._columns.followed_by(columns, new)
        self._signatures = np.append(self._signatures, signatures[new])

    def search(self, costs: np.ndarray, request: PricingRequest) -> list[Route]:
        """Improving routes near the best known ones, at reduced arc `costs` [N, N]."""
        customers, graph = self._arrays.customers, self._network.forward
        reduced = request.cost_weight * self._columns.costs - self._columns.worth(request.duals)
        order = reduced.argsort()
        seeds = self._columns.take(order[:customers])
        if len(order) > 2 * _KEPT_PER_CUSTOMER * customers:
            kept = order[: _KEPT_PER_CUSTOMER * customers]
            self._columns, self._signatures = self._columns.take(kept), self._signatures[kept]

        routes = np.zeros((len(seeds), graph.max_visits + 1), np.int64)
        is_entry = np.arange(routes.shape[1]) < seeds.sizes[:, None]
        routes[is_entry] = np.where(seeds.rows < customers, seeds.rows + 1, 0)
        return search_near(routes, self._network, self._arrays.demands, costs, request)

    def _sign(self, columns: Columns) -> np.ndarray:
        return columns.worth(self._salt) + columns.costs / self._arrays.cost_scale


def search_near(
    routes: np.ndarray, network: Network, demands: np.ndarray, costs: np.ndarray,
    request: PricingRequest,
) -> list[Route]:  # fmt: skip
    """Improving routes by tabu search from `routes` [K, max_visits + 1], each ended by zeros."""
    route_costs = improve_routes(
        network.forward, costs, demands, network.capacity, routes, request.deadline
    )
    sizes = np.count_nonzero(routes, axis=1)
    return [
        Route(float(route_costs[route]), routes[route, : sizes[route]].tolist())
        for route in np.flatnonzero(route_costs < -request.tolerance).tolist()
    ]
