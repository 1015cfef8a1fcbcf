"""Diving with limited discrepancy (Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, 2019).

A dive fixes the column that is nearest to a whole value, generates columns for what is left, and
repeats. Other dives pass over a few of those choices. At the end HiGHS combines the columns met.
Axes: R rows, K columns.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.bound import PRICING_TOLERANCE
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run, WarmStart
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.result import described
from ffcgjax.colgen.status import Status
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.incumbent import NONE_FOUND, NoPlanError
from ffcgjax.integer.mip import solve_integer_master
from ffcgjax.integer.residual import Residual
from ffcgjax.plan import Plan

SECONDS, SECONDS_FOR_ANY = 12.0, 60.0
"""Without a time limit: the most for the search, and for as long as it has no plan."""
_DIVES = 40  # the most, once there is a plan
_MIP_SHARE, _MIP_NODES, _MIP_COLUMNS = 0.2, 500, 3000
_INHERITED = 2  # columns for each row, that a node takes from its parent
_FEW_COLUMNS = 200  # of a node that has no more, HiGHS gets the idle ones too
_WHOLE = 1e-6


class Node(NamedTuple):
    """A solved LP, below the `fixed` columns."""

    fixed: Columns
    counts: np.ndarray  # [K] of the fixed columns
    residual: Residual
    lp: Relaxation
    bound: float  # on its plans, the fixed columns included


class Branch(NamedTuple):
    node: Node
    tabu: frozenset[complex]  # the signatures of columns that must not be fixed below it


class Search:
    def __init__(self, problem: Any, root: Relaxation, budget: Budget) -> None:
        self._problem, self._rows, self._root, self._budget = problem, problem.rows(), root, budget
        self._met, self._size = list[Columns](), len(self._rows.lower)
        self._start = problem.initial_columns()
        self._only_rises = np.ones(self._size, bool)  # as far as the columns met show
        self._meet(root.known)
        self._cost = float(np.abs(root.in_use.costs).max(initial=0)) or 1.0
        self.best: tuple[Columns, np.ndarray] | None = None
        self.objective = math.inf
        self._patience = budget if budget.left < math.inf else budget.at_most(SECONDS_FOR_ANY)
        self._time = budget if budget.left < math.inf else budget.at_most(SECONDS)

    def run(self) -> None:
        diving = [own.share(1 - _MIP_SHARE) for own in (self._patience, self._time)]
        fixed, counts = Columns.empty(), np.zeros(0)
        root = Node(
            fixed, counts, self._residual(fixed, counts), self._root, self._root.lower_bound
        )
        waiting, dives = [Branch(root, frozenset())], 0
        while waiting and not self._is_proved and (budget := diving[self.best is not None]).left:
            if self.best is not None and dives >= _DIVES:
                break
            # The fewest discrepancies first. Early choices matter most, but late ones are the
            # quickest to mend, so those go first until there is a plan.
            way = 1 if self.best else -1
            waiting.sort(key=lambda branch: (len(branch.tabu), way * len(branch.node.counts)))
            dives += self._may_improve(waiting[0].node.bound)
            waiting += self._dive(*waiting.pop(0), budget)
        if not self._is_proved:
            self._combine(self._time.at_most(_MIP_SHARE * SECONDS) if self.best else self._patience)

    def _dive(
        self, node: Node | None, tabu: frozenset[complex], budget: Budget
    ) -> Iterator[Branch]:
        """Yields the branch that passes over each of its choices."""
        while node and self._may_improve(node.bound) and budget.left:
            if self._is_plan(node) or not (choice := self._choice(node, tabu)):
                return
            yield Branch(node, tabu | {choice[0].signatures(self._size)[0]})
            node = self._child(node, *choice, budget)

    @property
    def _is_proved(self) -> bool:
        return not self._may_improve(self._root.lower_bound)

    def _may_improve(self, bound: float) -> bool:
        return bound < self.objective - 4 * PRICING_TOLERANCE * self._cost

    def _is_plan(self, node: Node) -> bool:
        values = node.lp.values
        whole = node.fixed.followed_by(node.lp.in_use), np.append(node.counts, values.round())
        return np.abs(values - values.round()).max(initial=0) <= _WHOLE and self._offer(*whole)

    def _choice(self, node: Node, tabu: frozenset[complex]) -> tuple[Columns, np.ndarray] | None:
        """The columns to fix next, and their counts."""
        columns, values = node.lp.in_use, node.lp.values
        counts = np.minimum(np.maximum(values.round(), 1), node.residual.most_copies(columns))
        is_allowed = (counts > 0) & ~np.isin(columns.signatures(self._size), list(tabu))
        if not is_allowed.any():
            return None
        order = np.argsort(np.where(is_allowed, np.abs(values - counts), np.inf), kind="stable")
        # Columns at whole values leave the LP as it is, so half of them go at once.
        settled = np.count_nonzero(is_allowed & (np.abs(values - counts) <= _WHOLE))
        chosen = order[: max(settled // 2, 1)]
        return columns.take(chosen), counts[chosen]

    def _child(
        self, node: Node, columns: Columns, counts: np.ndarray, budget: Budget
    ) -> Node | None:
        """None if it is infeasible, or can hold no better plan."""
        fixed, counts = node.fixed.followed_by(columns), np.append(node.counts, counts)
        paid, known = float(fixed.costs @ counts), node.lp.known
        residual = self._residual(fixed, counts)
        duals = np.where(residual.is_met | residual.is_full, 0, node.lp.duals)
        known = residual.usable(known)
        known = known.take(np.argsort(known.reduced_costs(duals))[: _INHERITED * self._size])
        options = Options(master="highs", time_limit=budget.left)
        run = Run(residual, options, warm_start=WarmStart(known, -math.inf, duals))
        while (state := run.next_state()) is not None:
            if not self._may_improve(paid + run.lower_bound):
                return None
            run.add(np.arange(len(state.candidates)))
        if run.objective == math.inf or run.status is Status.UNBOUNDED:
            return None
        lp = run.relaxation()
        self._meet(lp.in_use if len(lp.known) > _FEW_COLUMNS else lp.known)
        return Node(fixed, counts, residual, lp, paid + run.lower_bound)

    def _residual(self, fixed: Columns, counts: np.ndarray) -> Residual:
        activity = fixed.activity(counts, self._size)
        return Residual(self._problem, activity, self._only_rises, self._start, self._cost)

    def _meet(self, columns: Columns) -> None:
        self._met.append(columns)
        self._only_rises[columns.rows[columns.values < 0]] = False

    def _offer(self, columns: Columns, counts: np.ndarray) -> bool:
        """Whether they are a plan."""
        if not self._rows.are_met(columns.activity(counts, self._size), 1e-7):
            return False
        if (objective := float(columns.costs @ counts)) < self.objective:
            self.best, self.objective = (columns, counts), objective
            self._budget.report(objective, self._root.lower_bound)
        return True

    def _combine(self, budget: Budget) -> None:
        """A column whose reduced cost is above the gap is in no better plan."""
        root, (own, counts) = self._root, self.best or (Columns.empty(), np.zeros(0))
        columns = Columns.joined(self._met)
        if len(root.duals):
            reduced = columns.reduced_costs(root.duals)
            order = np.argsort(reduced, kind="stable")
            columns = columns.take(order[reduced[order] <= self.objective - root.lower_bound])
        columns = columns.distinct(self._size)
        columns = own.followed_by(columns, range(min(len(columns), _MIP_COLUMNS)))
        start = np.append(counts, np.zeros(len(columns) - len(own))) if self.best else None
        nodes = _MIP_NODES if self.best else None
        given = self._rows, columns, budget.left, root.lower_bound, start
        values, _ = solve_integer_master(*given, nodes=nodes)
        if values is not None:
            self._offer(columns, values.astype(np.float64))


def plan_by_diving(problem: Any, root: Relaxation, budget: Budget) -> Plan:
    search = Search(problem, root, budget)
    search.run()
    if search.best is None:
        raise NoPlanError(NONE_FOUND)
    columns, counts = search.best
    _, firsts, places = np.unique(columns.signatures(len(problem.rows().lower)), True, True)
    totals = np.bincount(places, counts, len(firsts)).astype(np.int64)
    chosen = described(problem, columns.take(firsts[totals > 0]), totals[totals > 0])
    return Plan(search.objective, root.lower_bound, columns=chosen)
