"""The host's last word on a solve that the device has played: a proof in float64, or more rounds.

Axes: R rows, H rounds.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.bound import PRICING_TOLERANCE
from ffcgjax.colgen.clock import Seconds, Stopwatch
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import HeadStart, Run
from ffcgjax.colgen.masters.contract import SOLVER_TOLERANCE
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import PricerSettings, PricingRequest, Problem
from ffcgjax.colgen.result import Result, Round, described, notes_of
from ffcgjax.colgen.status import Status
from ffcgjax.envs import types as device
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.schedule import Schedule
from ffcgjax.selectors.registry import Named

_QUICKEST_PROOF = PricerSettings("fast", None, "numba")


class Played(NamedTuple):
    outcome: Any  # the scheduler's, as NumPy values
    history: np.ndarray  # [H, 4]
    seconds: float  # its share of the device's
    compile_seconds: float


def confirmed(problem: Problem, played: Played, selector: Named, options: Options) -> Result:
    watch, outcome = Stopwatch(), played.outcome
    with watch("total"):
        if isinstance(problem, CuttingStock):
            columns, levels = _patterns(problem, outcome)
            duals = np.empty(len(problem.widths))
            duals[problem.widths.argsort()] = np.maximum(outcome.duals[: len(duals)], 0)
            is_proved = outcome.status == device.Status.OPTIMAL and _proves(
                problem, columns, levels, duals
            )
        else:
            assert isinstance(problem, VehicleRouting)
            columns, is_proved = _routes(problem, outcome), False
        history = _history(played)
    compiling = played.compile_seconds + watch.seconds.compile
    before = Seconds(played.seconds + watch.seconds.total + compiling, compile=compiling)
    if not is_proved:
        return _finished(problem, columns, history, before, selector, options)
    objective = float(levels.sum())
    history[-1] = history[-1]._replace(objective=objective, lower_bound=objective)
    return Result(
        instance=problem.name,
        problem=problem.kind,
        selector=selector.name,
        preset=options.preset,
        status=Status.OPTIMAL,
        message="",
        objective=objective,
        lower_bound=objective,
        iterations=int(outcome.iterations),
        columns_added=int(outcome.columns_added),
        seconds=before,
        details=getattr(problem, "details", dict)(),
        columns=described(problem, columns, levels),
        duals=duals,
        history=history,
        notes=notes_of(problem),
    )


def _patterns(problem: CuttingStock, outcome: Any) -> tuple[Columns, np.ndarray]:
    """Those in use that fit the roll, and their values."""
    rows = problem.widths.argsort().astype(np.int32).take(outcome.rows, mode="clip")
    copies = outcome.values.astype(np.float64)
    waste = problem.roll_length - (problem.widths[rows] * copies).sum(axis=1)
    kept = (outcome.levels > SOLVER_TOLERANCE) & (waste >= 0)
    is_entry = (copies > 0) & kept[:, None]
    starts = np.append(0, is_entry[kept].sum(axis=1).cumsum()).astype(np.int32)
    columns = problem.arrays.pattern_columns(starts, rows[is_entry], copies[is_entry], waste[kept])
    return columns, outcome.levels[kept].astype(np.float64)


def _routes(problem: VehicleRouting, outcome: Any) -> Columns:
    """Those in use that keep their windows and the capacity."""
    is_visit = (outcome.values > 0) & (outcome.rows < problem.customers)
    used = np.flatnonzero(outcome.levels > 0)
    lines = (tuple((outcome.rows[line, is_visit[line]] + 1).tolist()) for line in used)
    routes = [route for route in filter(Schedule(problem).is_feasible, lines) if len(route) > 1]
    return problem.arrays.columns_of(routes)


def _proves(problem: CuttingStock, columns: Columns, levels: np.ndarray, duals: np.ndarray) -> bool:
    """The demands are met, the two objectives agree, and exact pricing finds nothing."""
    demands, objective = problem.demands, levels.sum()
    cut = np.bincount(columns.rows, columns.values * levels[columns.owners], len(demands))
    if not (cut >= demands - SOLVER_TOLERANCE * (1 + demands)).all():
        return False
    if not abs(objective - demands @ duals) <= SOLVER_TOLERANCE * max(objective, 1):
        return False
    pricing = problem.pricer(_QUICKEST_PROOF)(
        PricingRequest(duals, 1.0, PRICING_TOLERANCE, math.inf)
    )
    return not pricing.columns and pricing.limit is None


def _history(played: Played) -> list[Round]:
    """The device keeps no clock, so its seconds are spread evenly. Float32 proves no bound."""
    step, is_double = played.seconds / len(played.history), played.history.dtype == np.float64
    return [
        Round(
            objective,
            min(bound, objective) if is_double else -math.inf,
            int(offered),
            int(added),
            step * done,
        )
        for done, (objective, bound, offered, added) in enumerate(played.history.tolist(), 1)
    ]


def _finished(
    problem: Problem, columns: Columns, history: list[Round], before: Seconds, selector: Named,
    options: Options,
) -> Result:  # fmt: skip
    """The host's loop from the device's basis, within what is left of the limits."""
    *history, last = history
    spent, rounds, limit = (
        before.total - before.compile,
        options.iteration_limit,
        options.time_limit,
    )
    left = replace(
        options,
        iteration_limit=None if rounds is None else rounds - len(history),
        time_limit=None if limit is None else max(limit - spent, 0),
    )
    run = Run(problem, left, head_start=HeadStart(columns, last.lower_bound))
    run.finish(selector.selector)
    result = run.result(selector.name)
    own = result.seconds
    return replace(
        result,
        iterations=len(history) + result.iterations,
        columns_added=sum(entry.columns_added for entry in history) + result.columns_added,
        seconds=replace(own, total=own.total + before.total, compile=own.compile + before.compile),
        history=history
        + [entry._replace(seconds=entry.seconds + spent) for entry in result.history],
    )
