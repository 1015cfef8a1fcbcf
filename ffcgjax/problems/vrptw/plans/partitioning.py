"""HiGHS chooses routes that visit each customer exactly once. R is the number of rows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.plan import Budget
from ffcgjax.colgen.problem import Rows
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.schedule import Route

_SPAN = 1e4  # what HiGHS sees of the reduced cost of the start, or of the dearest route


def best_partition(
    instance: VehicleRouting, routes: Sequence[Route], start: Sequence[Route] | None,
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
    costs, first = columns.costs - columns.worth(prizes), None
    if start is not None:
        first = np.arange(len(routes)) < len(start)
    scale = max(np.abs(costs if first is None else costs[first]).max(), 1e-9 * prizes.max(), 1e-100)
    costs = np.minimum(costs * (_SPAN / scale), 1e6 * _SPAN)
    rows, is_strict = Rows(lower, np.where(lower > 0, 1.0, upper)), budget.left < math.inf
    values, bound = best_whole_values(
        rows, replace(columns, costs=costs), budget.left, -math.inf, first, is_strict=is_strict,
        nodes=nodes,
    )  # fmt: skip
    plan = None if values is None else [routes[place] for place in np.flatnonzero(values)]
    return plan, bound * scale / _SPAN + math.fsum(prizes)
