"""From a solved LP to a plan in whole numbers."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.bound import proved_bound
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.plan import NONE_FOUND, Budget, NoPlanError, Plan, Relaxation
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result, described
from ffcgjax.colgen.status import Status
from ffcgjax.errors import RunError
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.plans.making import cutting_plan
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.plans import routing_plan

LP_SHARE = 2 / 3
"""Of a time limit: the most that the LP gets when a plan is wanted too."""
_MIP_SECONDS = 60.0  # without a time limit


def lp_options(options: Options) -> Options:
    return replace(options, time_limit=options.time_limit and LP_SHARE * options.time_limit)


def with_plan(
    run: Run, result: Result, time_limit: float | None, report: Callable[[float, float], object]
) -> Result:
    """`report` hears the objective and bound of the search, many times a second."""
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return result
    seconds, problem, began = result.seconds, run.problem, time.perf_counter()
    left = math.inf if time_limit is None else time_limit - run.timer.spent
    budget = Budget(began + left, report)
    first_round = 0.0 if time_limit is None else result.history[0].seconds
    known, bound = run.master.columns.after(run.master.fixed), proved_bound(result.lower_bound)
    lp = Relaxation(*run.in_use(), known, bound, result.duals, first_round)
    plan, message = None, result.message
    with run.timer("master"):  # only to learn what was compiled
        try:
            plan = _plan(problem, lp, budget)
        except NoPlanError as error:
            message = "; ".join(filter(None, (message, str(error))))
    total = seconds.total + time.perf_counter() - began
    seconds = replace(seconds, total=total, compile=run.timer.seconds.compile)
    return replace(result, plan=plan, seconds=seconds, message=message)


def _plan(problem: Problem, lp: Relaxation, budget: Budget) -> Plan:
    if isinstance(problem, CuttingStock):
        return cutting_plan(problem, lp, budget)
    if isinstance(problem, VehicleRouting):
        return routing_plan(problem, lp, budget)
    return _plan_from_known_columns(problem, lp, budget)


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
