"""The host's last word on a solve that the device has played: a proof in float64, or more rounds.

Axes: R rows, H rounds.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.bound import pricing_tolerance
from ffcgjax.colgen.clock import Seconds, Stopwatch
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.device import types as device
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.presets import WarmStart
from ffcgjax.colgen.problem import PricerSettings, PricingRequest, Problem
from ffcgjax.colgen.result import Result, Round, described
from ffcgjax.colgen.solvers.protocol import SOLVER_TOLERANCE
from ffcgjax.colgen.state import name_of
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.colgen.units import Units
from ffcgjax.errors import InputError
from ffcgjax.registry import Named

_QUICKEST_PROOF = PricerSettings("fast", None, "numba")


class DeviceSolve(NamedTuple):
    form: device.DeviceForm
    outcome: Any  # the scheduler's, as NumPy values
    history: np.ndarray  # [H, 4]
    seconds: float  # its share of the device's
    compile_seconds: float


def confirmed(
    problem: Problem,
    played: DeviceSolve,
    selector: Named,
    options: Options,
    steering: Steering | None,
) -> Result:
    """Return the result of a solve. A steering's answer that was not finite is an InputError."""
    watch, outcome = Stopwatch(), played.outcome
    if outcome.is_not_finite:
        instance = f" of {problem.name}" if problem.name else ""
        raise InputError(
            f"the steering's answer in iteration {outcome.iterations}{instance} is not finite"
        )
    with watch("total"):
        used = outcome.levels > SOLVER_TOLERANCE
        columns, kept, duals = _to_host(played.form, problem, outcome, used)
        levels = outcome.levels[used][kept].astype(np.float64)
        duals = duals.clip(*problem.rows().dual_limits)
        is_optimal = outcome.status == device.Status.OPTIMAL
        is_proved = is_optimal and _proves(problem, columns, levels, duals)
        history = _history(played)
    compiling = played.compile_seconds + watch.seconds.compile
    before = Seconds(played.seconds + watch.seconds.total + compiling, compile=compiling)
    if not is_proved:
        result = _finished(problem, columns, history, before, selector, options, steering)
        return replace(result, pricing_calls=int(outcome.pricing_calls) + result.pricing_calls)
    members = members_of(problem)
    objective = float((columns.costs * levels).sum())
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
        details=members.details(),
        columns=described(members, columns, levels),
        duals=duals,
        history=history,
        notes=members.notes(),
        warnings=members.warnings(),
        master="jax",
        steering=None if steering is None else name_of(steering),
        pricing_calls=int(outcome.pricing_calls),
    )


def _to_host(
    form: Any, problem: Problem, outcome: Any, used: np.ndarray
) -> tuple[Columns, np.ndarray, np.ndarray]:
    rows, values, duals = outcome.rows[used], outcome.values[used], outcome.duals.astype(np.float64)
    if hasattr(form, "to_host"):
        return form.to_host(problem, rows, values, duals)  # type: ignore[no-any-return]
    count, matrix = len(problem.rows().lower), np.zeros((len(rows), form.rows))
    np.add.at(matrix, (np.arange(len(rows))[:, None], rows), values)
    kept = np.full(len(rows), values.dtype == np.float64)  # rounded columns are not the problem's
    parts = matrix[:, :count], outcome.costs[used], outcome.features[used]
    return Columns.from_dense(*(part[kept] for part in parts)), kept, duals[:count]


def _proves(problem: Problem, columns: Columns, levels: np.ndarray, duals: np.ndarray) -> bool:
    """Return whether the rows are met, the two objectives agree and exact pricing finds nothing."""
    rows = problem.rows()
    units = Units.of(rows, columns)
    objective = columns.costs @ levels
    activity = units.of_columns(columns).activity(levels / units.value, len(duals))
    if not units.of_rows(rows).are_met(activity, SOLVER_TOLERANCE):
        return False
    if not abs(objective - rows.dual_value(duals)) <= SOLVER_TOLERANCE * abs(objective):
        return False
    mean_cost = abs(objective) / (levels.sum() or 1)
    tolerance = pricing_tolerance(mean_cost, members_of(problem).common_column_cost, units.cost)
    found = problem.pricer(_QUICKEST_PROOF)(PricingRequest(duals.copy(), 1.0, tolerance, math.inf))
    reduced_costs = found.columns.reduced_costs(duals)
    return not (reduced_costs < -tolerance).any() and found.limit is None


def _history(played: DeviceSolve) -> list[Round]:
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
    problem: Problem,
    columns: Columns,
    history: list[Round],
    before: Seconds,
    selector: Named,
    options: Options,
    steering: Steering | None,
) -> Result:
    """The host's loop from the device's basis, within what is left of the limits."""
    *history, last = history
    spent = before.total - before.compile
    rounds, limit = options.iteration_limit, options.time_limit
    left = replace(
        options,
        iteration_limit=None if rounds is None else rounds - len(history),
        time_limit=None if limit is None else max(limit - spent, 0),
    )
    run = Run(problem, left, warm_start=WarmStart(columns, last.lower_bound), steering=steering)
    run.finish(selector.selector)
    result = run.result(selector.name)
    own = result.seconds
    return replace(
        result,
        master=", ".join(filter(None, ("jax", result.master))),
        iterations=len(history) + result.iterations,
        columns_added=sum(entry.columns_added for entry in history) + result.columns_added,
        seconds=replace(own, total=own.total + before.total, compile=own.compile + before.compile),
        history=history
        + [entry._replace(seconds=entry.seconds + spent) for entry in result.history],
    )
