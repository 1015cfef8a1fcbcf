"""Lower bounds on the whole LP. Axes: N nodes (node 0 is the depot)."""

import numpy as np

from ffcgjax.colgen.problem import PricingRequest
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.network import Network, earliest_arrivals


class LowerBounds:
    """Keeps the best bound so far, starting from one that needs no pricing."""

    def __init__(self, arrays: RoutingArrays, network: Network) -> None:
        self._customers, self._vehicles = arrays.customers, arrays.vehicles
        distances = arrays.distances + network.missing
        zeros, never = np.zeros(len(distances)), np.full(len(distances), np.inf)
        round_trips = earliest_arrivals(distances, zeros, never)[1:]
        round_trips += earliest_arrivals(distances.T, zeros, never)[1:]
        self._cheapest_route = float(round_trips.min())
        self.best = 0.0
        if np.isfinite(round_trips).all():  # otherwise the LP is infeasible
            self.best = _floor(distances, round_trips, arrays.demands[1:] / network.capacity)

    def record(self, request: PricingRequest, least_reduced_cost: float) -> None:
        """Use the fact that, for this request, no route has a lower reduced cost."""
        if request.cost_weight != 1:
            return
        duals = request.duals
        value = float(duals[: self._customers].sum())
        # Some optimum has at most one route per customer, since no cost is negative.
        most_routes = self._customers
        if self._vehicles is not None:
            value += self._vehicles * float(duals[-1])
            most_routes = min(most_routes, self._vehicles)
        deficit = max(0.0, -least_reduced_cost)
        self.best = max(self.best, value - most_routes * deficit)
        # Farley's argument: nor has it more routes than its cost over the cheapest route's.
        if self._cheapest_route > 0:
            self.best = max(self.best, value / (1 + deficit / self._cheapest_route))


def _floor(distances: np.ndarray, round_trips: np.ndarray, shares: np.ndarray) -> float:
    """The best of some duals that no route violates; `shares` [N - 1] are of the capacity."""
    # A route is as long as the round trip to any of its customers, whose shares sum to 1 at most.
    radial = float(shares @ round_trips)
    # Split each arc into what its head must pay, what its tail must pay, and a rest.
    entering = distances.min(axis=0)
    leaving = (distances - entering).min(axis=1)
    visits = entering + leaving
    cheapest_arcs = float(visits[1:].sum() + max(1.0, shares.sum()) * visits[0])
    return max(radial, cheapest_arcs, float(round_trips.max()))
