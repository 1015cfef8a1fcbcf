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
from ffcgjax.problems.vrptw.plans.jobs import AnnealingJob, JobResult
from ffcgjax.problems.vrptw.schedule import Route

_END_TEMPERATURE = 0.015  # in short arcs, as a job's temperature
_NEIGHBOURS, _BESIDE_LP, _PERTURBED = 20, 10, 15
_WAITING = 0.2  # what waiting counts for between neighbours, against driving
_PERIOD, _FEASIBLE_SHARE = 50, 0.35  # of steps, after which each penalty moves towards that share
_RAISE, _LOWER = 1.2, 0.85
_LEAST_PENALTY, _MOST_PENALTY = 1e-4, 1e5
_CUSTOMERS_PER_LOOK = 60  # reading a plan's routes costs about a step for so many

_SeenRoutes = dict[tuple[int, int, int], tuple[Route, int]]
"""Each route, by three of its sums, with the lowest cost of a plan that held it."""


class Annealer:
    """Runs jobs on one instance. Its penalties carry over from each job to the next."""

    def __init__(self, instance: IntegerInstance) -> None:
        began = time.perf_counter()
        self._instance = instance
        self._data = _problem_data(instance)
        pace = instance.near_cost / instance.near_time
        nearest = search.NeighbourhoodParams(_WAITING * pace, _NEIGHBOURS)
        self._neighbours = search.compute_neighbours(self._data, nearest)
        mean_demand = max(float(instance.demands[1:].mean()), 1.0)
        self._load_penalty = 3 * instance.near_cost / mean_demand
        self._time_penalty = min(10 * pace, _MOST_PENALTY)
        self._set_up = time.perf_counter() - began

    def __call__(self, job: AnnealingJob, is_stopped: Callable[[], bool]) -> JobResult:
        """Run a job to its end, or until `is_stopped` says so."""
        found = self._cool(job, is_stopped)
        while job.repeats and not is_stopped():
            job = job._replace(start=found.best, seed=(job.seed + 1) % 2**32)
            later = self._cool(job, is_stopped)
            found = later._replace(seen=found.seen | later.seen)
        return found

    def _cool(self, job: AnnealingJob, is_stopped: Callable[[], bool]) -> JobResult:
        began = time.perf_counter()
        rng = pyvrp.RandomNumberGenerator(job.seed)
        improved, current = self._prepared(job, rng)
        set_up = self._set_up + time.perf_counter() - began
        evaluator = self._evaluator()
        cost = evaluator.penalised_cost(current)
        best = current
        best_cost = evaluator.cost(current)
        seen: _SeenRoutes = {}
        stride = len(self._neighbours) // _CUSTOMERS_PER_LOOK
        steps = next_look = 0
        light = punctual = 0  # steps of this period without excess load, and without time warp
        while not is_stopped():
            progress = max(steps / job.steps, (time.perf_counter() - began) / job.seconds)
            if progress >= 1:
                break
            steps += 1
            tried = improved(current, evaluator)
            tried_cost = evaluator.penalised_cost(tried)
            light += not tried.has_excess_load()
            punctual += not tried.has_time_warp()
            if tried_cost < best_cost and tried.is_feasible():
                best = tried
                best_cost = tried_cost
            cooling = (_END_TEMPERATURE / job.temperature) ** progress
            temperature = self._instance.near_cost * job.temperature * cooling
            if _is_accepted(tried_cost, cost, temperature, rng):
                current = tried
                cost = tried_cost
                if steps >= next_look:
                    next_look = steps + stride
                    _remember_routes(seen, current, cost)
            if not steps % _PERIOD:
                self._load_penalty = _adapted(self._load_penalty, light)
                self._time_penalty = _adapted(self._time_penalty, punctual)
                light = punctual = 0
                evaluator = self._evaluator()
                cost = evaluator.penalised_cost(current)
        if not best.is_feasible():
            best = current
        best_cost = max(evaluator.penalised_cost(best), 1)
        ratios = {route: least / best_cost for route, least in seen.values()}
        return JobResult(list(map(_visits, best.routes())), ratios, set_up)

    def _prepared(
        self, job: AnnealingJob, rng: pyvrp.RandomNumberGenerator
    ) -> tuple[search.LocalSearch, pyvrp.Solution]:
        """Return the job's local search, and a plan that visits everyone."""
        fleet = self._data.vehicle_type(0).replace(num_available=job.fleet)
        data = self._data.replace(vehicle_types=[fleet])
        neighbours = self._neighbours
        if job.lp_neighbours is not None:
            visits = {visit.idx + 1: visit for visit in self._neighbours}
            neighbours = {}
            for customer, from_lp in enumerate(job.lp_neighbours, 1):
                nearest = self._neighbours[visits[customer]][:_BESIDE_LP]
                both = [*(visits[other] for other in from_lp), *nearest]
                neighbours[visits[customer]] = list(dict.fromkeys(both))
        perturbation = search.PerturbationManager(search.PerturbationParams(1, _PERTURBED))
        improved = search.LocalSearch(data, rng, neighbours, perturbation)
        for operator in search.OPERATORS:
            if operator.supports(data):
                improved.add_operator(operator(data))
        plan = pyvrp.Solution(data, [[c - 1 for c in route] for route in job.start[: job.fleet]])
        if not plan.is_complete():
            strict = pyvrp.CostEvaluator([_MOST_PENALTY], _MOST_PENALTY, 0)
            plan = improved(plan, strict, exhaustive=True)
        return improved, plan

    def _evaluator(self) -> pyvrp.CostEvaluator:
        return pyvrp.CostEvaluator([self._load_penalty], self._time_penalty, 0)


