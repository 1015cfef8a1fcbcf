"""Single routes in plain Python: their length, their feasibility and simple repairs."""

from collections.abc import Iterable
from itertools import chain, pairwise

from ffcgjax.colgen.plan import Budget
from ffcgjax.problems.vrptw.instance import VehicleRouting

Route = tuple[int, ...]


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
        time = self._ready[0]
        for tail, head in pairwise((0, *route, 0)):
            time = max(time + self._service[tail] + self._travel(tail, head), self._ready[head])
            if time > self._due[head]:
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

        None if one fits nowhere, or the fleet is too small.
        """
        routes = list(routes)
        for customer in sorted(set(range(1, len(self._ready))).difference(chain(*routes))):
            if len(routes) > self._vehicles:
                break
            if not budget.left and self.is_feasible((customer,)):
                routes.append((customer,))
                continue
            options = [
                (self.length(longer) - self.length(route), index, longer)
                for index, route in enumerate([*routes, ()])
                for place in range(len(route) + 1)
                if self.is_feasible(longer := (*route[:place], customer, *route[place:]))
            ]
            if not options:
                return None
            _, index, longer = min(options)
            routes[index : index + 1] = [longer]
        return routes if len(routes) <= self._vehicles else None
