"""The search for a routing plan, around the LP.

Before the LP, a short search gives routes to start the master. A second core then anneals while the
LP is solved. After it, each round lets HiGHS combine the routes of both, tries for a proof, and
anneals on both cores with the LP's help. Without a time limit all work is counted and none timed.
"""

import math
from contextlib import AbstractContextManager, suppress
from itertools import count

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.guidance import Guidance
from ffcgjax.problems.vrptw.plans.integer_instance import to_integers
from ffcgjax.problems.vrptw.plans.jobs import AnnealingJob, JobResult
from ffcgjax.problems.vrptw.plans.partitioning import Partitioner
from ffcgjax.problems.vrptw.plans.route_pool import RoutePool
from ffcgjax.problems.vrptw.plans.workers import LocalWorker, ProcessWorker
from ffcgjax.problems.vrptw.schedule import Route, Schedule

SMALL = 30
"""Customers, up to which a second process takes longer to start than it saves."""
_FIRST_STEPS, _BRIEF_STEPS = 150, 20  # the second for each customer
_ROUNDS, _STEPS_PER_CUSTOMER, _MOST_STEPS = 5, 40, 12_000  # without a time limit
_SECONDS_PER_CUSTOMER = 0.012  # of the first round under one
_LONG_ROUNDS = 8  # later rounds double, until so many would fill the limit
_LAST_SHARE = 0.12  # of the last round, for HiGHS
_TEMPERATURE, _MAX_TEMPERATURE, _POLISH_TEMPERATURE = 0.5, 4.0, 0.05


def brief_search(instance: RoutingModel, deadline: float) -> list[Route]:
    """Return feasible routes from one short job in this process. They may miss customers."""
    job = AnnealingJob(
        start=[],
        fleet=_most_vehicles(instance),
        seed=0,
        steps=_BRIEF_STEPS * instance.customers,
        seconds=math.inf,
        temperature=_TEMPERATURE,
    )
    found = LocalWorker(to_integers(instance)).run(job, deadline)
    return list(filter(Schedule(instance).is_feasible, found.best))


def _most_vehicles(instance: RoutingModel) -> int:
    return min(instance.vehicles or instance.customers, instance.customers)


