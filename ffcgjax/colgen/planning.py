"""From a solved LP to a plan in whole numbers."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.bound import proved_bound
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import HeadStart, Run
from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.plan import NONE_FOUND, Budget, NoPlanError, Plan, Relaxation
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result, described
from ffcgjax.colgen.status import Status
from ffcgjax.errors import RunError

_MIP_SECONDS = 60.0  # without a time limit

Solver = Callable[[Options, HeadStart | None], tuple[Run, Result]]
Report = Callable[[float, float], object]


class PlanRequest:
    """What a problem's `integer_plan` gets: the LP when it asks for it, and the time that is left.

    Attributes:
        seed: for any random choice.
        notes: sentences to add to the result.
    """

    def __init__(self, options: Options, solve: Solver, report: Report) -> None:
        """`report` hears the plan's objective and bound, many times a second."""
        self.seed, self.notes = options.seed, list[str]()
        self._options, self._solve, self._report = options, solve, report
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._watch = Stopwatch()
        self._result: Result | None = None

    def budget(self) -> Budget:
        """Its `left` counts down the seconds of the time limit, and is inf without one."""
        return Budget(time.perf_counter() + self._limit - self._spent(), self._report)

    def solve_lp(self, start: Columns | None = None, share: float = 2 / 3) -> Relaxation:
        """Solve the LP, with more columns to `start` from, by that `share` of the time limit.

        An infeasible or unbounded LP ends the search for a plan.
        """
        limit = self._options.time_limit and max(share * self._limit - self._spent(), 0)
        head_start = None if start is None else HeadStart(start, -math.inf)
        run, result = self._solve(replace(self._options, time_limit=limit), head_start)
        self._result = result
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise NoPlanError
        known, bound = run.master.columns.after(run.master.fixed), proved_bound(result.lower_bound)
        return Relaxation(*run.in_use(), known, bound, result.duals, run.pricer)

    def answer(self, problem: Problem) -> Result:
        """The LP's result, with the problem's own plan, or else with the best of known columns."""
        plan, cause = None, ""
        with self._watch("total"):
            try:
                own = getattr(problem, "integer_plan", None)
                plan = own(self) if own else _plan_from_known_columns(problem, self)
                cause = "" if plan else NONE_FOUND
            except NoPlanError as error:
                cause = str(error)
            if self._result is None:  # the plan did without it
                with suppress(NoPlanError):
                    self.solve_lp(share=1)
        result, spent = self._result, self._watch.seconds
        assert result is not None
        return replace(
            result,
            plan=plan,
            seconds=replace(
                result.seconds, total=spent.total + spent.compile, compile=spent.compile
            ),
            message="; ".join(filter(None, (result.message, cause))),
            notes=result.notes + self.notes,
        )

    def _spent(self) -> float:
        self._watch.lap()
        return self._watch.seconds.total


def _plan_from_known_columns(problem: Problem, request: PlanRequest) -> Plan:
    """A dive needs to know the problem, so any other gets HiGHS alone."""
    lp, budget = request.solve_lp(), request.budget()
    rows, columns = problem.rows(), lp.known
    seconds = budget.left if budget.left < math.inf else _MIP_SECONDS
    values, _ = best_whole_values(
        rows, columns, seconds, lp.lower_bound, is_strict=budget.left < math.inf
    )
    if values is None:
        raise NoPlanError(NONE_FOUND)
    activity = columns.activity(values, len(rows.lower))
    if (activity < rows.lower - 1e-5).any() or (activity > rows.upper + 1e-5).any():
        raise RunError("the plan failed its check: it breaks a row")
    used = np.flatnonzero(values)
    chosen = described(problem, columns.take(used), values[used])
    return Plan(float(columns.costs @ values), lp.lower_bound, columns=chosen)
