"""Drives a plan as shown through the instance as given, apart from the search."""

import math

from ffcgjax.errors import RunError
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel


def check(instance: RoutingModel, plan: Plan) -> None:
    routes, driven, slacks = plan.routes or [], 0.0, instance.time_slacks
    faults = {
        "a customer is missed or visited twice": sorted(c for route in routes for c in route)
        != list(range(1, instance.customers + 1)),
        "it needs more vehicles than the fleet": len(routes) > (instance.vehicles or math.inf),
    }
    for number, route in enumerate(routes if not any(faults.values()) else (), 1):
        here, clock, is_late = 0, instance.ready[0], False
        for stop in (*route, 0):
            clock = max(clock + instance.travel_times[here, stop], instance.ready[stop])
            is_late |= clock > instance.due[stop] + 2 * slacks[stop]
            driven += instance.distances[here, stop]
            here, clock = stop, clock + instance.service[stop]
        faults[f"route {number} is late"] = is_late
        load = instance.demands[route].sum()
        faults[f"route {number} is overloaded"] = load > instance.capacity + 2 * instance.load_slack
    cost = driven + instance.vehicle_cost * len(routes)
    faults["it takes a forbidden arc"] = cost == math.inf
    faults["its length is not its objective"] = not math.isclose(cost, plan.objective)
    faults["it undercuts its own bound"] = plan.objective < plan.lower_bound * (1 - 1e-9)
    for fault, is_found in faults.items():
        if is_found:
            raise RunError(f"the plan failed its check: {fault}")
