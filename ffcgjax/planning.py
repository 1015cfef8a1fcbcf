"""From a solved LP to a plan in whole numbers."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.bound import proved_bound
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.loop import HeadStart, Run
from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.plan import NONE_FOUND, Budget, NoPlanError, Plan, Relaxation
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result, described
from ffcgjax.colgen.status import Status
from ffcgjax.errors import RunError
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.plans.planner import cutting_plan
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.plans.planner import notes_on, routing_plan
from ffcgjax.problems.vrptw.plans.search import Search

_LP_SHARE, _ROUTING_LP_SHARE, _FIRST_ROUTES_SHARE = 2 / 3, 0.55, 0.2  # of a time limit, at most
_MIP_SECONDS = 60.0  # without a time limit

Solver = Callable[[Options, HeadStart | None], tuple[Run, Result]]
Report = Callable[[float, float], object]


def solved_with_plan(problem: Problem, options: Options, solve: Solver, report: Report) -> Result:
    """`solve` does the LP. `report` hears the plan's objective and bound, many times a second."""
    watch, limit = Stopwatch(), math.inf if options.time_limit is None else options.time_limit
    head_start, share, plan = None, _LP_SHARE, None
    with ExitStack() as stack:
        with watch("total"):
            if isinstance(problem, VehicleRouting):
                budget = Budget(time.perf_counter() + limit, report)
                search = stack.enter_context(Search(problem, options.seed, budget))
                routes = search.first_routes(budget.share(_FIRST_ROUTES_SHARE))
                head_start, share = HeadStart(routes, -math.inf), _ROUTING_LP_SHARE
        for_the_lp = options.time_limit and max(share * limit - watch.seconds.total, 0)
        run, result = solve(replace(options, time_limit=for_the_lp), head_start)
        message, notes = result.message, result.notes
        budget = Budget(time.perf_counter() + limit - watch.seconds.total - run.timer.spent, report)
        with watch("total"):
            try:
                if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                    pass
                elif isinstance(problem, VehicleRouting):
                    search.finish(_relaxation(run, result), budget)
                    plan = routing_plan(problem, search.incumbent)
                    notes = notes + notes_on(problem, plan)
                elif isinstance(problem, CuttingStock):
                    plan = cutting_plan(problem, _relaxation(run, result), budget)
                else:
                    plan = _plan_from_known_columns(problem, _relaxation(run, result), budget)
            except NoPlanError as error:
                message = "; ".join(filter(None, (message, str(error))))
    earlier, own = result.seconds, watch.seconds
    total, compiling = earlier.total + own.total + own.compile, earlier.compile + own.compile
    seconds = replace(earlier, total=total, compile=compiling)
    return replace(result, plan=plan, seconds=seconds, message=message, notes=notes)


def _relaxation(run: Run, result: Result) -> Relaxation:
    known = run.master.columns.after(run.master.fixed)
    bound = proved_bound(result.lower_bound)
    return Relaxation(*run.in_use(), known, bound, result.duals, run.pricer)


def _plan_from_known_columns(problem: Problem, lp: Relaxation, budget: Budget) -> Plan:
    """A dive needs to know the problem, so any other gets HiGHS alone."""
    rows, columns = problem.rows(), lp.known
    seconds = budget.left if budget.left < math.inf else _MIP_SECONDS
    values, _ = best_whole_values(
        rows, columns, seconds, lp.lower_bound, is_strict=budget.left < math.inf
    )
    if values is None:
        raise NoPlanError(NONE_FOUND)
    activity = np.bincount(columns.rows, columns.values * values[columns.owners], len(rows.lower))
    if (activity < rows.lower - 1e-5).any() or (activity > rows.upper + 1e-5).any():
        raise RunError("the plan failed its check: it breaks a row")
    used = np.flatnonzero(values)
    chosen = described(problem, columns.take(used), values[used])
    return Plan(float(columns.costs @ values), lp.lower_bound, columns=chosen)
