"""Drives a plan as shown through the instance as given, apart from the search."""

import math

from ffcgjax.integer.check import require
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel


def check(instance: RoutingModel, plan: Plan) -> None:
    """Raise a `RunError` unless the plan serves each customer once, in time and at its cost."""
    routes = plan.routes or []
    visits = sorted(customer for route in routes for customer in route)
    everyone = list(range(1, instance.customers + 1))
    require(visits == everyone, "a customer is missed or visited twice")
    fits_fleet = len(routes) <= (instance.vehicles or math.inf)
    require(fits_fleet, "it needs more vehicles than the fleet")

    slacks = instance.time_slacks
    cost = instance.vehicle_cost * len(routes)
    for number, route in enumerate(routes, 1):
        here = 0
        clock = instance.ready[0]
        for stop in (*route, 0):
            clock = max(clock + instance.travel_times[here, stop], instance.ready[stop])
            require(clock <= instance.due[stop] + 2 * slacks[stop], f"route {number} is late")
            clock += instance.service[stop]
            cost += instance.distances[here, stop]
            here = stop
        fits = instance.demands[route].sum() <= instance.capacity + 2 * instance.load_slack
        require(fits, f"route {number} is overloaded")
    require(cost < math.inf, "it takes a forbidden arc")
    require(math.isclose(cost, plan.objective), "its length is not its objective")
    require(plan.objective >= plan.lower_bound * (1 - 1e-9), "it undercuts its own bound")
