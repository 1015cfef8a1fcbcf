"""A routing plan, its bound and its check."""

import math

import numpy as np

from ffcgjax.colgen.plan import NONE_FOUND, Budget, NoPlanError, Plan, Relaxation
from ffcgjax.errors import RunError
from ffcgjax.problems.vrptw.diving import best_routes
from ffcgjax.problems.vrptw.instance import VehicleRouting


def routing_plan(instance: VehicleRouting, lp: Relaxation, budget: Budget) -> Plan:
    bound, decimals = lp.lower_bound, _decimals(instance.distances)
    if decimals is not None and math.isfinite(bound):
        bound = math.ceil(bound * 10**decimals) / 10**decimals
    found = best_routes(instance, lp, bound, budget)
    if found is None:
        raise NoPlanError(NONE_FOUND)
    routes = sorted(map(list, found))
    length = math.fsum(instance.distances[[0, *route], [*route, 0]].sum() for route in routes)
    plan = Plan(length if decimals is None else round(length, decimals), bound, routes=routes)
    check(instance, plan)
    return plan


def check(instance: VehicleRouting, plan: Plan) -> None:
    """Drive the plan as shown through the instance as given."""
    routes, driven = plan.routes or [], 0.0
    faults = {
        "a customer is missed or visited twice": sorted(c for route in routes for c in route)
        != list(range(1, instance.customers + 1)),
        "it needs more vehicles than the fleet": len(routes) > (instance.vehicles or math.inf),
    }
    for number, route in enumerate(routes if not any(faults.values()) else (), 1):
        here, clock, is_late = 0, instance.ready[0], False
        for stop in (*route, 0):
            clock = max(clock + instance.travel_times[here, stop], instance.ready[stop])
            is_late |= clock > instance.due[stop] + 2 * instance.time_slack
            driven += instance.distances[here, stop]
            here, clock = stop, clock + instance.service[stop]
        faults[f"route {number} is late"] = is_late
        load = instance.demands[route].sum()
        faults[f"route {number} is overloaded"] = load > instance.capacity + 2 * instance.load_slack
    faults["its length is not its objective"] = not math.isclose(driven, plan.objective)
    faults["it undercuts its own bound"] = plan.objective < plan.lower_bound * (1 - 1e-9)
    for fault, is_found in faults.items():
        if is_found:
            raise RunError(f"the plan failed its check: {fault}")


def _decimals(distances: np.ndarray) -> int | None:
    """The fewest that spell every distance, and so the length of every plan."""
    for decimals in range(4):
        parts = distances[0], distances  # one line is enough to rule most out
        if all(np.allclose(part, part.round(decimals), rtol=1e-13, atol=0) for part in parts):
            return decimals
    return None
