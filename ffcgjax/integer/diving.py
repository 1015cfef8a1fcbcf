"""Diving with limited discrepancy (Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, 2019).

A dive fixes the column that is nearest to a whole value, generates columns for what is left, and
repeats. Other dives pass over a few of those choices. At the end HiGHS combines the columns met.
"""

import math
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.bound import PRICING_TOLERANCE
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.presets import WarmStart
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.result import described
from ffcgjax.colgen.status import Status
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.check import PlanCheck, ShownColumn, require
from ffcgjax.integer.incumbent import NONE_FOUND, Incumbent, NoPlanError
from ffcgjax.integer.pool import NOTHING, ColumnPool, Multiset
from ffcgjax.integer.residual import Residual
from ffcgjax.plan import Plan

SECONDS = 12.0
"""The most that the search takes without a time limit, once it has a plan."""
SECONDS_WITHOUT_PLAN = 60.0
"""The most that it takes without a time limit, while it has none."""
_DIVES = 40  # the most, once there is a plan
_DEPTH_PER_ROW, _SPARE_DEPTH = 10, 50  # fixed columns, beyond which a dive is lost
_MIP_SHARE, _MIP_NODES = 0.2, 500
_INHERITED = 2  # columns for each row, that a node takes from its parent
_FEW_COLUMNS = 200  # of a node that has no more, the pool gets the idle ones too
_WHOLE = 1e-6


class DiveNode(NamedTuple):
    """Some fixed columns, and the solved LP of what they leave."""

    fixed: Multiset
    residual: Residual
    lp: Relaxation
    bound: float  # on its plans, the fixed columns included


class DiveStart(NamedTuple):
    """Where a dive begins, and the choices that it passes over."""

    node: DiveNode
    tabu: frozenset[complex]  # the signatures of columns that it must not fix


def plan_by_diving(problem: Problem, root: Relaxation, budget: Budget) -> Plan:
    """Return a checked plan for any problem, given its solved LP.

    Raises:
        NoPlanError: if the search finds none.
    """
    rows = problem.rows()
    pool = ColumnPool(rows, root)
    check = PlanCheck(rows, root.known)
    incumbent = Incumbent[Multiset](budget.report, bound=root.lower_bound)
    DivingSearch(problem, pool, check, incumbent, budget).run(root)
    if incumbent.best is None:
        raise NoPlanError(NONE_FOUND)
    plan = pool.merged(incumbent.best)
    fault = check.first_fault(_entries(plan), incumbent.cost)
    require(fault is None, str(fault))
    columns = described(members_of(problem), plan.columns, plan.counts.astype(np.int64))
    return Plan(incumbent.cost, root.lower_bound, columns=columns)


