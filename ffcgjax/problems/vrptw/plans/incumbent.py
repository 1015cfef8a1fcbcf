"""The best plan so far, its bound, and the routes seen on the way. R is the number of rows."""

import math
from collections.abc import Mapping
from itertools import chain

import numpy as np

from ffcgjax.integer.budget import Budget
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.schedule import Route, Schedule

_KEPT = 60_000  # routes
_FROM_PLANS = 3  # routes, for each that is taken for its reduced cost
_NOISE, _ROUNDING = 1e-11, 5e-16  # of a cost; the second is its last two bits


class Incumbent:
    def __init__(self, instance: RoutingModel, budget: Budget) -> None:
        self._instance, self._schedule, self._report = instance, Schedule(instance), budget.report
        self.is_feasible, self.decimals = self._schedule.is_feasible, _decimals(instance)
        self.best: list[Route] | None = None
        self.cost, self.bound = math.inf, 0.0
        self._seen: dict[Route, float] = {}

    @property
    def is_proved(self) -> bool:
        """That the plan is optimal, or that there is none."""
        return self.bound >= self.cost

    @property
    def next_lower(self) -> float:
        """Any better plan costs less, with room for rounding errors."""
        return self.cost - (0 if self.decimals is None else 0.9 * 10.0**-self.decimals)

    def offer(self, routes: list[Route] | None) -> None:
        instance = self._instance
        if routes is None or len(routes) > (instance.vehicles or math.inf):
            return
        is_whole = sorted(chain(*routes)) == list(range(1, instance.customers + 1))
        if is_whole and all(map(self.is_feasible, routes)):
            self.remember(dict.fromkeys(routes, 1.0))
            length = math.fsum(map(self._schedule.length, routes))
            cost = length + instance.vehicle_cost * len(routes)
            if (cost := cost if self.decimals is None else round(cost, self.decimals)) < self.cost:
                self.best, self.cost = routes, cost
        self.prove(self.bound)

    def prove(self, bound: float) -> None:
        if math.isfinite(bound) and self.decimals is not None:
            units = bound * 10**self.decimals
            bound = math.ceil(units - min(1e-6 + _NOISE * abs(units), 0.5)) / 10**self.decimals
        self.bound = max(self.bound, float(bound))
        if self.bound >= self.cost - min(_NOISE * self.cost, max(1e-4, _ROUNDING * self.cost)):
            self.bound = self.cost
        self._report(self.cost, self.bound)

    def completed(self, routes: list[Route]) -> list[Route]:
        """The feasible routes, and a round trip for each customer whom they miss."""
        routes = list(filter(self.is_feasible, routes))
        missed = set(range(1, self._instance.customers + 1)).difference(*routes)
        return routes + [(customer,) for customer in sorted(missed)]

    def remember(self, routes: Mapping[Route, float]) -> None:
        """Each comes with the cost of a plan that held it, over the best of its search."""
        seen = self._seen
        for route, ratio in routes.items():
            seen[route] = min(ratio, seen.get(route, math.inf))
        if len(seen) > 2 * _KEPT:
            self._seen = dict(sorted(seen.items(), key=lambda entry: entry[1])[:_KEPT])

    def promising(self, duals: np.ndarray, most: int) -> list[Route]:
        """Most from the best plans, and some of the least reduced cost at `duals`, [R]."""
        if not (routes := list(self._seen)):
            return []
        columns = self._instance.arrays.columns_of(routes)
        reduced, ratios = columns.reduced_costs(duals), np.array(list(self._seen.values()))
        cheapest = reduced.argsort(kind="stable")
        sets = columns.worth(np.random.default_rng(0).integers(2**40, size=len(duals)))
        cheapest = cheapest[np.sort(np.unique(sets[cheapest], return_index=True)[1])]
        if duals.any():
            gap = self.cost - duals @ self._instance.rows().sides
            cheapest = cheapest[reduced[cheapest] <= gap]
        by_plan = ratios[cheapest].argsort(kind="stable").argsort()
        ranks = np.minimum(_FROM_PLANS * np.arange(len(cheapest)), by_plan)
        chosen = cheapest[ranks.argsort(kind="stable")[:most]]
        return list(filter(self.is_feasible, map(routes.__getitem__, chosen.tolist())))


def _decimals(instance: RoutingModel) -> int | None:
    """The fewest decimals in which every plan's cost is exact."""
    parts = np.float64(instance.vehicle_cost), instance.distances[0], instance.distances
    for decimals in range(4):  # one line is enough to rule most out
        if all(np.allclose(part, part.round(decimals), rtol=1e-15, atol=0) for part in parts):
            return decimals
    return None
