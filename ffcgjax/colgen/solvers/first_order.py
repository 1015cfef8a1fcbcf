"""LP solvers on first-order steps, whose duals are inexact but central. Axes: N columns, R rows."""

import math

import numpy as np

from ffcg_kernels.bookkeeping import is_sound
from ffcg_kernels.first_order import host
from ffcg_kernels.first_order.contract import Point
from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.highs import HighsSolver
from ffcgjax.colgen.solvers.protocol import SOLVER_TOLERANCE, LpSolver, Solution
from ffcgjax.colgen.status import Status

MANY_ROWS = 1200
"""Above this, HiGHS takes so long that the steps first try for the optimum themselves."""
_STEPS = 200  # of one solve
_TOLERANCE = 1e-11  # an error at which a solve ends early
_FEW_COLUMNS = 0.1  # a solve after fewer new columns than this for each row takes more steps
_MOST_STEP_FACTOR = 4
_ACCURATE = 1e-3  # an error at which HiGHS should take over
_MOST_STEPS = 5000  # of one solve, to reach that error
_MANY_STEPS = 60_000  # likewise above MANY_ROWS, to reach the tolerance
_PATIENCE = 100  # solves without a better feasible point, after which it gives up
_LAG = 2e-8  # times rows²: a feasible point this far behind the iterate is worth an exact solve
_FEASIBLE = 1e-9
_IN_BASIS = 1e-6  # a value above this suggests that the column is basic


class FirstOrderSteps(LpSolver):
    """Takes `steps` steps in each solve, and returns the iterate, which is seldom feasible."""

    name = "first-order"

    def __init__(self, rows: Rows, steps: int = _STEPS) -> None:
        self.steps = steps
        self._rows = rows
        self._columns = NO_COLUMNS
        self._point = Point(np.zeros(0), np.zeros(len(rows.lower)), 0.0)
        self._error = math.inf
        self._has_given_up = not self.suits(rows)

    @staticmethod
    def suits(rows: Rows) -> bool:
        """Return whether no row has two different sides."""
        return bool((rows.sides == rows.upper_sides).all())

    def add(self, columns: Columns) -> None:
        self._has_given_up |= not is_sound(columns.arrays, len(self._rows.lower))
        self._columns = self._columns.followed_by(columns)
        primal = np.append(self._point.primal, np.zeros(len(columns)))
        self._point = self._point._replace(primal=primal)

    def keep(self, kept: np.ndarray) -> None:
        self._columns = self._columns.take(np.flatnonzero(kept))
        self._point = self._point._replace(primal=self._point.primal[kept])

    def set_costs(self, positions: np.ndarray, costs: np.ndarray) -> None:
        self._columns = self._columns.repriced(positions, costs)

    def set_upper_bounds(self, positions: np.ndarray, upper: np.ndarray) -> None:
        self._has_given_up |= bool(np.isfinite(upper).any())

    def start_from(self, start: Solution) -> None:
        self._point = Point(start.primal, start.duals, 0.0)

    def solve(self, deadline: float = math.inf) -> Solution:
        if not self._columns:
            return Solution.without_columns(self._rows)
        if not self._step(0.0, deadline):
            return self._given_up()
        primal, duals, _ = self._point
        return Solution(
            Status.OPTIMAL,
            objective=float(self._columns.costs @ primal),
            primal=primal,
            duals=duals,
            basic=primal > 0,
            basic_slacks=duals == 0,
            violation=-self._columns.reduced_costs(duals).min(initial=0),
            is_feasible=False,
        )

    def _step(self, tolerance: float, deadline: float) -> bool:
        """Move the iterate, and return whether that worked."""
        if self._has_given_up:
            return False
        matrix = self._columns.arrays[:4]
        lower, upper, _ = self._rows
        point, self._error, _ = host.solve(
            matrix, lower, upper, self._point, tolerance, self.steps, deadline
        )
        if math.isfinite(self._error):
            self._point = point
        return math.isfinite(self._error)

    def _given_up(self) -> Solution:
        """Return a failure, with the iterate if it is good enough for HiGHS to start from."""
        if self._error >= 1:
            return Solution.failed(Status.MASTER_FAILED)
        primal, duals, _ = self._point
        basic = primal > _IN_BASIS
        return Solution(Status.MASTER_FAILED, math.inf, primal, duals, basic, duals == 0)


