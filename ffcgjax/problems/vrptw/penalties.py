"""Penalties on visits, for duals so high that a relaxed path would circle until its time is up.

With penalties λ ≥ 0, no route costs less than the cheapest penalised path less Σλ, since it pays
each penalty once at most. Axes: N nodes (node 0 is the depot).
"""

import time

import numpy as np

from ffcg_kernels.labelling import UNLIMITED, Ending, Pass, Route, Search

_STEPS = 150
_WIDTH, _FANOUT = 16, 10  # a beam is enough to steer by
_MOMENTUM = 0.7
_PATIENCE, _DECAY = 6, 0.7  # the step shrinks after so many without a better bound
_CLOSE_ENOUGH = 0.005  # of the bound


def penalised(task: Pass, penalties: np.ndarray) -> Pass:
    return task._replace(costs=task.costs + (penalties[:, None] + penalties) / 2, threshold=0.0)


def raise_bound(
    search: Search,
    task: Pass,
    demands: np.ndarray,
    penalties: np.ndarray,
    incumbent: float,
    deadline: float,
) -> tuple[np.ndarray, list[Route]]:
    """Subgradient ascent from `penalties` [N] towards the cost of the `incumbent` route.

    Returns the best penalties, and the routes within capacity met on the way, at their own cost.
    """
    beam = task._replace(width=_WIDTH, fanout=_FANOUT)
    best, best_bound, routes = penalties, -np.inf, []
    direction, step, failures = np.zeros(len(penalties)), 1 / len(penalties), 0
    for _ in range(_STEPS):
        if time.perf_counter() >= deadline:
            break
        ending = search.run(penalised(beam, penalties), deadline)
        for cost, customers in search.routes(demands, task.capacity, 3, UNLIMITED):
            routes.append(Route(cost - float(penalties[customers].sum()), customers))
            incumbent = min(incumbent, routes[-1].cost)

        bound = min(search.best_cost(), 0) - penalties.sum()
        if ending is Ending.COMPLETE and bound > best_bound:
            best, best_bound, failures = penalties, bound, 0
        elif (failures := failures + 1) % _PATIENCE == 0:
            step *= _DECAY
        gap = incumbent - (best_bound if np.isfinite(best_bound) else 2 * incumbent)
        if gap < _CLOSE_ENOUGH * abs(incumbent):
            break

        excess = np.minimum(search.best_visits(), 2) - 1
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * excess
        direction[(penalties == 0) & (direction < 0)] = 0
        penalties = np.maximum(penalties + step * gap * direction, 0)
    return best, routes