def _problem_data(instance: IntegerInstance) -> pyvrp.ProblemData:
    """Return the instance in PyVRP's terms, with one vehicle. It needs no coordinates."""
    demands = instance.demands.tolist()
    ready = instance.ready.tolist()
    due = instance.due.tolist()
    service = instance.service.tolist()
    clients = [
        pyvrp.Client(
            node,
            delivery=[demands[node]],
            service_duration=service[node],
            tw_early=ready[node],
            tw_late=due[node],
        )
        for node in range(1, len(demands))
    ]
    depot = pyvrp.Depot(0, tw_early=ready[0], tw_late=due[0])
    vehicle = pyvrp.VehicleType(
        capacity=[instance.capacity],
        fixed_cost=instance.vehicle_cost,
        tw_early=ready[0],
        tw_late=due[0],
    )
    locations = [pyvrp.Location(0, 0)] * len(demands)
    costs: Any = instance.costs  # PyVRP's stubs misstate the type of its matrices
    times: Any = instance.times
    return pyvrp.ProblemData(locations, clients, [depot], [vehicle], [costs], [times])


def _is_accepted(
    tried_cost: int, cost: int, temperature: float, rng: pyvrp.RandomNumberGenerator
) -> bool:
    """Apply the Metropolis rule. A plan at the same cost is most likely the same plan."""
    return tried_cost != cost and tried_cost < cost - temperature * math.log(rng.rand() + 1e-12)


def _adapted(penalty: float, feasible_steps: int) -> float:
    """Return a higher penalty if too few steps of the period were feasible, and else a lower."""
    factor = _RAISE if feasible_steps < _FEASIBLE_SHARE * _PERIOD else _LOWER
    return min(max(penalty * factor, _LEAST_PENALTY), _MOST_PENALTY)


def _remember_routes(seen: _SeenRoutes, plan: pyvrp.Solution, cost: int) -> None:
    """Note a plan's feasible routes. Their sums are quicker to read than their visits."""
    for route in plan.routes():
        key = route.distance(), route.duration(), len(route)
        if key not in seen:
            if route.is_feasible():
                seen[key] = _visits(route), cost
        elif cost < seen[key][1]:
            seen[key] = seen[key][0], cost


def _visits(route: pyvrp.Route) -> Route:
    return tuple([visit.idx + 1 for visit in route.schedule()[1:-1]])
