"""Lagrangian multipliers: penalties on visits and load that tighten a relaxation's bound.

A route pays the penalty of each customer once at most, and that of a full load once at most. So
with penalties λ ≥ 0, no route costs less than the cheapest penalised path less Σλ. The best λ are
the duals of a small LP: the cheapest convex combination of paths within those limits.

Axes: N nodes (node 0 is the depot), P paths, V places on a path. Penalties are [N]: the price of
a full load, then those of the customers.
"""

import highspy
import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import UNLIMITED, Ending, Pass, Route, Search, pack_sets
from ffcgjax.colgen.highs import run_until

_STEPS = 40
_WIDTH, _FANOUT = 3, 8  # a beam is enough to steer by
_NEW_PATHS, _KEPT_PATHS = 20, 150  # from each pass, and from one round to the next
# The LP's penalties jump about, so a step goes only part of the way to them from the best so far.
_LONGEST_STEP, _SHORTEST_STEP, _DECAY = 0.5, 0.05, 0.7
_CLOSE_ENOUGH = 0.01  # of the bound, or of a typical route's cost if that is more
_MOST_REMEMBERED = 11  # customers at a node

_SHORT_ROUTE = 13  # visits; beyond that the LP learns too slowly, and subgradient steps do better
_ASCENT_STEPS, _ASCENT_WIDTH, _ASCENT_FANOUT = 150, 16, 10
_MOMENTUM, _PATIENCE = 0.7, 6  # the step decays after so many without a better bound


def is_long(routes: list[Route]) -> bool:
    return bool(routes) and len(routes[0].customers) > _SHORT_ROUTE


def penalised(task: Pass, penalties: np.ndarray, shares: np.ndarray) -> Pass:
    """The pass at penalised costs; `shares` [N] are the demands over the capacity."""
    charges = _charges(penalties, shares)
    return task._replace(costs=task.costs + (charges[:, None] + charges) / 2)


def pad_routes(routes: list[Route], length: int, before: int = 0) -> np.ndarray:
    """int64 [routes, before + length]: the customers of each route, with zeros around them."""
    lines = np.zeros((len(routes), before + length), np.int64)
    for line, route in zip(lines, routes, strict=True):
        line[before : before + len(route.customers)] = route.customers
    return lines


