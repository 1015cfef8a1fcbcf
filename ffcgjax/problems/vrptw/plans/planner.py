"""A checked routing plan: the search around the LP, and its result as it is shown."""

import math
from collections.abc import Iterator
from typing import Any

from ffcgjax.integer.incumbent import NONE_FOUND, NoPlanError
from ffcgjax.integer.request import PlanRequest
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.check import check
from ffcgjax.problems.vrptw.plans.route_pool import RoutePool
from ffcgjax.problems.vrptw.plans.search import RoutingSearch
from ffcgjax.problems.vrptw.plans.tours import MOST_STOPS, search_tours

_FIRST_ROUTES_SHARE, _TOUR_SHARE, _LP_SHARE = 0.2, 0.3, 0.55  # of a time limit, at most


def routing_plan(instance: RoutingModel, request: PlanRequest) -> Plan:
    """Search before and after the LP, and return a checked plan."""
    request.keeps_bound = True  # beside a huge vehicle cost, the pricing tolerance is a detour
    if instance.why_infeasible():
        request.solve_lp()  # which says why, and ends the search
    pool = RoutePool(instance, request.budget().report)
    with RoutingSearch(instance, pool, request.seed, request.budget()) as search:
        routes = search.first_routes(request.budget().share(_FIRST_ROUTES_SHARE))
        gap = None
        if instance.arrays.is_tour and instance.customers <= MOST_STOPS:
            gap = search_tours(instance, pool, request.budget().share(_TOUR_SHARE))
            routes = instance.arrays.columns_of(pool.incumbent.best or [])
        lp = request.solve_lp(routes, _LP_SHARE, gap=gap)
        if gap:
            request.notes.append("The plan was proved first, so the LP may stop short.")
        search.finish(lp, request.budget())
    plan = _shown(instance, pool)
    check(instance, plan)
    needed = len(plan.routes or ())
    stated = instance.stated_vehicles
    if stated is not None and needed > stated:
        request.warnings.append(
            f"The plan needs {needed} vehicles, and the file states {stated}; "
            "--vehicles file holds it to that."
        )
    return plan


def _shown(instance: RoutingModel, pool: RoutePool) -> Plan:
    """Return the incumbent as a user sees it, or raise `NoPlanError` without one."""
    incumbent = pool.incumbent
    if incumbent.best is None:
        fleet = f" with {instance.vehicles} vehicles" if instance.vehicles else ""
        proof = f"no plan{fleet} visits each customer exactly once, though the LP covers them all"
        raise NoPlanError(proof if incumbent.is_proved else NONE_FOUND)
    routes = sorted(map(list, incumbent.best))
    length = math.fsum(instance.distances[[0, *route], [*route, 0]].sum() for route in routes)
    schedules = [list(_schedule(instance, route)) for route in routes]
    return Plan(
        incumbent.cost,
        float(incumbent.bound),
        routes=routes,
        stops=[[instance.stops.numbers[node] for node in route] for route in routes],
        trips=[_trip(instance, schedule) for schedule in schedules],
        distance=pool.without_noise(length),
        schedules=schedules,
    )


def _trip(instance: RoutingModel, schedule: list[dict[str, Any]]) -> dict[str, float]:
    """Return the figures of a whole route."""
    route = [stop["customer"] for stop in schedule]
    way_home = instance.service[route[-1]] + instance.travel_times[route[-1], 0]
    return {
        "distance": _tidy(math.fsum(instance.distances[[0, *route], [*route, 0]])),
        "load": schedule[-1]["load"],
        "departure": _tidy(instance.ready[0] + schedule[0]["wait"]),
        "return": _tidy(schedule[-1]["start"] + way_home),
    }


def _schedule(instance: RoutingModel, route: list[int]) -> Iterator[dict[str, Any]]:
    """Yield the figures of each stop of a route."""
    total = sum(instance.demands[route].tolist())
    here = 0
    clock = instance.ready[0]
    load = 0.0
    for customer in route:
        arrival = clock + instance.travel_times[here, customer]
        start = max(arrival, instance.ready[customer])
        load += instance.demands[customer]
        stop = {
            "customer": customer,
            "arrival": _tidy(arrival),
            "start": _tidy(start),
            "load": _tidy(load),
            "wait": _tidy_difference(start - arrival),
            "on_board": _tidy_difference(total - load),
            "stop": instance.stops.numbers[customer],
        }
        if name := instance.stops.names[customer]:
            stop["name"] = name
        yield stop
        here = customer
        clock = start + instance.service[customer]


def _tidy(figure: float) -> float:
    """Keep fifteen digits, which hides the noise of sums of tenths."""
    return float(f"{figure:.15g}")


def _tidy_difference(figure: float) -> float:
    """Keep nine decimals, since a difference has the noise of its terms. Never return -0.0."""
    return round(float(figure), 9) + 0.0
