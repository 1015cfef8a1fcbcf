"""Runs the search for a plan around the LP, and puts the plan into the LP's result."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ffcgjax.colgen.bound import meets
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.presets import WarmStart
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.status import Status
from ffcgjax.integer.budget import Budget, Report
from ffcgjax.integer.check import PlanCheck, are_checkable
from ffcgjax.integer.diving import plan_by_diving
from ffcgjax.integer.incumbent import NONE_FOUND, NoPlanError
from ffcgjax.plan import Plan

Solver = Callable[[Options, WarmStart | None], tuple[Run, Result]]
"""Solves the LP with the user's selector."""

_UNDERCUT = 1e-5  # of the LP's bound: no tolerance explains a plan that is cheaper by more


class PlanRequest:
    """What a problem's `integer_plan` gets: the LP when it asks for it, and the time that is left.

    Attributes:
        seed (int): for any random choice.
        notes (list[str]): sentences to add to the result.
        warnings (list[str]): sentences to add to the result, about doubts on the answer.
        keeps_bound (bool): set it to show the plan's `lower_bound` as it is. By default, a plan
            that meets the LP's bound within the pricing tolerance counts as optimal.
    """

    def __init__(self, options: Options, solve: Solver, report: Report) -> None:
        self.seed = options.seed
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.keeps_bound = False
        self._options = options
        self._solve = solve
        self._report = report
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._watch = Stopwatch()
        self._result: Result | None = None  # of the last LP
        self._known = NO_COLUMNS  # the columns of its master

    def budget(self) -> Budget:
        """Return the rest of the time limit. Its `left` counts down in seconds, or is inf."""
        return Budget.of(self._limit - self._spent())._replace(report=self._report)

    def solve_lp(
        self, start: Columns | None = None, share: float = 2 / 3, *, gap: float | None = None
    ) -> Relaxation:
        """Solve the LP. If it is infeasible or unbounded, that ends the search for a plan.

        Args:
            start: more columns to start from.
            share: of the time limit, by which the LP stops.
            gap: a relative gap at which it stops, unless the user gave one.

        Returns:
            The columns `in_use`, their `values` `[K]`, all `known` columns, the `duals` `[R]` and a
                `lower_bound` that is safe to round up.
        """
        options = replace(self._options, gap=self._options.gap or gap)
        if options.time_limit:
            options = replace(options, time_limit=max(share * self._limit - self._spent(), 0))
        warm_start = None if start is None else WarmStart(start, -math.inf)
        run, self._result = self._solve(options, warm_start)
        if run.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise NoPlanError  # the LP's own message says why
        lp = run.relaxation()
        self._known = lp.known
        return lp

    def answer(self, problem: Problem) -> Result:
        """Return the LP's result with the problem's own plan, or else with one from diving."""
        own_search = members_of(problem).integer_plan
        plan = None
        why_none = NONE_FOUND
        with self._watch("total"):
            try:
                if own_search:
                    plan = own_search(self)
                else:
                    plan = plan_by_diving(problem, self.solve_lp(), self.budget())
            except NoPlanError as error:
                why_none = str(error)
            if self._result is None:  # the search did without the LP
                with suppress(NoPlanError):
                    self.solve_lp(share=1)
            result = self._result
            assert result is not None
            if plan and own_search:
                plan = self._reviewed_own(plan, problem, result.lower_bound)
            elif plan:
                plan = self._reviewed_dived(plan, result.lower_bound)
        spent = self._watch.seconds
        seconds = replace(result.seconds, total=spent.total + spent.compile, compile=spent.compile)
        messages = [result.message] if plan else [result.message, why_none]
        return replace(
            result,
            plan=plan,
            seconds=seconds,
            message="; ".join(filter(None, messages)),
            notes=result.notes + self.notes + self.warnings,
            warnings=result.warnings + self.warnings,
        )

    def _reviewed_own(self, plan: Plan, problem: Problem, lp_bound: float) -> Plan:
        """Warn of a fault in the columns of a problem's own plan. The plan stays the user's."""
        if plan.columns is not None and are_checkable(plan.columns):
            check = PlanCheck(problem.rows(), self._known)
            if fault := check.first_fault(plan.columns, plan.objective):
                self.warnings.append(f"The plan from `integer_plan` failed its check: {fault}.")
                return plan
        return self._proved_if_it_meets(plan, lp_bound)

    def _reviewed_dived(self, plan: Plan, lp_bound: float) -> Plan:
        """Withdraw the LP's bound if a checked plan refutes it."""
        costs = (column["value"] * column["cost"] for column in plan.columns or ())
        if plan.objective < lp_bound - _UNDERCUT * max(sum(map(abs, costs)), abs(lp_bound), 1):
            self.warnings.append(
                f"The plan costs {plan.objective:.9g}, less than the LP's bound of {lp_bound:.9g}. "
                "So the pricer missed an improving column, and the bound does not hold."
            )
            return replace(plan, lower_bound=-math.inf)
        return self._proved_if_it_meets(plan, lp_bound)

    def _proved_if_it_meets(self, plan: Plan, lp_bound: float) -> Plan:
        if self.keeps_bound or not meets(plan.objective, lp_bound):
            return plan
        return replace(plan, lower_bound=plan.objective)

    def _spent(self) -> float:
        """Return the seconds since the start, without those of compiling."""
        self._watch.lap()
        return self._watch.seconds.total