def _charges(penalties: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.append(0, penalties[1:]) + penalties[0] * shares


class MultiplierSearch:
    """Finds penalties and neighbourhoods for one round after another."""

    def __init__(self, search: Search, nearest: np.ndarray, demands: np.ndarray) -> None:
        self._search, self._demands = search, demands
        self._nearest = nearest  # bool [N, N], the neighbourhood that each node starts with
        self._remembered = nearest.copy()
        self._paths = np.zeros((0, search.graph.max_visits + 3), np.int64)  # [P, V]

    def optimise(
        self, task: Pass, best: np.ndarray, known: list[Route], scale: float, effort: int,
        deadline: float,
    ) -> tuple[Pass, np.ndarray, list[Route]]:  # fmt: skip
        """Raise the bound from the penalties `best` towards the cost of the `known` routes.

        `scale` is a typical route's cost, and `effort` ≥ 1 widens the beam. Returns the relaxation
        to use, its penalties, and the routes met on the way, at their own cost. The bounds here
        come from a beam, and only steer: any penalties are valid.
        """
        search, shares = self._search, self._demands / task.capacity
        incumbent = known[0].cost if known else 0.0
        if is_long(known):
            task = task._replace(neighbourhoods=pack_sets(self._nearest), threshold=0.0)
            return task, *self._subgradient(task, best, incumbent, effort, deadline)
        if -incumbent > scale:  # the duals still swing, so the last round's cycles mean little
            self._remembered = self._nearest.copy()
        remembered, lp = self._remembered, _PathLp(task.costs, shares, self._paths)
        lp.add(pad_routes(known, self._paths.shape[1] - 1, before=1))
        task = task._replace(demands=np.zeros(len(shares)), threshold=0.0)
        best_bound, routes, step = -np.inf, [], _LONGEST_STEP
        for _ in range(_STEPS * effort):
            margin = _CLOSE_ENOUGH * max(-incumbent, scale) / effort
            if incumbent - best_bound < margin or has_passed(deadline):
                break
            value, duals, used = lp.solve(deadline)
            if value - best_bound < max(margin, (incumbent - value) / 3):
                # Penalties have done what they can: the rest of the gap lies in the cycles.
                if _forbid_cycles(used, remembered):
                    lp.keep_to(remembered)
                    value, duals, used = lp.solve(deadline)
                elif value - best_bound < margin:
                    break
            if has_passed(deadline):
                break

            penalties = best + step * (duals - best)
            beam = penalised(task, penalties, shares)._replace(
                drops_runaways=True,
                neighbourhoods=pack_sets(remembered),
                width=_WIDTH * effort,
                fanout=_FANOUT * effort,
            )
            search.run(beam, deadline)
            routes += self._routes(task, penalties)
            incumbent = min([incumbent, *(route.cost for route in routes)])

            lp.add(search.paths(_NEW_PATHS))
            best_bound = min(best_bound, lp.bound(best))  # a beam's bound may prove too high
            if (bound := lp.bound(penalties)) > best_bound:
                best, best_bound, step = penalties, bound, min(step / _DECAY, _LONGEST_STEP)
            else:
                step = max(step * _DECAY, _SHORTEST_STEP)
        self._paths = lp.cheapest(best, _KEPT_PATHS)
        return task._replace(neighbourhoods=pack_sets(remembered)), best, routes

    def _subgradient(
        self, task: Pass, penalties: np.ndarray, incumbent: float, effort: int, deadline: float
    ) -> tuple[np.ndarray, list[Route]]:
        """Subgradient steps, which leave the load unpriced."""
        search, shares = self._search, self._demands / task.capacity
        beam = task._replace(width=_ASCENT_WIDTH * effort, fanout=_ASCENT_FANOUT * effort)
        best, best_bound, routes = penalties, -np.inf, []
        direction, step, failures = np.zeros(len(penalties)), 1 / len(penalties), 0
        for _ in range(_ASCENT_STEPS):
            if has_passed(deadline):
                break
            ending = search.run(penalised(beam, penalties, shares), deadline)
            for route in self._routes(task, penalties):
                routes.append(route)
                incumbent = min(incumbent, route.cost)

            bound = min(search.best_cost(), 0) - penalties.sum()
            if ending is Ending.COMPLETE and bound > best_bound:
                best, best_bound, failures = penalties, bound, 0
            elif (failures := failures + 1) % _PATIENCE == 0:
                step *= _DECAY
            gap = incumbent - (best_bound if np.isfinite(best_bound) else 2 * incumbent)
            if gap < _CLOSE_ENOUGH / 2 * abs(incumbent):
                break

            excess = np.minimum(np.bincount(search.paths(1).ravel(), minlength=len(shares)), 2) - 1
            excess[0] = 0
            direction = _MOMENTUM * direction + (1 - _MOMENTUM) * excess
            direction[(penalties == 0) & (direction < 0)] = 0
            penalties = np.maximum(penalties + step * gap * direction, 0)
        return best, routes

    def _routes(self, task: Pass, penalties: np.ndarray) -> list[Route]:
        """The best few routes of the last pass, at their own cost."""
        charges = _charges(penalties, self._demands / task.capacity)
        return [
            Route(cost - float(charges[customers].sum()), customers)
            for cost, customers in self._search.routes(self._demands, task.capacity, 3, UNLIMITED)
        ]


class _PathLp:
    """The LP over some paths. Its rows limit the load, each customer's visits, and the weights."""

    def __init__(self, arc_costs: np.ndarray, shares: np.ndarray, paths: np.ndarray) -> None:
        self._arc_costs, self._shares = arc_costs.copy(), shares
        self._arc_costs[0, 0] = 0  # paths are padded with the depot
        self._paths, self._costs = paths[:0], np.zeros(0)  # [P, V] and [P]
        self._usage = np.zeros((0, len(shares)))  # [P, N]: how often a path pays each penalty
        self._lp = highspy.Highs()  # type: ignore[no-untyped-call]
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("presolve", "off")
        self._lp.setOptionValue("simplex_strategy", 4)  # primal, since columns come and go
        rows, none = len(shares) + 1, np.zeros(0, np.int32)
        self._lp.addRows(rows, np.full(rows, -np.inf), np.ones(rows), 0, none, none, np.zeros(0))
        self.add(paths)

    def add(self, paths: np.ndarray) -> None:
        count, rows = len(paths), len(self._shares) + 1
        costs = self._arc_costs[paths[:, :-1], paths[:, 1:]].sum(axis=1)
        cells = (rows * np.arange(count)[:, None] + paths).ravel()
        matrix = np.bincount(cells, minlength=count * rows).reshape(count, rows).astype(float)
        matrix[:, 0], matrix[:, -1] = self._shares[paths].sum(axis=1), 1
        columns, indices = matrix.nonzero()
        starts, values = columns.searchsorted(np.arange(count)), matrix[columns, indices]
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._lp.addCols(
            count, costs, lower, upper, len(values), starts.astype(np.int32),
            indices.astype(np.int32), values,
        )  # fmt: skip
        self._paths = np.concatenate([self._paths, paths])
        self._costs = np.concatenate([self._costs, costs])
        self._usage = np.concatenate([self._usage, matrix[:, :-1]])

    def keep_to(self, remembered: np.ndarray) -> None:
        """Drop the paths that return to a customer whom they remember; bool [N, N]."""
        cyclic = np.flatnonzero(self._usage[:, 1:].max(axis=1) > 1)
        lines, paths = np.arange(len(cyclic)), self._paths[cyclic]
        memories = np.zeros((len(cyclic), len(remembered)), bool)
        is_barred = np.zeros(len(cyclic), bool)
        for nodes in paths.T[paths.any(axis=0)]:
            is_barred |= memories[lines, nodes] & (nodes > 0)
            memories &= remembered[nodes]
            memories[lines, nodes] = True
        barred = cyclic[is_barred]
        self._lp.deleteCols(len(barred), barred.astype(np.int32))
        self._paths, self._costs, self._usage = (
            np.delete(array, barred, axis=0) for array in (self._paths, self._costs, self._usage)
        )

    def solve(self, deadline: float) -> tuple[float, np.ndarray, np.ndarray]:
        """The least cost, its penalties, and the paths in use."""
        status, solution = run_until(self._lp, deadline), self._lp.getSolution()
        if status != highspy.HighsModelStatus.kOptimal:  # no paths or time
            return 0.0, np.zeros(len(self._shares)), self._paths[:0]
        penalties, weights = -np.array(solution.row_dual[:-1]), np.array(solution.col_value)
        return float(weights @ self._costs), np.maximum(penalties, 0), self._paths[weights > 1e-6]

    def bound(self, penalties: np.ndarray) -> float:
        """What the penalties would prove if there were no other paths."""
        return float((self._costs + self._usage @ penalties).min(initial=0) - penalties.sum())

    def cheapest(self, penalties: np.ndarray, count: int) -> np.ndarray:
        return self._paths[(self._costs + self._usage @ penalties).argsort()[:count]]


def _forbid_cycles(paths: np.ndarray, remembered: np.ndarray) -> bool:
    """Rule out each path's shortest cycle that fits in the neighbourhoods; False if none does."""
    before = remembered.sum()
    for path in paths.tolist():
        seen: dict[int, int] = {}
        cycles = []
        for place, node in enumerate(path):
            if node and node in seen:
                cycles.append((path[seen[node] + 1 : place], node))
            seen[node] = place
        for inside, node in sorted(cycles, key=lambda cycle: len(cycle[0])):
            others = remembered[inside].sum(axis=1) - remembered[inside, node]
            if (others < _MOST_REMEMBERED).all():
                remembered[inside, node] = True
                break
    return bool(remembered.sum() > before)
