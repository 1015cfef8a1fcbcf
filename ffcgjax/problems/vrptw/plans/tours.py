"""The best plan for a van or two with loose windows: HiGHS on the arc flow, in whole numbers.

Each solution that has subtours or overloads gets their cuts, and HiGHS starts again.
"""

import math

import numpy as np

from ffcgjax.colgen.clock import compiling
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.plans.route_pool import RoutePool
from ffcgjax.problems.vrptw.plans.search import brief_search
from ffcgjax.problems.vrptw.schedule import Route

MOST_STOPS = 120
_NEAR = 0.07  # of the plan's distance; a wider gap means that windows or loads matter too much
_ROUNDS, _NODES = 12, 500  # of cuts, and of HiGHS's tree in each


def search_tours(instance: RoutingModel, pool: RoutePool, budget: Budget) -> float | None:
    """Improve the pool's incumbent and its bound.

    Returns:
        The relative gap between a proved plan and the arc flow's LP, or else None. The LP over
        routes may stop at that gap: on a long tour it may never end by itself.
    """
    with compiling():
        from ffcgjax.problems.vrptw.arc_flow import ArcFlow  # loads SciPy
        from ffcgjax.problems.vrptw.pricing.network import build_network

    arrays = instance.arrays
    incumbent = pool.incumbent
    pool.offer(brief_search(instance, budget.deadline))
    flow = ArcFlow(arrays, build_network(arrays).lengths)
    if incumbent.best is None or flow.solve(budget.deadline) is None:
        return None
    lp_value = flow.value
    distance = incumbent.cost - instance.vehicle_cost * len(incumbent.best)
    if incumbent.cost - lp_value > _NEAR * distance:
        return None
    flow.cover_exactly()
    flow.solve(budget.deadline)
    for _ in range(_ROUNDS):
        # A plan with any other arc costs more than the one at hand.
        arcs = np.flatnonzero(flow.reduced_costs <= incumbent.cost - flow.value + 1e-6 * distance)
        found = flow.solve_whole(arcs, budget, _NODES)
        if math.isfinite(found.bound):
            incumbent.raise_bound(found.bound)
        if incumbent.is_proved or found.values is None:
            break
        taken = arcs[found.values > 0]
        routes, subtours = _cycles(flow.tails[taken].tolist(), flow.heads[taken].tolist())
        pool.offer(routes)
        if abs(incumbent.cost - found.bound) <= 1e-8 * distance:  # HiGHS's own tolerance
            incumbent.raise_bound(incumbent.cost)
        heavy = [route for route in routes if flow.shares[list(route)].sum() > 1]
        if not subtours + heavy:  # the plan is proved, or late, which no cut here mends
            break
        nodes = np.arange(len(flow.shares))
        flow.add_cuts(np.array([np.isin(nodes, own) for own in subtours + heavy]), is_rounded=True)
    gap = incumbent.cost - lp_value
    if not incumbent.is_proved or gap <= 1e-7 * distance:
        return None
    return (gap + 1e-6 * distance) / incumbent.cost


def _cycles(tails: list[int], heads: list[int]) -> tuple[list[Route], list[Route]]:
    """Return the cycles through the depot, and the subtours. Each customer is one arc's tail."""
    following = {tail: head for tail, head in zip(tails, heads, strict=True) if tail}

    def walk(node: int) -> Route:
        visits = []
        while node in following:
            visits.append(node)
            node = following.pop(node)
        return tuple(visits)

    routes = [walk(head) for tail, head in zip(tails, heads, strict=True) if not tail]
    return routes, list(filter(None, map(walk, list(following))))
