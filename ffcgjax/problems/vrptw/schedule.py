"""Single routes in plain Python: their length, their feasibility and simple repairs."""

import time
from collections.abc import Iterable
from itertools import chain, pairwise

from ffcgjax.colgen.plan import Budget
from ffcgjax.problems.vrptw.instance import VehicleRouting

Route = tuple[int, ...]

_GRACE = 0.25  # seconds past a budget, for customers who cannot go alone


class Schedule:
    def __init__(self, instance: VehicleRouting) -> None:
        self._distances, self._travel = instance.distances.item, instance.travel_times.item
        self._ready, self._due = (
            instance.ready.tolist(),
            (instance.due + instance.time_slack).tolist(),
        )
        self._service, self._demands = instance.service.tolist(), instance.demands.tolist()
        self._capacity = instance.capacity + instance.load_slack
        self._vehicles = instance.vehicles or instance.customers

    def length(self, route: Route) -> float:
        return float(sum(self._distances(*arc) for arc in pairwise((0, *route, 0))))

    def is_feasible(self, route: Route) -> bool:
        clock = self._ready[0]
        for tail, head in pairwise((0, *route, 0)):
            clock = max(clock + self._service[tail] + self._travel(tail, head), self._ready[head])
            if clock > self._due[head]:
                return False
        return bool(route) and sum(self._demands[customer] for customer in route) <= self._capacity

    def each_once(self, routes: Iterable[Route]) -> list[Route]:
        """Drop the customers of earlier routes from each, and the route if it then fails."""
        kept, served = [], set[int]()
        for route in routes:
            if self.is_feasible(rest := tuple(c for c in route if c not in served)):
                kept.append(rest)
                served.update(rest)
        return kept

    def with_everyone(self, routes: list[Route], budget: Budget) -> list[Route] | None:
        """Put each missing customer where that costs least, or alone once time is up.

        None if one fits nowhere, or finds no place in time, or the fleet is too small.
        """
        routes, last_call = list(routes), max(budget.deadline, time.perf_counter()) + _GRACE
        for customer in sorted(set(range(1, len(self._ready))).difference(chain(*routes))):
            if len(routes) > self._vehicles:
                break
            if not budget.left and self.is_feasible((customer,)):
                routes.append((customer,))
                continue
            options = []
            for index, route in enumerate([*routes, ()]):
                for place in range(len(route) + 1):
                    if route and time.perf_counter() > last_call:
                        break
                    if self.is_feasible(longer := (*route[:place], customer, *route[place:])):
                        detour = self.length(longer) - self.length(route)
                        options.append((detour, index, longer))
            if not options:
                return None
            _, index, longer = min(options)
            routes[index : index + 1] = [longer]
        return routes if len(routes) <= self._vehicles else None
