"""HiGHS chooses routes that visit each customer exactly once. R is the number of rows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import solve_integer_master
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.enumeration import RouteEnumerator
from ffcgjax.problems.vrptw.plans.guidance import Guidance
from ffcgjax.problems.vrptw.plans.incumbent import Incumbent
from ffcgjax.problems.vrptw.schedule import Route

_FIRST_CHOICE, _MOST_CHOICE = 1_500, 50_000  # routes
_ENUMERATIONS = 3_000, 30_000  # routes
_ALWAYS, _PROVABLE = 30, 200  # customers, up to which the larger enumeration is tried, and any
_NEAR = 0.5  # of the gap
_NODES = 30_000  # of HiGHS's tree, times the customers, without a time limit
_LEAST_SECONDS = 0.3
_SPAN, _LARGEST = 1e4, 1e10  # what HiGHS sees of the start's reduced cost, or the dearest route's


class Partitioner:
    """Improves an incumbent and its bound."""

    def __init__(self, instance: RoutingModel, incumbent: Incumbent, lp: Guidance) -> None:
        self._instance, self._incumbent, self._duals = instance, incumbent, lp.duals
        self._lp, self._choice = lp, _FIRST_CHOICE
        self._enumerator: RouteEnumerator | None = None
        self._reaches: dict[int, float] = {}  # by size of enumeration: the best bound it could give

    def combine(self, budget: Budget) -> None:
        """Among the most promising routes seen; under a time limit, as many as HiGHS can finish."""
        incumbent = self._incumbent
        if incumbent.is_proved or budget.left < _LEAST_SECONDS:
            return
        bound = self._solve_over(incumbent.promising(self._duals, self._choice), budget)
        if budget.left < math.inf:
            is_solved = bound >= incumbent.cost * (1 - 1e-7)
            self._choice = min(int(self._choice * (1.5 if is_solved else 0.6)) + 100, _MOST_CHOICE)

    def prove(self, budget: Budget) -> None:
        """Enumerate a few routes, and more if those go a good part of the way."""
        incumbent = self._incumbent
        if incumbent.is_proved or self._instance.customers > _PROVABLE or not budget.left:
            return
        enumerator = self._enumerator = self._enumerator or RouteEnumerator(
            self._instance.arrays, self._lp.network(), self._duals, budget
        )
        for most in _ENUMERATIONS:
            # Another try pays only once the plan has come within its reach.
            if most not in self._reaches or incumbent.next_lower < self._reaches[most]:
                enumeration = enumerator.up_to(incumbent.next_lower, most, budget.share(0.7))
                self._reaches[most] = -math.inf
                if enumeration is not None and enumeration.bound > incumbent.bound:
                    bound = self._solve_over(enumeration.routes, budget)
                    incumbent.prove(min(bound, enumeration.bound))
                    is_short = enumeration.bound < incumbent.next_lower
                    self._reaches[most] = enumeration.bound if is_short else -math.inf
            reach, gap = self._reaches[most] - enumerator.value, incumbent.cost - enumerator.value
            is_vain = reach < _NEAR * gap and self._instance.customers > _ALWAYS
            if incumbent.is_proved or not budget.left or is_vain:
                return

    def _solve_over(self, routes: list[Route], budget: Budget) -> float:
        """Offer the best plan of these routes, and give a bound on any."""
        nodes = None if budget.left < math.inf else _NODES // self._instance.customers
        start = self._incumbent.best
        plan, bound = _best_partition(self._instance, routes, start, self._duals, nodes, budget)
        self._incumbent.offer(plan)
        return bound


def _best_partition(
    instance: RoutingModel, routes: Sequence[Route], start: Sequence[Route] | None,
    duals: np.ndarray, nodes: int | None, budget: Budget,
) -> tuple[list[Route] | None, float]:  # fmt: skip
    """The best plan found among the routes and the start's, and a bound on any such plan.

    Every plan earns each customer's dual once. So HiGHS gets the costs less `duals`, [R], and its
    tolerances apply to the gap and not to the whole.
    """
    routes = list(dict.fromkeys([*(start or ()), *routes]))
    if not routes:
        return None, math.inf
    columns, (lower, upper, _) = instance.arrays.columns_of(routes), instance.rows()
    prizes = np.where(lower > 0, duals, 0.0)
    costs, first = columns.reduced_costs(prizes), None
    if start is not None:
        first = np.arange(len(routes)) < len(start)
    scale = max(np.abs(costs if first is None else costs[first]).max(), 1e-9 * prizes.max(), 1e-100)
    factor = max(_SPAN / scale, min(1, _LARGEST / scale))  # shrinking could hide a distance
    costs = np.minimum(costs * factor, 1e3 * _LARGEST)
    rows = Rows(lower, np.where(lower > 0, 1.0, upper))
    values, bound = solve_integer_master(
        rows, replace(columns, costs=costs), budget.left, -math.inf, first, nodes=nodes
    )
    plan = None if values is None else [routes[place] for place in np.flatnonzero(values)]
    return plan, bound / factor + math.fsum(prizes)