class RoutingSearch(AbstractContextManager["RoutingSearch"]):
    """Offers a pool the routes and plans that it finds. Leaving it ends its second process."""

    def __init__(self, instance: RoutingModel, pool: RoutePool, seed: int, budget: Budget) -> None:
        self._instance = instance
        self._pool = pool
        self._incumbent = pool.incumbent
        self._rng = np.random.default_rng(seed)
        self._integers = to_integers(instance)
        self._is_timed = budget.is_limited
        self._limit = budget.left
        self._local = LocalWorker(self._integers)
        self._background = self._local
        if instance.customers > SMALL:
            with suppress(OSError):  # where no process can start, one core does it all
                self._background = ProcessWorker(self._integers)
        self._has_two_cores = self._background is not self._local
        self._usual_seconds = _SECONDS_PER_CUSTOMER * instance.customers
        self._latest: list[Route] = []  # the last job's plan, feasible or not
        self._lp_neighbours: list[list[int]] | None = None
        self._set_up = self._limit  # seconds before a job's first step, once a job has told

    def __exit__(self, *_: object) -> None:
        self._background.close()

    def first_routes(self, budget: Budget) -> Columns:
        """Return routes to start the master. The second core goes on from them."""
        if budget.left or not self._has_two_cores:  # else the process would not answer in time
            job = self._job([], budget.left)._replace(steps=_FIRST_STEPS, temperature=_TEMPERATURE)
            self._background.begin(job)
            self._take(self._background.end(budget.deadline))
        if self._has_two_cores:
            job = self._job(self._start, min(self._usual_seconds, self._limit / 2))
            self._background.begin(job._replace(repeats=self._is_timed, temperature=_TEMPERATURE))
        routes = filter(self._pool.is_feasible, self._start)
        return self._instance.arrays.columns_of([route for route in routes if len(route) > 1])

    def finish(self, lp: Relaxation, budget: Budget) -> None:
        """Search with the LP's help, until a proof, the last round or the end of the budget."""
        pool = self._pool
        guidance = Guidance(self._instance, lp)
        self._incumbent.raise_bound(lp.lower_bound)
        pool.offer(pool.completed(guidance.rounded(self._rng)))
        if self._has_two_cores and not self._incumbent.is_proved:
            self._take(self._background.end(budget.deadline))
        if self._incumbent.is_proved or not budget.left:
            return
        pool.remember(dict.fromkeys(guidance.routes, math.inf))
        self._lp_neighbours = guidance.lp_neighbours()
        partitioner = Partitioner(self._instance, pool, guidance)
        if self._instance.customers <= SMALL:
            partitioner.prove(budget.share(0.5))
        self._rounds(guidance, partitioner, budget)
        self._polish(partitioner, budget)

    def _rounds(self, lp: Guidance, partitioner: Partitioner, budget: Budget) -> None:
        """Make a fixed number of rounds, or under a time limit ever longer ones."""
        seconds = self._usual_seconds
        for number in count():
            if self._incumbent.is_proved or not budget.left:
                return
            if self._is_timed:
                is_last = budget.left < 1.7 * seconds
                turn = budget.share(1 - _LAST_SHARE) if is_last else budget.at_most(seconds)
            else:
                is_last = number == _ROUNDS - 1
                turn = budget
            self._round(number, lp, partitioner, turn)
            if is_last:
                return
            seconds = max(seconds, min(2 * seconds, self._limit / _LONG_ROUNDS))

    def _round(self, number: int, lp: Guidance, partitioner: Partitioner, budget: Budget) -> None:
        """Anneal from the best plan in the background. Here, partition and then anneal too."""
        incumbent = self._incumbent
        cost_before = incumbent.cost
        turns = 1 if self._has_two_cores else 2
        job = self._job(self._start, budget.left / turns)
        # Local search seldom empties a route, however much that would save.
        has_spare_route = len(job.start) > lp.vehicles + 0.5 > 1
        if self._instance.vehicle_cost and number % 2 == 0 and has_spare_route:
            fewer = sorted(job.start, key=len, reverse=True)[:-1]
            job = job._replace(start=fewer, fleet=min(len(fewer), job.fleet))
        self._background.begin(job)
        if number:
            partitioner.combine(budget.share(0.4))
            partitioner.prove(budget.share(0.8))
        if incumbent.is_proved:
            return
        if budget.left >= 3 * self._set_up:
            start = self._start if incumbent.cost < cost_before else lp.rounded(self._rng)
            self._take(self._local.run(self._job(start, budget.left / turns), budget.deadline))
        self._take(self._background.end(budget.deadline))

    def _polish(self, partitioner: Partitioner, budget: Budget) -> None:
        """Combine the routes a last time, while a second core anneals at a low temperature."""
        polishes = self._has_two_cores and self._is_timed and not self._incumbent.is_proved
        if polishes:
            job = self._job(self._start, budget.left)
            self._background.begin(job._replace(temperature=_POLISH_TEMPERATURE))
        partitioner.combine(budget.less(0.3))
        if polishes and not self._incumbent.is_proved:
            self._take(self._background.end(budget.deadline))

    @property
    def _start(self) -> list[Route]:
        """The best plan, or without one the last job's."""
        return self._incumbent.best or self._latest

    def _job(self, start: list[Route], seconds: float) -> AnnealingJob:
        """Return a job at a random temperature. Its `seconds` count only under a time limit."""
        customers = self._instance.customers
        fleet = _most_vehicles(self._instance)
        if (best := self._incumbent.best) is not None:
            spare = 0 if self._integers.vehicles_come_first else 3 + len(best) // 5
            fleet = min(fleet, len(best) + spare)
        steps = min(_STEPS_PER_CUSTOMER * customers, _MOST_STEPS)
        # A long job has the time to cool from higher up, and so to stray further.
        length = seconds / self._usual_seconds if self._is_timed else steps / customers / 30
        rise = min(max(2 * length, 1) ** 1.5, _MAX_TEMPERATURE / _TEMPERATURE)
        temperature = _TEMPERATURE * rise ** self._rng.random()
        return AnnealingJob(
            start=start,
            fleet=fleet,
            seed=int(self._rng.integers(2**32)),
            steps=math.inf if self._is_timed else steps,
            seconds=seconds + 1e-3 if self._is_timed else math.inf,
            temperature=temperature,
            lp_neighbours=self._lp_neighbours,
        )

    def _take(self, found: JobResult | None) -> None:
        """Pass on what a job has found, if it answered in time."""
        if found is not None:
            self._latest = found.best
            self._set_up = found.set_up
            self._pool.remember(found.seen)
            self._pool.offer(found.best)