class DivingSearch:
    """Offers the incumbent those plans of its dives and of HiGHS that pass the check."""

    def __init__(
        self,
        problem: Problem,
        pool: ColumnPool,
        check: PlanCheck,
        incumbent: Incumbent[Multiset],
        budget: Budget,
    ) -> None:
        self._problem = problem
        self._pool = pool
        self._check = check
        self._incumbent = incumbent
        self._start = problem.initial_columns()
        self._row_count = len(pool.rows.lower)
        self._waiting: list[DiveStart] = []
        self._lost_dives = 0
        self._with_plan = budget.or_else(SECONDS)
        self._without_plan = budget.or_else(SECONDS_WITHOUT_PLAN)

    def run(self, root: Relaxation) -> None:
        """Dive from the root's LP, and then combine the columns met."""
        incumbent = self._incumbent
        with_plan = self._with_plan.share(1 - _MIP_SHARE)
        without_plan = self._without_plan.share(1 - _MIP_SHARE)
        node = DiveNode(NOTHING, self._residual(NOTHING), root, root.lower_bound)
        self._waiting.append(DiveStart(node, frozenset()))
        dives = 0
        while self._waiting and self._may_improve(incumbent.bound):
            budget = without_plan if incumbent.best is None else with_plan
            if not budget.left or (incumbent.best is not None and dives >= _DIVES):
                break
            self._waiting.sort(key=self._priority)
            start = self._waiting.pop(0)
            if self._may_improve(start.node.bound):
                self._dive(start, budget)
                dives += 1
        if incumbent.best is None:
            self._combine(self._without_plan, nodes=None)
        elif self._may_improve(incumbent.bound):
            self._combine(self._with_plan.at_most(_MIP_SHARE * SECONDS), _MIP_NODES)

    def _priority(self, start: DiveStart) -> tuple[int, int]:
        """Order dives by their discrepancies, and then by their depth.

        Early choices matter most. But late ones are the quickest to mend, so those go first until
        there is a plan.
        """
        depth = len(start.node.fixed.counts)
        return len(start.tabu), -depth if self._incumbent.best is None else depth

    @property
    def _cutoff(self) -> float:
        """The bound from which a node holds no better plan, but for the LP's tolerances."""
        return self._incumbent.cost - 4 * PRICING_TOLERANCE * self._pool.typical_cost

    def _may_improve(self, bound: float) -> bool:
        return bound < self._cutoff

    def _dive(self, start: DiveStart, budget: Budget) -> None:
        """Fix columns until a plan or a dead end. Each choice leaves a dive that passes over it."""
        node: DiveNode | None = start.node
        while node is not None and self._may_improve(node.bound) and budget.left:
            if self._ends_in_plan(node):
                return
            if len(node.fixed.counts) > _DEPTH_PER_ROW * self._row_count + _SPARE_DEPTH:
                self._give_up_dive(budget)
                return
            choice = self._choice(node, start.tabu)
            if choice is None:
                return
            passed_over = self._pool.signatures(choice.columns)[0]
            self._waiting.append(DiveStart(node, start.tabu | {passed_over}))
            node = self._child(node, choice, budget)

    def _give_up_dive(self, budget: Budget) -> None:
        """Where free columns undo each other a dive never ends, so ask HiGHS now and then."""
        self._lost_dives += 1
        if self._lost_dives.bit_count() == 1:
            self._combine(budget.at_most(_MIP_SHARE * SECONDS), _MIP_NODES)

    def _ends_in_plan(self, node: DiveNode) -> bool:
        """Offer the node's solution if it is whole, and return whether it was a plan."""
        values = node.lp.values
        if np.abs(values - values.round()).max(initial=0) > _WHOLE:
            return False
        return self._offer(node.fixed.plus(Multiset(node.lp.in_use, values.round())))

    def _choice(self, node: DiveNode, tabu: frozenset[complex]) -> Multiset | None:
        """Return the columns to fix next, or None if all are tabu or do not fit."""
        columns = node.lp.in_use
        values = node.lp.values
        counts = np.minimum(np.maximum(values.round(), 1), node.residual.most_copies(columns))
        is_allowed = (counts > 0) & ~np.isin(self._pool.signatures(columns), list(tabu))
        if not is_allowed.any():
            return None
        distances = np.where(is_allowed, np.abs(values - counts), np.inf)
        # Columns at whole values leave the LP as it is, so half of them go at once.
        settled = np.count_nonzero(distances <= _WHOLE)
        chosen = np.argsort(distances, kind="stable")[: max(settled // 2, 1)]
        return Multiset(columns.take(chosen), counts[chosen])

    def _child(self, parent: DiveNode, choice: Multiset, budget: Budget) -> DiveNode | None:
        """Fix more columns and solve the rest. Return None if that holds no better plan."""
        fixed = parent.fixed.plus(choice)
        paid = fixed.cost
        residual = self._residual(fixed)
        options = Options(master="highs", time_limit=budget.left)
        warm_start = self._warm_start(parent.lp, residual)
        run = Run(residual, options, warm_start=warm_start, cutoff=self._cutoff - paid)
        run.finish_with_every_candidate()
        if run.objective == math.inf or run.status in (Status.CUTOFF, Status.UNBOUNDED):
            return None
        lp = run.relaxation()
        self._pool.add(lp.in_use if len(lp.known) > _FEW_COLUMNS else lp.known)
        return DiveNode(fixed, residual, lp, paid + run.lower_bound)

    def _warm_start(self, parent: Relaxation, residual: Residual) -> WarmStart:
        """Return the parent's duals, and those of its columns that are best at them."""
        duals = residual.inherited(parent.duals if len(parent.duals) else np.zeros(self._row_count))
        known = residual.usable(parent.known)
        best = np.argsort(known.reduced_costs(duals))[: _INHERITED * self._row_count]
        return WarmStart(known.take(best), -math.inf, duals)

    def _residual(self, fixed: Multiset) -> Residual:
        return Residual(self._problem, self._start, fixed, self._pool)

    def _combine(self, budget: Budget, nodes: int | None) -> None:
        if (plan := self._pool.best_plan(self._incumbent, budget, nodes)) is not None:
            self._offer(plan)

    def _offer(self, plan: Multiset) -> bool:
        """Pass a plan on to the incumbent if the check finds no fault, and return whether so."""
        if self._check.first_fault(_entries(plan), plan.cost) is not None:
            return False
        self._incumbent.offer(plan, plan.cost)
        return True


def _entries(plan: Multiset) -> list[ShownColumn]:
    """Return the columns in use as the check takes them, whatever the problem shows of them."""
    parts = zip(plan.counts.tolist(), plan.columns.costs.tolist(), plan.columns, strict=True)
    return [
        {"value": count, "cost": cost, "rows": rows.tolist(), "coefficients": values.tolist()}
        for count, cost, (rows, values) in parts
        if count
    ]
