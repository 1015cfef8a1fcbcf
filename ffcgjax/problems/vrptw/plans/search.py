"""The search for a routing plan, around the LP.

Before the LP, a short search gives routes to start the master. A second core then anneals while the
LP is solved. After it, each round lets HiGHS combine the routes of both, tries for a proof, and
anneals on both cores with the LP's help. Without a time limit all work is counted and none timed.
"""

import math
from contextlib import AbstractContextManager, suppress

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.guidance import Guidance
from ffcgjax.problems.vrptw.plans.incumbent import Incumbent
from ffcgjax.problems.vrptw.plans.integer_instance import to_integers
from ffcgjax.problems.vrptw.plans.jobs import Job, JobResult
from ffcgjax.problems.vrptw.plans.partitioning import Partitioner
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
    """Feasible routes from one job in this process, whatever the seed. They may miss customers."""
    steps, fleet = _BRIEF_STEPS * instance.customers, instance.vehicles or instance.customers
    job = Job([], min(fleet, instance.customers), 0, steps, math.inf, _TEMPERATURE)
    found = LocalWorker(to_integers(instance)).run(job, deadline)
    return list(filter(Schedule(instance).is_feasible, found.best))


class Search(AbstractContextManager["Search"]):
    def __init__(self, instance: RoutingModel, seed: int, budget: Budget) -> None:
        self._instance, self._rng = instance, np.random.default_rng(seed)
        self.incumbent, self._integers = Incumbent(instance, budget), to_integers(instance)
        self._is_timed, self._limit = budget.left < math.inf, budget.left
        self._local = self._background = LocalWorker(self._integers)
        if instance.customers > SMALL:
            with suppress(OSError):  # where no process can start, one core does it all
                self._background = ProcessWorker(self._integers)
        self._has_two_cores = self._background is not self._local
        self._usual_seconds = _SECONDS_PER_CUSTOMER * instance.customers
        self._latest: list[Route] = []  # the last job's plan, feasible or not
        self._lp_neighbours: list[list[int]] | None = None
        self._set_up = self._limit  # until a job has told

    def __exit__(self, *_: object) -> None:
        self._background.close()

    def first_routes(self, budget: Budget) -> Columns:
        """For the master. The second core goes on from them."""
        if budget.left or not self._has_two_cores:  # else the process would not answer in time
            job = self._job([], budget.left)._replace(steps=_FIRST_STEPS, temperature=_TEMPERATURE)
            self._background.begin(job)
            self._take(self._background.end(budget.deadline))
        if self._has_two_cores:
            job = self._job(self._start, min(self._usual_seconds, self._limit / 2))
            self._background.begin(job._replace(repeats=self._is_timed, temperature=_TEMPERATURE))
        routes = filter(self.incumbent.is_feasible, self._start)
        return self._instance.arrays.columns_of([route for route in routes if len(route) > 1])

    def finish(self, lp: Relaxation, budget: Budget) -> None:
        incumbent, guidance = self.incumbent, Guidance(self._instance, lp)
        incumbent.prove(lp.lower_bound)
        incumbent.offer(incumbent.completed(guidance.rounded(self._rng)))
        if self._has_two_cores and not incumbent.is_proved:
            self._take(self._background.end(budget.deadline))
        if incumbent.is_proved or not budget.left:
            return
        incumbent.remember(dict.fromkeys(guidance.routes, math.inf))
        self._lp_neighbours = guidance.lp_neighbours()
        partitioner = Partitioner(self._instance, incumbent, guidance)
        if self._instance.customers <= SMALL:
            partitioner.prove(budget.share(0.5))
        seconds, number, is_last = self._usual_seconds, 0, False
        while not (incumbent.is_proved or is_last) and budget.left:
            turn, is_last = budget, number == _ROUNDS - 1
            if self._is_timed:
                is_last = budget.left < 1.7 * seconds
                turn = budget.share(1 - _LAST_SHARE) if is_last else budget.at_most(seconds)
            self._round(number, guidance, partitioner, turn)
            seconds, number = max(seconds, min(2 * seconds, self._limit / _LONG_ROUNDS)), number + 1
        polishes = self._has_two_cores and self._is_timed and not incumbent.is_proved
        if polishes:
            job = self._job(self._start, budget.left)
            self._background.begin(job._replace(temperature=_POLISH_TEMPERATURE))
        partitioner.combine(budget.less(0.3))
        if polishes and not incumbent.is_proved:
            self._take(self._background.end(budget.deadline))

    def _round(self, number: int, lp: Guidance, partitioner: Partitioner, budget: Budget) -> None:
        incumbent, turns = self.incumbent, 1 if self._has_two_cores else 2
        before, job = incumbent.cost, self._job(self._start, budget.left / turns)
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
            start = self._start if incumbent.cost < before else lp.rounded(self._rng)
            self._take(self._local.run(self._job(start, budget.left / turns), budget.deadline))
        self._take(self._background.end(budget.deadline))

    @property
    def _start(self) -> list[Route]:
        return self.incumbent.best or self._latest

    def _job(self, start: list[Route], seconds: float) -> Job:
        customers, best = self._instance.customers, self.incumbent.best
        fleet = min(self._instance.vehicles or customers, customers)
        if best is not None:
            spare = 0 if self._integers.vehicles_come_first else 3 + len(best) // 5
            fleet = min(fleet, len(best) + spare)
        steps = min(_STEPS_PER_CUSTOMER * customers, _MOST_STEPS)
        # A long job has the time to cool from higher up, and so to stray further.
        usual = seconds / self._usual_seconds if self._is_timed else steps / customers / 30
        rise = min(max(2 * usual, 1) ** 1.5, _MAX_TEMPERATURE / _TEMPERATURE)
        temperature = _TEMPERATURE * rise ** self._rng.random()
        seed, most = int(self._rng.integers(2**32)), math.inf if self._is_timed else steps
        return Job(start, fleet, seed, most, seconds + 1e-3, temperature, self._lp_neighbours)

    def _take(self, found: JobResult | None) -> None:
        if found is not None:
            self._latest, self._set_up = found.best, found.set_up
            self.incumbent.remember(found.seen)
            self.incumbent.offer(found.best)
