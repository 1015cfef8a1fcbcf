"""Route enumeration: every route whose reduced cost is small. R is the number of rows."""

import math

import numpy as np

from ffcg_kernels.bucket_labelling import Neighbourhoods, Task
from ffcg_kernels.bucket_labelling.enumeration import all_routes
from ffcg_kernels.labelling import Ending
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.enumeration import Enumeration
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.labellers import Labellers
from ffcgjax.problems.vrptw.pricing.network import Network
from ffcgjax.problems.vrptw.schedule import Route

_NEIGHBOURS, _MOST_NEIGHBOURS = 6, 16  # that a label remembers, at first and at last
_PASSES, _BACKWARD_WORK, _BACKWARD_BYTES = 8, 150_000_000, 300_000_000  # for completion bounds
_LABELS_PER_ROUTE, _SPARE_LABELS, _MOST_ARCS = 40, 50_000, 300_000_000
_TRIES, _SHRINK = 4, 0.55  # with a gap that shrinks while the labels run out


class RouteEnumerator:
    """Lists routes by their reduced cost at given duals, which need not be feasible.

    Attributes:
        dual_value: what those duals give any plan that may use the whole fleet.
    """

    def __init__(
        self, arrays: RoutingArrays, network: Network, duals: np.ndarray, budget: Budget
    ) -> None:
        """Compute completion bounds at `duals`, [R], by ever tighter relaxations."""
        self._network = network
        self._fleet = min(arrays.vehicles or math.inf, arrays.customers)
        node_duals = arrays.prizes(duals)
        node_duals[0] = min(node_duals[0], 0)
        self.dual_value = math.fsum(node_duals[1:]) + self._fleet * node_duals[0]
        self._task = Task(
            prizes=node_duals,
            weight=1.0,
            neighbourhoods=Neighbourhoods(network.forward, arrays.distances, _NEIGHBOURS),
            demands=arrays.demands,
            capacity=arrays.capacity,
            threshold=-1e-6 * arrays.cost_scale,
        )
        labellers = Labellers(arrays, network, _BACKWARD_BYTES)
        self._rules = labellers.forward.rules_of(self._task, None)
        for _ in range(_PASSES):
            if not self._tighten_completion_bounds(labellers, budget):
                break

    def _tighten_completion_bounds(self, labellers: Labellers, budget: Budget) -> bool:
        """Make one backward pass, and return whether another could give tighter bounds."""
        task = self._task
        backward = labellers.backward
        work_left = _BACKWARD_WORK - backward.work
        ending = backward.run(task._replace(max_work=work_left), budget.deadline)
        if ending is Ending.COMPLETE:
            self._rules = labellers.forward.rules_of(task, backward)
        elif ending is not Ending.RUNAWAY:
            return False
        before = task.neighbourhoods.sizes.sum()
        task.neighbourhoods.forbid_cycles(labellers.paths(backward), _MOST_NEIGHBOURS)
        return bool(task.neighbourhoods.sizes.sum() > before)

    def up_to(self, cost: float, most: int, budget: Budget) -> Enumeration[list[Route]] | None:
        """List the routes of all plans up to that cost, one for each set of customers.

        If there are over `most`, the list serves a lower cost. None if labels or time run out.
        """
        value = self.dual_value
        gap = max(cost - value, 0) * (1 + 1e-6) + 1e-7 * abs(value) + 1e-100
        arc_costs = self._network.arc_costs(self._task.prizes, 1.0)
        durations = self._network.forward.durations
        labels = min(_LABELS_PER_ROUTE * most + _SPARE_LABELS, _MOST_ARCS // len(arc_costs))
        enumeration = None
        for _ in range(_TRIES):
            rules = self._rules._replace(threshold=gap)
            found = all_routes(rules, arc_costs, durations, labels, budget.deadline)
            if found is None:
                if enumeration is not None or not budget.left:
                    break
                gap = _SHRINK * min(gap, 0.2 * abs(value))
                continue
            padded, reduced_costs = found
            if len(reduced_costs) > most:
                gap = float(reduced_costs[most])
            routes = [tuple(filter(None, route)) for route in padded[:most].tolist()]
            # At inexact duals, a plan's other routes can make up for so much of one's reduced cost.
            deficit = (self._fleet - 1) * -reduced_costs.min(initial=0)
            is_first = enumeration is None
            enumeration = Enumeration(routes, value + gap - deficit)
            if not (is_first and enumeration.bound < cost <= value + gap):
                break
            gap += deficit
        return enumeration