class FirstOrderSolver(FirstOrderSteps):
    """Returns the best feasible point that it has made of an iterate, and the last duals.

    It gives up once inexact duals no longer help. The first `box_size` columns are a box around the
    duals: the steps use them, and the feasible point does not.
    """

    def __init__(self, rows: Rows, box_size: int = 0) -> None:
        super().__init__(rows)
        self._box_size = box_size
        self._feasible = np.zeros(0)  # [N]
        self._objective = math.inf  # of the feasible point
        self._is_large = len(rows.lower) > MANY_ROWS
        self._solves = 0
        self._last_gain = 0
        self._next_polish = 0

    def add(self, columns: Columns) -> None:
        super().add(columns)
        self._feasible = np.append(self._feasible, np.zeros(len(columns)))
        scarcity = _FEW_COLUMNS * len(self._rows.lower) / (len(columns) + 1)
        self.steps = int(_STEPS * min(max(scarcity, 1), _MOST_STEP_FACTOR))

    def keep(self, kept: np.ndarray) -> None:
        super().keep(kept)
        if self._feasible[~kept].any():
            self._objective = math.inf
        self._feasible = self._feasible[kept]
        self._box_size = int(np.count_nonzero(kept[: self._box_size]))

    def set_costs(self, positions: np.ndarray, costs: np.ndarray) -> None:
        super().set_costs(positions, costs)
        if self._objective < math.inf:
            self._objective = float(self._columns.costs @ self._feasible)

    def start_from(self, start: Solution) -> None:
        super().start_from(start)
        self._feasible = start.primal
        if self._box_size:  # no step in a box is sure to find a feasible point
            self._offer(start.primal)
            self._point = self._point._replace(primal=np.zeros(len(start.primal)))

    def refine(self) -> None:
        self.steps *= 4
        accurate = _TOLERANCE if self._is_large else _ACCURATE
        most_steps = _MANY_STEPS if self._is_large else _MOST_STEPS
        self._has_given_up |= self._error <= accurate or self.steps > most_steps

    def solve(self, deadline: float = math.inf) -> Solution:
        if not self._columns:
            return Solution.without_columns(self._rows)
        if self._box_size:
            return self._solve_in_box(deadline)
        self._solves += 1
        if not self._step(_TOLERANCE, deadline) or self._solves > self._last_gain + _PATIENCE:
            return self._given_up()
        primal = self._point.primal
        self._offer(self._scaled_up(primal))
        if self._lags() and self._solves >= self._next_polish:
            self._next_polish = self._solves + self._solves // 4 + 2
            self._polish((primal > 0) | (self._feasible > 0), deadline)
        if self._objective == math.inf:
            status = self._polish(np.ones(len(primal), bool), deadline)
            if status is not Status.OPTIMAL:
                return Solution.failed(status)
        if self._objective == math.inf:  # feasible to HiGHS, but not to our tolerance
            return self._given_up()
        solution = self._feasible_solution()
        if self._is_large and self._is_optimal():
            return solution._replace(violation=None)
        return solution

    def _solve_in_box(self, deadline: float) -> Solution:
        if not self._step(0.0, deadline) or self._objective == math.inf:
            return Solution.failed(Status.MASTER_FAILED)
        self._error = math.inf  # that of the LP without the box is unknown
        primal = self._point.primal.copy()
        primal[: self._box_size] = 0
        self._offer(self._scaled_up(primal))
        self._offer(self._topped_up(primal))
        return self._feasible_solution()

    def _feasible_solution(self) -> Solution:
        primal, duals, _ = self._point
        reduced_costs = self._columns.reduced_costs(duals)[self._box_size :]
        return Solution(
            Status.OPTIMAL,
            objective=self._objective,
            primal=self._feasible,
            duals=duals,
            basic=(primal > 0) | (self._feasible > 0),
            basic_slacks=duals == 0,
            violation=-float(reduced_costs.min(initial=0)),
        )

    def _lags(self) -> bool:
        """Return whether the feasible point costs much more than the iterate."""
        estimate = float(self._columns.costs @ self._point.primal)
        lag = _LAG * min(max(len(self._rows.lower), 300), 1000) ** 2
        return self._objective - estimate > lag * abs(estimate)

    def _is_optimal(self) -> bool:
        """Return whether the feasible point and the duals pass the check of a simplex's optimum."""
        gap = self._objective - self._rows.dual_value(self._point.duals)
        return self._error <= _TOLERANCE and gap <= SOLVER_TOLERANCE * abs(self._objective)

    def _scaled_up(self, primal: np.ndarray) -> np.ndarray:
        """Scale each value, [N], by what its column's least covered row lacks.

        With negative entries, all values are scaled alike.
        """
        columns = self._columns
        lower = self._rows.lower
        activity = columns.activity(primal, len(lower))
        is_short = (activity < lower) & (activity > 1e-9 * np.abs(lower))
        factors = np.divide(lower, activity, out=np.ones(len(lower)), where=is_short)  # [R]
        if (columns.values < 0).any():
            return np.asarray(primal * factors.max())
        largest = np.maximum.reduceat(np.append(factors[columns.rows], 1), columns.starts[:-1])
        return np.asarray(primal * largest)

    def _topped_up(self, primal: np.ndarray) -> np.ndarray:
        """Add to the values, [N], as much of the feasible point as makes up for the box."""
        columns = self._columns
        lower = self._rows.lower
        lacking = 1 - columns.activity(primal, len(lower)) / lower  # [R]
        most = np.maximum.reduceat(np.append(lacking[columns.rows], 0), columns.starts[:-1])
        return np.asarray(primal + np.maximum(most, 0) * self._feasible)

    def _offer(self, primal: np.ndarray) -> None:
        """Keep the values, [N], if they are feasible and the best so far."""
        objective = float(self._columns.costs @ primal)
        if objective >= self._objective:
            return
        if self._rows.are_met(self._columns.activity(primal, len(self._rows.lower)), _FEASIBLE):
            self._feasible = primal
            self._objective = objective
            self._last_gain = self._solves

    def _polish(self, used: np.ndarray, deadline: float) -> Status:
        """Solve exactly over the columns where `used`, bool [N], holds, and offer the answer."""
        primal, duals, _ = self._point
        start = Solution(Status.OPTIMAL, math.inf, primal, duals, primal > _IN_BASIS, duals == 0)
        solver = HighsSolver(self._rows)
        solver.add(self._columns.take(np.flatnonzero(used)))
        solver.start_from(start.over(used))
        solution = solver.solve(deadline)
        if solution.status is Status.OPTIMAL:
            polished = np.zeros(len(used))
            polished[used] = np.maximum(solution.primal, 0)
            self._offer(polished)
        return solution.status
