"""Single routes in plain Python: their length and their feasibility."""

import math
from itertools import pairwise

from ffcgjax.problems.vrptw.model import RoutingModel

Route = tuple[int, ...]


class Schedule:
    def __init__(self, instance: RoutingModel) -> None:
        self._distances, self._travel = instance.distances.item, instance.travel_times.item
        self._ready = instance.ready.tolist()
        self._due = (instance.due + instance.time_slacks).tolist()
        self._service, self._demands = instance.service.tolist(), instance.demands.tolist()
        self._capacity = instance.capacity + instance.load_slack

    def length(self, route: Route) -> float:
        return math.fsum(self._distances(*arc) for arc in pairwise((0, *route, 0)))

    def is_feasible(self, route: Route) -> bool:
        clock = self._ready[0]
        for tail, head in pairwise((0, *route, 0)):
            clock = max(clock + self._service[tail] + self._travel(tail, head), self._ready[head])
            if clock > self._due[head] or clock + self._distances(tail, head) == math.inf:
                return False
        return bool(route) and sum(self._demands[customer] for customer in route) <= self._capacity
