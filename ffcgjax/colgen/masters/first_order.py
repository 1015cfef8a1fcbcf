"""A master on first-order steps for as long as inexact duals find columns, and then on HiGHS.

Its iterate is seldom feasible, so beside it the master keeps the best feasible point that it has
made of one, and reports that. Axes: N columns, R rows.
"""

import math

import numpy as np

from ffcg_kernels.bookkeeping import is_sound
from ffcg_kernels.first_order import host
from ffcg_kernels.first_order.contract import Point
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.highs import HighsMaster
from ffcgjax.colgen.masters.protocol import SOLVER_TOLERANCE, Master, Solution
from ffcgjax.colgen.masters.stabilised import StabilisedMaster
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

MANY_ROWS = 1200
"""Above this, HiGHS takes so long that the steps first try for the optimum themselves."""
_STEPS, _TOLERANCE = 200, 1e-11  # of one solve
_FEW_COLUMNS, _MORE_STEPS = 0.1, 4  # fewer new ones for each row get up to so many times the steps
_ACCURATE, _MOST_STEPS = 1e-3, 5000  # an error at which to hand over, and the steps to try for it
_MANY_STEPS = 60_000  # above MANY_ROWS
_PATIENCE = 100  # solves without a better feasible point, after which it hands over too
_LAG = 2e-8  # times rows²: a feasible point this far behind the iterate is worth an exact solve
_FEASIBLE = 1e-9


class FirstOrderMaster(Master):
    def __init__(self, rows: Rows) -> None:
        self._rows, self._columns = rows, Columns.empty()
        self._point = Point(np.zeros(0), np.zeros(len(rows.lower)), 0.0)
        self._feasible, self._objective = np.zeros(0), math.inf  # [N]
        self._is_large = len(rows.lower) > MANY_ROWS
        self._steps, self._error = _STEPS, math.inf
        self._solves = self._last_gain = self._next_polish = 0
        self._exact: Master | None = None

    def add(self, columns: Columns) -> None:
        if self._exact is None and not is_sound(columns.arrays, len(self._rows.lower)):
            self._hand_over()
        if self._exact is not None:
            self._exact.add(columns)
            return
        self._columns, zeros = self._columns.followed_by(columns), np.zeros(len(columns))
        self._point = self._point._replace(primal=np.append(self._point.primal, zeros))
        self._feasible = np.append(self._feasible, zeros)
        few = _FEW_COLUMNS * len(self._rows.lower) / (len(columns) + 1)
        self._steps = int(_STEPS * min(max(few, 1), _MORE_STEPS))

    def keep(self, kept: np.ndarray) -> None:
        if self._exact is not None:
            self._exact.keep(kept)
            return
        self._columns = self._columns.take(np.flatnonzero(kept))
        self._point = self._point._replace(primal=self._point.primal[kept])
        self._feasible = self._feasible[kept]

    def warm_start(self, primal: np.ndarray | None = None, duals: np.ndarray | None = None) -> None:
        if primal is not None:
            self._point, self._feasible = self._point._replace(primal=primal), primal
        if duals is not None:
            self._point = self._point._replace(duals=duals)

    def refine(self) -> None:
        self._steps *= 4
        accurate, most = (_TOLERANCE, _MANY_STEPS) if self._is_large else (_ACCURATE, _MOST_STEPS)
        if self._error <= accurate or self._steps > most:
            self._hand_over()

    def solve(self, deadline: float = math.inf) -> Solution:
        columns, (lower, upper, _) = self._columns, self._rows
        if self._exact is not None:
            return self._exact.solve(deadline)
        if not len(columns):
            return Solution.without_columns(self._rows)
        point, self._error, _ = host.solve(
            columns.arrays[:4], lower, upper, self._point, _TOLERANCE, self._steps, deadline
        )
        self._solves += 1
        if not math.isfinite(self._error) or self._solves > self._last_gain + _PATIENCE:
            return self._hand_over().solve(deadline)
        self._point = primal, duals, _ = point
        self._offer(self._scaled_up(primal))
        estimate = float(columns.costs @ primal)
        lag = _LAG * min(max(len(lower), 300), 1000) ** 2
        if self._objective - estimate > lag * abs(estimate) and self._solves >= self._next_polish:
            self._next_polish = self._solves + self._solves // 4 + 2
            self._polish((primal > 0) | (self._feasible > 0), deadline)
        if self._objective == math.inf:
            status = self._polish(np.ones(len(columns), bool), deadline)
            if self._objective == math.inf:
                is_open = status is Status.OPTIMAL  # feasible to HiGHS, but not to our tolerance
                return self._hand_over().solve(deadline) if is_open else Solution.failed(status)
        solution, is_exact = self._inexact_solution(), self._is_large and self._is_optimal(duals)
        return solution._replace(violation=None) if is_exact else solution

    def _inexact_solution(self) -> Solution:
        columns, (primal, duals, _) = self._columns, self._point
        violation = max(float((columns.worth(duals) - columns.costs).max()), 0.0)
        basic = (primal > 0) | (self._feasible > 0)
        answer = self._objective, self._feasible, duals, basic, duals == 0
        return Solution(Status.OPTIMAL, *answer, violation)

    def _is_optimal(self, duals: np.ndarray) -> bool:
        """Whether the feasible point and these duals pass the check of a simplex's optimum."""
        gap = self._objective - self._rows.sides @ duals
        return self._error <= _TOLERANCE and gap <= SOLVER_TOLERANCE * abs(self._objective)

    def _scaled_up(self, primal: np.ndarray) -> np.ndarray:
        """Each column by what its shortest row lacks; all alike if some entries are negative."""
        columns, lower = self._columns, self._rows.lower
        activity = columns.activity(primal, len(lower))
        is_short = (activity < lower) & (activity > 1e-9 * np.abs(lower))
        factors = np.divide(lower, activity, out=np.ones(len(lower)), where=is_short)  # [R]
        if (columns.values < 0).any():
            return np.asarray(primal * factors.max())
        shortest = np.maximum.reduceat(np.append(factors[columns.rows], 1), columns.starts[:-1])
        return np.asarray(primal * shortest)

    def _offer(self, primal: np.ndarray) -> None:
        rows, objective = self._rows, float(self._columns.costs @ primal)
        if objective < self._objective and rows.are_met(
            self._columns.activity(primal, len(rows.lower)), _FEASIBLE
        ):
            self._feasible, self._objective, self._last_gain = primal, objective, self._solves

    def _polish(self, used: np.ndarray, deadline: float) -> Status:
        """Solve exactly over the columns where `used`, bool [N], holds."""
        master, primal = HighsMaster(self._rows), np.zeros(len(used))
        master.add(self._columns.take(np.flatnonzero(used)))
        master.start_from(self._point.primal[used] > 1e-6, self._point.duals == 0)
        solution = master.solve(deadline)
        if solution.status is Status.OPTIMAL:
            primal[used] = np.maximum(solution.primal, 0)
            self._offer(primal)
        return solution.status

    def _hand_over(self) -> Master:
        primal, duals, _ = self._point
        is_sane = self._error < 1
        self._exact = exact = (
            StabilisedMaster(self._rows, duals) if is_sane else HighsMaster(self._rows)
        )
        exact.add(self._columns)
        if is_sane:
            exact.start_from(primal > 1e-6, duals == 0)
        return exact
