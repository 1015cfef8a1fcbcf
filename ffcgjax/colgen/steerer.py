"""Steering chooses the duals at which to price. Axes: R rows, N columns in the master.

The loop prices at a steering's point, and keeps the columns that improve at the master's duals. If
none does, it prices at the master's duals. Only that can end a solve, so no point changes the
optimum.
"""

import math

import numpy as np

from ffcg_kernels import bookkeeping
from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.problem import Problem, Rows
from ffcgjax.colgen.steering_state import Steering, SteeringState
from ffcgjax.errors import InputError


class Steerer:
    """Asks a steering for the points of one run, and remembers what pricing found at them."""

    def __init__(self, steering: Steering, problem: Problem, rows: Rows) -> None:
        self._steering = steering
        self._memory: dict[object, object] = {}
        self._problem = problem
        self._rows = rows
        self._guess = checked_guess(problem, len(rows.lower))
        self._least, self._greatest = rows.dual_limits
        self._most_found = 1
        self._last_point: np.ndarray | None = None
        self._best_point: np.ndarray | None = None
        self._best_bound = -math.inf
        self._last_candidates = NO_COLUMNS
        self._last_yield: float | None = None

    def point(self, master: RestrictedMaster, iteration: int, bound: float) -> np.ndarray | None:
        """Return the duals to price at, [R], or None if they are the master's own."""
        duals = master.duals
        solution = master.solution
        answer = self._steering(
            SteeringState(
                self._problem,
                self._rows,
                iteration,
                solution.objective,
                bound,
                duals.copy(),  # the proof rests on these, and a steering may work in place
                master.columns,
                solution.primal,
                self._guess,
                self._last_point,
                self._best_point,
                self._last_candidates,
                self._last_yield,
                self._memory,
            )
        )
        self._last_yield = None
        point = _as_duals(answer, len(duals), "a steering must return")
        ending = bookkeeping.clip_point(point, duals, self._least, self._greatest, master.row_units)
        if ending == bookkeeping.NOT_FINITE:
            row = self._rows.name_of(int(np.isfinite(point).argmin()))
            raise InputError(
                f"the steering's answer in iteration {iteration} is not finite, first at {row}"
            )
        return point if ending == bookkeeping.ELSEWHERE else None

    def after_pricing(
        self, point: np.ndarray, bound: float, candidates: Columns, is_steered: bool
    ) -> None:
        """Remember a pricing at this point, [R], with its bound and the candidates that it gave."""
        self._last_point = point
        self._last_candidates = candidates
        if bound > self._best_bound:
            self._best_point = point
            self._best_bound = bound
        found = len(candidates.costs)
        self._most_found = max(self._most_found, found)
        if is_steered:
            self._last_yield = found / self._most_found


def checked_guess(problem: Problem, row_count: int) -> np.ndarray | None:
    """Return the problem's guess at its duals, [R], if it has one."""
    dual_guess = members_of(problem).dual_guess
    given = dual_guess and dual_guess()
    if given is None:
        return None
    guess = _as_duals(given, row_count, "`dual_guess` must return")
    if not np.isfinite(guess).all():
        raise InputError("`dual_guess` returned a number that is not finite")
    return guess


def _as_duals(given: object, row_count: int, rule: str) -> np.ndarray:
    """Return a float64 copy, or raise an InputError that begins with the `rule`."""
    try:
        duals = np.array(given, np.float64)
    except (TypeError, ValueError):
        duals = np.zeros(())
    if duals.shape != (row_count,):
        what = f"the shape {duals.shape}" if duals.ndim else repr(given)
        raise InputError(f"{rule} {row_count} numbers, one for each row, not {what}")
    return duals
