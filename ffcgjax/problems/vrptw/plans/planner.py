"""A checked routing plan: the search around the LP, and its result as it is shown."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from ffcgjax.integer.incumbent import NONE_FOUND, NoPlanError
from ffcgjax.integer.request import PlanRequest
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.check import check
from ffcgjax.problems.vrptw.plans.incumbent import Incumbent
from ffcgjax.problems.vrptw.plans.search import Search
from ffcgjax.problems.vrptw.plans.tours import MOST_STOPS, search_tours

_FIRST_ROUTES_SHARE, _TOUR_SHARE, _LP_SHARE = 0.2, 0.3, 0.55  # of a time limit, at most


def routing_plan(instance: RoutingModel, request: PlanRequest) -> Plan:
    if instance.why_infeasible():
        request.solve_lp()  # which says why, and ends the search
    with Search(instance, request.seed, request.budget()) as search:
        routes = search.first_routes(request.budget().share(_FIRST_ROUTES_SHARE))
        gap = None
        if instance.arrays.is_tour and instance.customers <= MOST_STOPS:
            gap = search_tours(instance, search.incumbent, request.budget().share(_TOUR_SHARE))
            routes = instance.arrays.columns_of(search.incumbent.best or [])
        lp = request.solve_lp(routes, _LP_SHARE, gap=gap)
        request.notes += ["The plan was proved first, so the LP may stop short."] * bool(gap)
        search.finish(lp, request.budget())
    plan = plan_of(instance, search.incumbent)
    needed, stated = len(plan.routes or ()), instance.stated_vehicles
    if stated is not None and needed > stated:
        request.warnings.append(
            f"The plan needs {needed} vehicles, and the file states {stated}; "
            "--vehicles file holds it to that."
        )
    return plan


def plan_of(instance: RoutingModel, found: Incumbent) -> Plan:
    if found.best is None:
        fleet = f" with {instance.vehicles} vehicles" * bool(instance.vehicles)
        proof = f"no plan{fleet} visits each customer exactly once, though the LP covers them all"
        raise NoPlanError(proof if found.is_proved else NONE_FOUND)
    routes = sorted(map(list, found.best))
    length = math.fsum(instance.distances[[0, *route], [*route, 0]].sum() for route in routes)
    schedules = [list(_stops(instance, route)) for route in routes]
    plan = Plan(
        found.cost,
        found.bound,
        routes=routes,
        stops=[[instance.stops.numbers[node] for node in route] for route in routes],
        trips=list(map(partial(_trip, instance), routes, schedules)),
        distance=length if found.decimals is None else round(length, found.decimals),
        schedules=schedules,
    )
    check(instance, plan)
    return plan


def _trip(
    instance: RoutingModel, route: list[int], stops: list[dict[str, Any]]
) -> dict[str, float]:
    home = instance.service[route[-1]] + instance.travel_times[route[-1], 0]
    figures = {
        "distance": math.fsum(instance.distances[[0, *route], [*route, 0]]),
        "load": stops[-1]["load"],
        "departure": instance.ready[0] + stops[0]["wait"],
        "return": stops[-1]["start"] + home,
    }
    return {name: float(f"{figure:.15g}") for name, figure in figures.items()}


def _stops(instance: RoutingModel, route: list[int]) -> Iterator[dict[str, Any]]:
    here, clock, load = 0, instance.ready[0], 0.0
    total = sum(instance.demands[route].tolist())
    for customer in route:
        arrival = clock + instance.travel_times[here, customer]
        start, load = max(arrival, instance.ready[customer]), load + instance.demands[customer]
        figures = {"arrival": arrival, "start": start, "load": load}
        # Fifteen digits hide the noise of sums of tenths.
        stop = {"customer": customer} | {name: float(f"{n:.15g}") for name, n in figures.items()}
        name, rests = instance.stops.names[customer], (start - arrival, total - load)
        stop["wait"], stop["on_board"] = (round(float(rest), 9) + 0.0 for rest in rests)
        yield stop | {"stop": instance.stops.numbers[customer]} | ({"name": name} if name else {})
        here, clock = customer, start + instance.service[customer]
