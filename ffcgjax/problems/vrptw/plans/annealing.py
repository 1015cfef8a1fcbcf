"""PyVRP's perturbation and local search, accepted by simulated annealing.

Its own loop does not know how long it has, and starts with penalties that take tens of thousands of
steps to settle. This one cools to the end of its job, and fits the penalties to the instance.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import pyvrp
from pyvrp import search

from ffcgjax.problems.vrptw.plans.integer_instance import IntegerInstance
from ffcgjax.problems.vrptw.plans.jobs import Job, JobResult
from ffcgjax.problems.vrptw.schedule import Route

_END_TEMPERATURE = 0.015  # in short arcs, as a job's temperature
_NEIGHBOURS, _BESIDE_LP, _PERTURBED = 20, 10, 15
_WAITING = 0.2  # what waiting counts for between neighbours, against driving
_PERIOD, _FEASIBLE_SHARE = 50, 0.35  # of steps, after which each penalty moves towards that share
_RAISE, _LOWER = 1.2, 0.85
_LEAST_PENALTY, _MOST_PENALTY = 1e-4, 1e5
_CUSTOMERS_PER_LOOK = 60  # reading a plan's routes costs about a step for so many


class Annealer:
    def __init__(self, instance: IntegerInstance) -> None:
        began, self._instance = time.perf_counter(), instance
        nodes = zip(*(part.tolist() for part in instance[2:6]), strict=True)
        (_, opens, closes, _), *customers = nodes
        matrices: list[Any] = [instance.costs, instance.times]
        self._data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0)] * (len(customers) + 1),
            [
                pyvrp.Client(node, [demand], [], service, ready, due)
                for node, (demand, ready, due, service) in enumerate(customers, 1)
            ],
            [pyvrp.Depot(0, opens, closes)],
            [pyvrp.VehicleType(1, [instance.capacity], 0, 0, instance.vehicle_cost, opens, closes)],
            matrices[:1],
            matrices[1:],
        )
        pace = instance.near_cost / instance.near_time
        nearest = search.NeighbourhoodParams(_WAITING * pace, _NEIGHBOURS)
        self._neighbours = search.compute_neighbours(self._data, nearest)
        load = max(float(instance.demands[1:].mean()), 1.0)
        self._penalties = [3 * instance.near_cost / load, min(10 * pace, _MOST_PENALTY)]
        self._set_up = time.perf_counter() - began

    def __call__(self, job: Job, is_stopped: Callable[[], bool]) -> JobResult:
        found = self._cool(job, is_stopped)
        while job.repeats and not is_stopped():
            job = job._replace(start=found.best, seed=(job.seed + 1) % 2**32)
            later = self._cool(job, is_stopped)
            found = later._replace(seen=found.seen | later.seen)
        return found

    def _cool(self, job: Job, is_stopped: Callable[[], bool]) -> JobResult:
        began, rng = time.perf_counter(), pyvrp.RandomNumberGenerator(job.seed)
        improved, current = self._prepared(job, rng)
        set_up, evaluator = self._set_up + time.perf_counter() - began, self._evaluator()
        cost, best, least = evaluator.penalised_cost(current), current, evaluator.cost(current)
        seen: dict[tuple[int, int, int], list[Any]] = {}
        steps = light = punctual = next_look = 0
        stride = len(self._neighbours) // _CUSTOMERS_PER_LOOK
        while not is_stopped():
            progress = max(steps / job.steps, (time.perf_counter() - began) / job.seconds)
            if progress >= 1:
                break
            steps, tried = steps + 1, improved(current, evaluator)
            light += not tried.has_excess_load()
            punctual += not tried.has_time_warp()
            price = evaluator.penalised_cost(tried)
            if price < least and tried.is_feasible():
                best, least = tried, price
            cooling = (_END_TEMPERATURE / job.temperature) ** progress
            temperature = self._instance.near_cost * job.temperature * cooling
            if price != cost and price < cost - temperature * math.log(rng.rand() + 1e-12):
                current, cost = tried, price
                if steps >= next_look:
                    next_look = steps + stride
                    _remember_routes(seen, current, cost)
            if not steps % _PERIOD:
                evaluator, light, punctual = self._evaluator(light, punctual), 0, 0
                cost = evaluator.penalised_cost(current)
        best = best if best.is_feasible() else current
        least = max(evaluator.penalised_cost(best), 1)
        routes = {route: price / least for route, price in seen.values()}
        return JobResult(list(map(_visits, best.routes())), routes, set_up)

    def _prepared(self, job: Job, rng: Any) -> tuple[Any, Any]:
        """The local search, and a plan that visits everyone."""
        fleet = self._data.vehicle_type(0).replace(num_available=job.fleet)
        data, neighbours = self._data.replace(vehicle_types=[fleet]), self._neighbours
        if job.lp_neighbours is not None:
            visits = {visit.idx + 1: visit for visit in neighbours}
            nearest, neighbours = neighbours, {}
            for customer, own in enumerate(job.lp_neighbours, 1):
                both = [*map(visits.__getitem__, own), *nearest[visits[customer]][:_BESIDE_LP]]
                neighbours[visits[customer]] = list(dict.fromkeys(both))
        perturbation = search.PerturbationManager(search.PerturbationParams(1, _PERTURBED))
        improved = search.LocalSearch(data, rng, neighbours, perturbation)
        for operator in search.OPERATORS:
            if operator.supports(data):
                improved.add_operator(operator(data))
        plan = pyvrp.Solution(data, [[c - 1 for c in route] for route in job.start[: job.fleet]])
        if not plan.is_complete():
            plan = improved(plan, pyvrp.CostEvaluator([_MOST_PENALTY], _MOST_PENALTY, 0), True)
        return improved, plan

    def _evaluator(self, *feasible_steps: int) -> Any:
        for kind, steps in enumerate(feasible_steps):
            factor = _RAISE if steps < _FEASIBLE_SHARE * _PERIOD else _LOWER
            moved = self._penalties[kind] * factor
            self._penalties[kind] = min(max(moved, _LEAST_PENALTY), _MOST_PENALTY)
        return pyvrp.CostEvaluator(self._penalties[:1], self._penalties[1], 0)


def _remember_routes(seen: dict[tuple[int, int, int], list[Any]], plan: Any, cost: int) -> None:
    """Routes go by three of their sums, which is quicker than reading their visits."""
    for route in plan.routes():
        if (known := seen.get(key := (route.distance(), route.duration(), len(route)))) is not None:
            known[1] = min(known[1], cost)
        elif route.is_feasible():
            seen[key] = [_visits(route), cost]


def _visits(route: Any) -> Route:
    return tuple([visit.idx + 1 for visit in route.schedule()[1:-1]])
