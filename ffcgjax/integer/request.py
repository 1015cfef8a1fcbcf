"""From a solved LP to a plan in whole numbers."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ffcgjax.colgen.bound import meets
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run, WarmStart
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.status import Status
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.diving import plan_by_diving
from ffcgjax.integer.incumbent import NONE_FOUND, NoPlanError

Solver = Callable[[Options, WarmStart | None], tuple[Run, Result]]
Report = Callable[[float, float], object]


class PlanRequest:
    """What a problem's `integer_plan` gets: the LP when it asks for it, and the time that is left.

    Attributes:
        seed (int): for any random choice.
        notes (list[str]): sentences to add to the result.
        warnings (list[str]): likewise, for doubts.
    """

    def __init__(self, options: Options, solve: Solver, report: Report) -> None:
        """`report` hears the plan's objective and bound, many times a second."""
        self.seed, self.notes, self.warnings = options.seed, list[str](), list[str]()
        self._options, self._solve, self._report = options, solve, report
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._watch = Stopwatch()
        self._result: Result | None = None

    def budget(self) -> Budget:
        """Its `left` counts down the seconds of the time limit, and is inf without one."""
        return Budget(time.perf_counter() + self._limit - self._spent(), self._report)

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
        limit = self._options.time_limit and max(share * self._limit - self._spent(), 0)
        warm_start = None if start is None else WarmStart(start, -math.inf)
        options = replace(self._options, time_limit=limit, gap=self._options.gap or gap)
        run, result = self._solve(options, warm_start)
        self._result = result
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise NoPlanError
        return run.relaxation()

    def answer(self, problem: Problem) -> Result:
        """The LP's result, with the problem's own plan, or else with one from diving."""
        plan, cause = None, ""
        with self._watch("total"):
            try:
                own = getattr(problem, "integer_plan", None)
                plan = own(self) if own else plan_by_diving(problem, self.solve_lp(), self.budget())
                cause = "" if plan else NONE_FOUND
            except NoPlanError as error:
                cause = str(error)
            if self._result is None:  # the plan did without it
                with suppress(NoPlanError):
                    self.solve_lp(share=1)
        result, spent = self._result, self._watch.seconds
        assert result is not None
        if (
            plan
            and plan.patterns is plan.routes is None
            and meets(plan.objective, result.lower_bound)
        ):
            plan = replace(plan, lower_bound=plan.objective)
        return replace(
            result,
            plan=plan,
            seconds=replace(
                result.seconds, total=spent.total + spent.compile, compile=spent.compile
            ),
            message="; ".join(filter(None, (result.message, cause))),
            notes=result.notes + self.notes + self.warnings,
            warnings=result.warnings + self.warnings,
        )

    def _spent(self) -> float:
        self._watch.lap()
        return self._watch.seconds.total
