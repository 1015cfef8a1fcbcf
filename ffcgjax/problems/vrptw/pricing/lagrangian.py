"""The best route by elementary passes, with completion bounds from a Lagrangian relaxation."""

import math
from functools import cached_property

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import Ending, Pass
from ffcgjax.colgen.status import Status
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.bidirectional import LIMITS, BidirectionalSearch
from ffcgjax.problems.vrptw.pricing.bounds import LowerBounds
from ffcgjax.problems.vrptw.pricing.multipliers import MultiplierSearch, is_long, penalised
from ffcgjax.problems.vrptw.pricing.paper_heuristics import tabu_search
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round

_GUIDE_LABELS = 1000  # for each customer: beyond that, penalties need more tuning
_GUIDED_WIDTH = 6  # of the beam that looks for the best route before a pass proves it


class LagrangianSearch:
    def __init__(
        self,
        arrays: RoutingArrays,
        searches: BidirectionalSearch,
        relaxation: Relaxation,
        bounds: LowerBounds,
        budget: int,
    ) -> None:
        """`budget` is the number of labels that the exact search may spend on a round."""
        self._arrays, self._searches, self._relaxation = arrays, searches, relaxation
        self._bounds, self._budget = bounds, budget
        self.is_needed = False  # whether its last round took many labels even so

    @cached_property
    def _multipliers(self) -> MultiplierSearch:
        searches = self._searches
        return MultiplierSearch(searches.forward, self._relaxation.nearest, searches.demands)

    def __call__(self, found: Round) -> None:
        arrays, request = self._arrays, found.request
        # At first each customer pays what it could gain at most, which leaves no profitable cycle.
        network = self._searches.network
        lengths = network.lengths if request.cost_weight else network.missing
        duals = np.append(0, request.duals[: arrays.customers])
        gains = np.maximum(duals - (lengths.min(axis=0) + lengths.min(axis=1)) / 2, 0)
        scale, effort = request.cost_weight * arrays.cost_scale, 1
        while not found.is_over:
            tabu_search(found, self._searches)
            relaxed = self._relaxation.task(found.costs, found.threshold)
            relaxed, penalties, routes = self._multipliers.optimise(
                relaxed, gains, found.routes, scale, effort, request.deadline
            )
            found.add(routes)
            tabu_search(found, self._searches)
            # A price on the load is cheaper than counting it, but was too weak.
            if effort > 1 and penalties[0]:
                relaxed = relaxed._replace(demands=arrays.demands)
                penalties = np.append(0, penalties[1:])
            most = effort * _GUIDE_LABELS * arrays.customers
            if labels := self._completion_bounds(found, relaxed, penalties, most):
                self.is_needed = labels > self._budget / 4 and not is_long(found.routes)
                self._prove_best(found, penalties, effort, effort * (self._budget + labels))
            effort *= 4

    def _completion_bounds(
        self, found: Round, relaxed: Pass, penalties: np.ndarray, most: int
    ) -> int:
        """Leave in the backward search the penalised completions of all routes that beat the best.

        Returns the number of labels that took, or 0 if a limit or the `most` labels stopped it.
        """
        demands, deadline = self._arrays.demands, found.request.deadline
        forward, backward = self._searches.forward, self._searches.backward
        total, labels = float(penalties.sum()), 0
        task = penalised(relaxed, penalties, demands / self._arrays.capacity)
        task = task._replace(threshold=found.best_cost + total, until=self._searches.midpoint)
        for search, guide in (forward, None), (backward, forward):
            while True:
                if has_passed(deadline):
                    found.limit = Status.TIME_LIMIT
                    return 0
                ending = search.run(task._replace(max_labels=most - labels), deadline, guide)
                labels += search.label_count
                if ending is Ending.COMPLETE:
                    break
                if ending is not Ending.RUNAWAY or labels >= most:
                    found.limit = LIMITS.get(ending)
                    return 0
                if not search.forbid_cycles(task.neighbourhoods, 1):
                    task = task._replace(demands=demands)
            task = task._replace(costs=np.ascontiguousarray(task.costs.T), until=math.inf)
        self._searches.balance()
        least = min(backward.best_cost(), task.threshold) - total
        self._bounds.record(found.prizes, found.request.cost_weight, least)
        return labels

    def _prove_best(self, found: Round, penalties: np.ndarray, effort: int, most: int) -> None:
        """Prove the best route by an elementary pass, unless that takes more than `most` labels."""
        forward, backward = self._searches.forward, self._searches.backward
        task = self._relaxation.task(found.costs, found.threshold)._replace(
            neighbourhoods=self._searches.everyone,
            demands=self._arrays.demands,
            penalties=np.append(0, penalties[1:]),
            load_price=penalties[0] / self._arrays.capacity,
        )
        # The proof is cheap only from a threshold at the best route, or very near it.
        beam = task._replace(threshold=found.best_cost, width=_GUIDED_WIDTH * effort)
        if self._searches.run(found, forward, beam, backward) is not Ending.COMPLETE:
            return
        tabu_search(found, self._searches)
        task = task._replace(threshold=found.best_cost, max_labels=most)
        if self._searches.run(found, forward, task, backward) is Ending.COMPLETE:
            found.has_best = True
            self._bounds.record(found.prizes, found.request.cost_weight, found.best_cost)
