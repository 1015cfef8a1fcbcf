"""Route enumeration: every route whose reduced cost is small.

A plan costs the duals' value plus the reduced costs of its routes. So a plan that beats a known one
uses only routes whose reduced cost is within the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from ffcg_kernels.bucket_labelling import BucketLabeller, Neighbourhoods, Task
from ffcg_kernels.bucket_labelling.enumeration import all_routes
from ffcg_kernels.labelling import Ending
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.labellers import Labellers
from ffcgjax.problems.vrptw.pricing.network import Network
from ffcgjax.problems.vrptw.schedule import Route

_NEIGHBOURS, _MOST_NEIGHBOURS, _PASSES = 6, 16, 8
_GUIDE_WORK, _GUIDE_BYTES = 150_000_000, 300_000_000
_LABELS_PER_ROUTE, _SPARE_LABELS, _MOST_ARCS = 40, 50_000, 300_000_000
_TRIES, _SHRINK = 4, 0.55


class Enumeration(NamedTuple):
    routes: list[Route]  # one for each set of customers
    bound: float  # no plan with any other route costs less


class RouteEnumerator:
    def __init__(
        self, arrays: RoutingArrays, network: Network, duals: np.ndarray, budget: Budget
    ) -> None:
        self._network, self._fleet = network, min(arrays.vehicles or math.inf, arrays.customers)
        prizes = arrays.prizes(duals)
        prizes[0] = min(prizes[0], 0)
        self.value = math.fsum(prizes[1:]) + self._fleet * prizes[0]
        labellers = Labellers(arrays, network, _GUIDE_BYTES)
        near = Neighbourhoods(network.forward, arrays.distances, _NEIGHBOURS)
        task = Task(prizes, 1.0, near, arrays.demands, arrays.capacity, -1e-6 * arrays.cost_scale)
        self._task, self._rules = task, labellers.forward.rules_of(task, None)
        for _ in range(_PASSES):  # completion bounds, by ever tighter relaxations
            if not self._tighten_bounds(labellers, labellers.backward, budget):
                break

    def _tighten_bounds(self, labellers: Labellers, guide: BucketLabeller, budget: Budget) -> bool:
        """Whether another pass could give a better guide."""
        task, near = self._task, self._task.neighbourhoods
        ending = guide.run(task._replace(max_work=_GUIDE_WORK - guide.work), budget.deadline)
        if ending is Ending.COMPLETE:
            self._rules = labellers.forward.rules_of(task, guide)
        elif ending is not Ending.RUNAWAY:
            return False
        before = near.sizes.sum()
        near.forbid_cycles(labellers.paths(guide), _MOST_NEIGHBOURS)
        return bool(near.sizes.sum() > before)

    def up_to(self, cost: float, most: int, budget: Budget) -> Enumeration | None:
        """For plans up to that cost if they have at most so many routes, and else up to a lower."""
        gap = max(cost - self.value, 0) * (1 + 1e-6) + 1e-7 * abs(self.value) + 1e-100
        costs = self._network.arc_costs(self._task.prizes, 1.0)
        labels = min(_LABELS_PER_ROUTE * most + _SPARE_LABELS, _MOST_ARCS // len(costs))
        enumeration, durations = None, self._network.forward.durations
        for _ in range(_TRIES):
            rules = self._rules._replace(threshold=gap)
            found = all_routes(rules, costs, durations, labels, budget.deadline)
            if found is not None:
                lines, reduced = found
                if len(reduced) > most:
                    gap, lines = float(reduced[most]), lines[:most]
                deficit = (self._fleet - 1) * -reduced.min(initial=0)
                routes = [tuple(filter(None, line)) for line in lines.tolist()]
                is_first = enumeration is None
                enumeration = Enumeration(routes, self.value + gap - deficit)
                if not (is_first and enumeration.bound < cost <= self.value + gap):
                    break
                gap += deficit  # at inexact duals, a plan's other routes can make up for so much
                continue
            if enumeration is not None or not budget.left:
                break
            gap = _SHRINK * min(gap, 0.2 * abs(self.value))
        return enumeration
