"""The search for a routing plan, around the LP.

Before the LP, a short search gives routes to start the master. A second core then anneals while the
LP is solved. After it, each round lets HiGHS combine the routes of both, tries for a proof, and
anneals on both cores with the LP's help. Without a time limit all work is counted and none timed.
"""

import math
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.plan import Budget, Relaxation
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.plans.cores import SecondCore, ThisCore
from ffcgjax.problems.vrptw.plans.incumbent import Incumbent
from ffcgjax.problems.vrptw.plans.integers import in_integers
from ffcgjax.problems.vrptw.plans.jobs import Found, Job
from ffcgjax.problems.vrptw.plans.partitioning import best_partition
from ffcgjax.problems.vrptw.plans.proving import Lister
from ffcgjax.problems.vrptw.schedule import Route

_SMALL = 30  # customers, up to which a second process takes longer to start than it saves
_FIRST_STEPS = 150
_ROUNDS, _STEPS_PER_CUSTOMER, _MOST_STEPS, _NODES = 4, 40, 15_000, 300  # without a time limit
_SECONDS_PER_CUSTOMER = 0.012  # of the first round under one; later rounds double
_PARTNERS = 8
_CHOICE = 2_000  # routes for HiGHS, at first
_PROVABLE, _LISTED = 200, (3_000, 30_000)  # customers; routes for a first and a later try


