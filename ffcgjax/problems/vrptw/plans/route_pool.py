"""The routes that the search has seen, and its best plan. R is the number of rows."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import chain

import numpy as np

from ffcgjax.integer.budget import Report
from ffcgjax.integer.incumbent import Incumbent
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.schedule import Route, Schedule

_KEPT = 60_000  # routes
_FROM_PLANS = 3  # routes, for each that is taken for its reduced cost
_NOISE = 1e-11  # of a bound


class RoutePool:
    """Remembers routes, and passes the feasible plans among them on to its incumbent."""

    def __init__(self, instance: RoutingModel, report: Report) -> None:
        self._instance = instance
        self._schedule = Schedule(instance)
        self._decimals = _decimals(instance)
        self._seen: dict[Route, float] = {}
        step = 0 if self._decimals is None else Fraction(1, 10**self._decimals)
        self.incumbent = Incumbent[list[Route]](report, bound=0.0, step=step, noise=_NOISE)

    def is_feasible(self, route: Route) -> bool:
        """Whether one vehicle can drive the route in time and carry its load."""
        return self._schedule.is_feasible(route)

    def without_noise(self, cost: float) -> float:
        """Round a sum of costs to the decimals that the instance's costs have, if they have few."""
        return cost if self._decimals is None else round(cost, self._decimals)

    def offer(self, routes: list[Route] | None) -> None:
        """Pass the routes on to the incumbent if they are a feasible plan."""
        if routes is None or not self._is_plan(routes):
            self.incumbent.report()
            return
        self.remember(dict.fromkeys(routes, 1.0))
        length = math.fsum(map(self._schedule.length, routes))
        cost = length + self._instance.vehicle_cost * len(routes)
        self.incumbent.offer(routes, self.without_noise(cost))

    def _is_plan(self, routes: list[Route]) -> bool:
        instance = self._instance
        return (
            len(routes) <= (instance.vehicles or math.inf)
            and sorted(chain(*routes)) == list(range(1, instance.customers + 1))
            and all(map(self.is_feasible, routes))
        )

    def completed(self, routes: list[Route]) -> list[Route]:
        """Return the feasible routes, and a round trip for each customer whom they miss."""
        routes = list(filter(self.is_feasible, routes))
        missed = set(range(1, self._instance.customers + 1)).difference(*routes)
        return routes + [(customer,) for customer in sorted(missed)]

    def remember(self, routes: Mapping[Route, float]) -> None:
        """Keep routes, each with the cost of a plan that held it over the best of its search."""
        seen = self._seen
        for route, ratio in routes.items():
            seen[route] = min(ratio, seen.get(route, math.inf))
        if len(seen) > 2 * _KEPT:
            self._seen = dict(sorted(seen.items(), key=lambda entry: entry[1])[:_KEPT])

    def promising(self, duals: np.ndarray, most: int) -> list[Route]:
        """Return routes from the best plans, and some of the least reduced cost at `duals`, [R]."""
        routes = list(self._seen)
        if not routes:
            return []
        columns = self._instance.arrays.columns_of(routes)
        reduced_costs = columns.reduced_costs(duals)
        cheapest = reduced_costs.argsort(kind="stable")
        # Of the routes over one set of customers, only the cheapest stays.
        set_hashes = columns.worth(np.random.default_rng(0).integers(2**40, size=len(duals)))
        _, firsts = np.unique(set_hashes[cheapest], return_index=True)
        cheapest = cheapest[np.sort(firsts)]
        if duals.any():
            gap = self.incumbent.cost - duals @ self._instance.rows().sides
            cheapest = cheapest[reduced_costs[cheapest] <= gap]
        ratios = np.array(list(self._seen.values()))
        ranks_by_plan = ratios[cheapest].argsort(kind="stable").argsort()
        ranks = np.minimum(_FROM_PLANS * np.arange(len(cheapest)), ranks_by_plan)
        chosen = cheapest[ranks.argsort(kind="stable")[:most]]
        return [routes[place] for place in chosen.tolist() if self.is_feasible(routes[place])]


def _decimals(instance: RoutingModel) -> int | None:
    """Return the fewest decimals in which every plan's cost is exact, or None if over three."""
    # The small parts come first, since they are enough to rule most out.
    parts = np.float64(instance.vehicle_cost), instance.distances[0], instance.distances
    for decimals in range(4):
        if all(np.allclose(part, part.round(decimals), rtol=1e-15, atol=0) for part in parts):
            return decimals
    return None
