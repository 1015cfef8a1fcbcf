"""An LP solver on SciPy's public API. `linprog` has no warm start and returns no basis.

Axes: N columns, R rows.
"""

import math
import time

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.protocol import SOLVER_TOLERANCE, LpSolver, Solution
from ffcgjax.colgen.status import Status

_STATUSES = {0: Status.OPTIMAL, 1: Status.TIME_LIMIT, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}
_LARGEST_COST = 2.0**16  # above it, rounding in the duals outgrows the solver's tolerance


class ScipySolver(LpSolver):
    name = "scipy"

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._columns = NO_COLUMNS
        self._upper = np.zeros(0)  # [N]
        # linprog takes ≤ and = only. A lower side becomes a ≤ row of the opposite sign.
        is_equation = rows.lower == rows.upper
        has_sides = np.column_stack([np.isfinite(rows.lower), np.isfinite(rows.upper)])
        self._equations = np.flatnonzero(is_equation)
        self._inequalities, is_upper = np.nonzero(has_sides & ~is_equation[:, None])
        self._signs = np.where(is_upper, 1.0, -1.0)
        self._sides = np.where(
            is_upper, rows.upper[self._inequalities], -rows.lower[self._inequalities]
        )

    def add(self, columns: Columns) -> None:
        self._columns = self._columns.followed_by(columns)
        self._upper = np.append(self._upper, np.full(len(columns), np.inf))

    def keep(self, kept: np.ndarray) -> None:
        self._columns = self._columns.take(np.flatnonzero(kept))
        self._upper = self._upper[kept]

    def set_costs(self, positions: np.ndarray, costs: np.ndarray) -> None:
        self._columns = self._columns.repriced(positions, costs)

    def set_upper_bounds(self, positions: np.ndarray, upper: np.ndarray) -> None:
        self._upper[positions] = upper

    def solve(self, deadline: float = math.inf) -> Solution:
        if not self._columns:
            return Solution.without_columns(self._rows)
        solution = self._solve_in(1.0, deadline)
        largest = float(np.abs(self._columns.costs).max())
        if solution.status is Status.MASTER_FAILED and largest > _LARGEST_COST:
            solution = self._solve_in(
                2.0 ** math.ceil(math.log2(largest / _LARGEST_COST)), deadline
            )
        return solution

    def _solve_in(self, cost_unit: float, deadline: float) -> Solution:
        columns = self._columns
        rows = self._rows
        shape = len(rows.lower), len(columns)
        matrix = csc_array((columns.values, columns.rows, columns.starts), shape, copy=True).tocsr()
        answer = linprog(
            columns.costs / cost_unit,
            A_ub=matrix[self._inequalities] * self._signs[:, None],
            b_ub=self._sides,
            A_eq=matrix[self._equations],
            b_eq=rows.lower[self._equations],
            bounds=np.column_stack([np.zeros(len(columns)), self._upper]),
            method="highs-ds",
            options={
                "presolve": False,  # presolve cannot tell infeasible from unbounded
                "dual_feasibility_tolerance": SOLVER_TOLERANCE,
                "time_limit": max(deadline - time.perf_counter(), 0.0),
            },
        )
        status = _STATUSES.get(answer.status, Status.MASTER_FAILED)
        if status is not Status.OPTIMAL:
            return Solution.failed(status)
        duals = np.zeros(shape[0])
        duals[self._equations] = answer.eqlin.marginals
        np.add.at(duals, self._inequalities, self._signs * answer.ineqlin.marginals)
        activity = matrix @ answer.x
        slack = np.minimum(activity - rows.lower, rows.upper - activity)
        return Solution(
            status,
            objective=float(answer.fun) * cost_unit,
            primal=answer.x,
            duals=duals * cost_unit,
            basic=answer.x > SOLVER_TOLERANCE,
            basic_slacks=slack > SOLVER_TOLERANCE,
        )