class Search(AbstractContextManager["Search"]):
    def __init__(self, instance: VehicleRouting, seed: int, budget: Budget) -> None:
        self._instance, self._rng = instance, np.random.default_rng(seed)
        self.incumbent, self._integers = Incumbent(instance, budget), in_integers(instance)
        self._is_timed, self._limit = budget.left < math.inf, budget.left
        self._here = self._beside = ThisCore(self._integers)
        if instance.customers > _SMALL:
            with suppress(OSError):  # where no process can start, one core does it all
                self._beside = SecondCore(self._integers)
        self._latest: list[Route] = []
        self._partners: list[list[int]] | None = None
        self._set_up, self._choice = math.inf, _CHOICE
        self._lister: Lister | None = None
        self._has_listed, self._listed_for = 0, math.inf  # so many routes, for a plan of that cost

    def __exit__(self, *_: object) -> None:
        self._beside.close()

    def first_routes(self, budget: Budget) -> Columns:
        """For the master. The second core goes on from them."""
        self._beside.begin(self._job([], _FIRST_STEPS, budget.left or 1e-3))
        self._take(self._beside.end(budget.deadline))
        self._is_searching = self._beside is not self._here
        if self._is_searching:
            seconds = min(_SECONDS_PER_CUSTOMER * self._instance.customers, self._limit / 2)
            job = self._job(self._latest, *self._length(seconds))
            self._beside.begin(job._replace(repeats=self._is_timed))
        routes = filter(self.incumbent.is_feasible, self._latest)
        return self._instance.arrays.columns_of([route for route in routes if len(route) > 1])

    def finish(self, lp: Relaxation, budget: Budget) -> None:
        incumbent, self._lp = self.incumbent, lp
        self._duals = lp.duals if len(lp.duals) else np.zeros(len(self._instance.rows().lower))
        incumbent.prove(lp.lower_bound)
        incumbent.offer(incumbent.with_everyone(self._rounded()))
        if self._is_searching and not incumbent.is_proved:
            self._take(self._beside.end(budget.deadline))
        if incumbent.is_proved or not budget.left:
            return
        self._learn_from_the_lp()
        if self._instance.customers <= _SMALL:
            self._prove(_LISTED[0], budget.share(0.5))
        seconds, number = _SECONDS_PER_CUSTOMER * self._instance.customers, 0
        while not incumbent.is_proved and budget.left and (self._is_timed or number < _ROUNDS):
            is_last = self._is_timed and budget.left < 1.6 * seconds
            self._round(
                number, budget.share(0.88) if is_last else budget.at_most(self._length(seconds)[1])
            )
            if is_last:
                break
            seconds, number = max(seconds, min(2 * seconds, self._limit / 6)), number + 1
        if self._is_searching and self._is_timed and not incumbent.is_proved:
            self._beside.begin(
                self._job(self._latest, math.inf, 0.9 * budget.left + 1e-3)._replace(heat=0.05)
            )
            self._combine(budget.share(0.9))
            self._take(self._beside.end(budget.deadline))
        else:
            self._combine(budget)

    def _round(self, number: int, budget: Budget) -> None:
        incumbent, steps = self.incumbent, self._length(budget.left)[0]
        job = self._job(self._latest, steps, budget.left / (1 + (not self._is_searching)))
        if number % 2 == 0 and self._may_drop_a_vehicle():
            start = sorted(self._latest, key=len, reverse=True)[:-1]
            job = job._replace(start=start, fleet=len(start))
        self._beside.begin(job)
        before = incumbent.cost
        if number:
            self._combine(budget.share(0.4))
        if number and ((number >= 3 and incumbent.cost == before) or not self._has_listed):
            self._prove(_LISTED[number >= 3], budget.share(0.9 if number >= 3 else 0.5))
        if incumbent.is_proved:
            return
        if budget.left > 3 * self._set_up or not self._is_timed:
            start = self._latest if incumbent.cost < before else self._rounded()
            seconds = budget.left / (1 + (not self._is_searching))
            self._take(self._here.run(self._job(start, steps, seconds + 1e-3), budget.deadline))
        self._take(self._beside.end(budget.deadline))

    def _length(self, seconds: float) -> tuple[float, float]:
        """A job's steps and seconds."""
        steps = min(_STEPS_PER_CUSTOMER * self._instance.customers, _MOST_STEPS)
        return (math.inf, seconds + 1e-3) if self._is_timed else (steps, math.inf)

    def _job(self, start: list[Route], steps: float, seconds: float) -> Job:
        instance, best = self._instance, self.incumbent.best
        fleet = min(instance.vehicles or instance.customers, instance.customers)
        if best is not None:
            spare = 0 if self._integers.vehicles_come_first else 3 + len(best) // 5
            fleet = min(fleet, len(best) + spare)
        seed = int(self._rng.integers(2**32))
        return Job(start, fleet, seed, steps, seconds + 1e-3, partners=self._partners)

    def _take(self, found: Found | None) -> None:
        if found is not None:
            self._set_up = found.set_up
            self.incumbent.meet(found.met)
            self.incumbent.offer(found.best)
            self._latest = found.best
        self._latest = self.incumbent.best or self._latest

    def _may_drop_a_vehicle(self) -> bool:
        """Local search seldom empties a route, however much that would save."""
        best, cost = self.incumbent.best, self._instance.vehicle_cost
        return bool(best and cost and len(best) - 1 >= max(self._lp.values.sum() - 0.5, 1))

    @cached_property
    def _in_use(self) -> list[Route]:
        return self._routes_in(self._lp.in_use)

    def _routes_in(self, columns: Columns) -> list[Route]:
        return [
            tuple(filter(None, line)) for line in self._instance.arrays.lines_of(columns).tolist()
        ]

    def _rounded(self) -> list[Route]:
        """The routes that the LP uses most, give or take, unless they mostly repeat others."""
        weights = self._lp.values * self._rng.uniform(0.7, 1, len(self._lp.values))
        kept, served = [], set[int]()
        for route in map(self._in_use.__getitem__, (-weights).argsort()):
            if len(rest := tuple(c for c in route if c not in served)) >= 0.7 * len(route):
                kept.append(rest)
                served.update(rest)
        return kept

    def _learn_from_the_lp(self) -> None:
        """Its routes join the pool, and the arcs of the best guide the local search."""
        known = self._lp.known
        routes = self._routes_in(known.take((known.costs - known.worth(self._duals)).argsort()))
        self.incumbent.meet(dict.fromkeys(routes, math.inf))
        partners: list[dict[int, None]] = [{} for _ in range(self._instance.customers)]
        for first, second in chain.from_iterable(map(pairwise, routes)):
            partners[first - 1][second] = partners[second - 1][first] = None
        if len(self._lp.values):
            self._partners = [list(own)[:_PARTNERS] for own in partners]

    def _combine(self, budget: Budget) -> None:
        if self.incumbent.is_proved or budget.left < 0.2 + self._set_up * self._is_timed:
            return
        routes = self.incumbent.promising(self._duals, self._choice)
        bound = self._partition(routes, budget)
        if self._is_timed:
            is_solved = bound >= self.incumbent.cost * (1 - 1e-7)
            self._choice = int(min(self._choice * (1.6 if is_solved else 0.6), 50_000)) + 100

    def _prove(self, most: int, budget: Budget) -> None:
        incumbent = self.incumbent
        if incumbent.is_proved or self._instance.customers > _PROVABLE or not budget.left:
            return
        if self._has_listed >= most and incumbent.cost >= self._listed_for:
            return
        self._has_listed, self._listed_for = most, incumbent.cost
        self._lister = self._lister or Lister(self._instance.arrays, self._duals, budget.share(0.5))
        if listing := self._lister.within(incumbent.next_lower, most, budget.share(0.7)):
            incumbent.prove(min(self._partition(listing.routes, budget), listing.beyond))

    def _partition(self, routes: list[Route], budget: Budget) -> float:
        nodes = None if self._is_timed or self._instance.customers <= _SMALL else _NODES
        plan, bound = best_partition(
            self._instance, routes, self.incumbent.best, self._duals, nodes, budget
        )
        self.incumbent.offer(plan)
        self._latest = self.incumbent.best or self._latest
        return bound
