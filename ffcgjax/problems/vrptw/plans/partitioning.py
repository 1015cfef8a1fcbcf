"""HiGHS chooses routes that visit each customer exactly once. R is the number of rows."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.enumeration import close_gap
from ffcgjax.integer.mip import solve_mip
from ffcgjax.integer.mip_model import Mip
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.enumeration import RouteEnumerator
from ffcgjax.problems.vrptw.plans.guidance import Guidance
from ffcgjax.problems.vrptw.plans.route_pool import RoutePool
from ffcgjax.problems.vrptw.schedule import Route

_FIRST_CHOICE, _MOST_CHOICE = 1_500, 50_000  # routes of the pool, for HiGHS
_ENUMERATIONS = 3_000, 30_000  # routes
_ALWAYS, _PROVABLE = 30, 200  # customers, up to which the larger enumeration is tried, and any
_NEAR = 0.5  # of the gap: the smaller enumeration must reach so far, for the larger to be tried
_NODES = 30_000  # of HiGHS's tree, times the customers, without a time limit
_LEAST_SECONDS = 0.3
_SPAN, _LARGEST = 1e4, 1e10  # what HiGHS sees of the start's reduced cost, or the dearest route's


class Partitioner:
    """Improves a pool's incumbent and its bound by set partitioning."""

    def __init__(self, instance: RoutingModel, pool: RoutePool, lp: Guidance) -> None:
        self._instance = instance
        self._pool = pool
        self._incumbent = pool.incumbent
        self._lp = lp
        self._choice = _FIRST_CHOICE
        self._enumerator: RouteEnumerator | None = None
        self._reaches: dict[int, float] = {}  # by size of enumeration: the best bound it could give

    def combine(self, budget: Budget) -> None:
        """Partition among the most promising routes seen: as many as HiGHS can finish in time."""
        if self._incumbent.is_proved or budget.left < _LEAST_SECONDS:
            return
        bound = self._solve_over(self._pool.promising(self._lp.duals, self._choice), budget)
        if budget.is_limited:
            is_solved = bound >= self._incumbent.cost * (1 - 1e-7)
            growth = 1.5 if is_solved else 0.6
            self._choice = min(int(self._choice * growth) + 100, _MOST_CHOICE)

    def prove(self, budget: Budget) -> None:
        """Close the gap over a few enumerated routes, and over more if those go a good way."""
        incumbent = self._incumbent
        customers = self._instance.customers
        if incumbent.is_proved or customers > _PROVABLE or not budget.left:
            return
        if self._enumerator is None:
            arrays = self._instance.arrays
            self._enumerator = RouteEnumerator(arrays, self._lp.network(), self._lp.duals, budget)
        value = self._enumerator.dual_value
        for most in _ENUMERATIONS:
            # Another try pays only once the plan has come within its reach.
            if most not in self._reaches or self._enough < self._reaches[most]:
                self._reaches[most] = self._enumerate(self._enumerator, most, budget)
            is_near = self._reaches[most] - value >= _NEAR * (incumbent.cost - value)
            if incumbent.is_proved or not budget.left or (customers > _ALWAYS and not is_near):
                return

    @property
    def _enough(self) -> float:
        """A bound that proves the incumbent once it is rounded up, with room for float errors."""
        return self._incumbent.cutoff + 0.1 * float(self._incumbent.step)

    def _enumerate(self, enumerator: RouteEnumerator, most: int, budget: Budget) -> float:
        """Close the gap over so many routes. Return their bound if it fell short, and else -inf."""
        enumeration = enumerator.up_to(self._enough, most, budget.share(0.7))
        if enumeration is None or enumeration.bound <= self._incumbent.bound:
            return -math.inf
        close_gap(self._incumbent, enumeration, partial(self._solve_over, budget=budget))
        return enumeration.bound if enumeration.bound < self._enough else -math.inf

    def _solve_over(self, routes: list[Route], budget: Budget) -> float:
        """Offer the best plan of these routes and the incumbent's, and return a bound on any such.

        Every plan earns each customer's dual once. So HiGHS gets the costs less the duals, and its
        tolerances apply to the gap and not to the whole.
        """
        best = self._incumbent.best
        routes = list(dict.fromkeys([*(best or ()), *routes]))
        if not routes:
            return math.inf
        columns = self._instance.arrays.columns_of(routes)
        lower, upper, _ = self._instance.rows()
        is_customer = lower > 0
        duals = np.where(is_customer, self._lp.duals, 0.0)
        costs = columns.reduced_costs(duals)
        start = None if best is None else np.arange(len(routes)) < len(best)
        factor = _cost_factor(costs if start is None else costs[start], duals)
        mip = Mip(
            Rows(lower, np.where(is_customer, 1.0, upper)),
            replace(columns, costs=np.minimum(costs * factor, 1e3 * _LARGEST)),
            start=start,
            nodes=None if budget.is_limited else _NODES // self._instance.customers,
        )
        values, bound = solve_mip(mip, budget)
        self._pool.offer(None if values is None else [routes[k] for k in np.flatnonzero(values)])
        return bound / factor + math.fsum(duals)


def _cost_factor(reduced_costs: np.ndarray, duals: np.ndarray) -> float:
    """Return what lifts small reduced costs well above HiGHS's tolerances.

    Large ones shrink only as far as they must, since shrinking could hide a distance.
    """
    scale = float(max(np.abs(reduced_costs).max(), 1e-9 * duals.max(), 1e-100))
    return max(_SPAN / scale, min(1, _LARGEST / scale))
