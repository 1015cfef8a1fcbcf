"""A second master on SciPy's public API. `linprog` has no warm start and returns no basis."""

import math
import time

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array, diags_array

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.protocol import SOLVER_TOLERANCE, Master, Solution
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

_STATUSES = {0: Status.OPTIMAL, 1: Status.TIME_LIMIT, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}


class ScipyMaster(Master):
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._columns = Columns.empty()
        self._equal = rows.lower == rows.upper
        # linprog takes ≤ and = only, so ≥ rows change sign on the way in and out.
        self._signs = np.where(np.isinf(rows.upper), -1.0, 1.0)
        self._sides = np.where(np.isinf(rows.upper), -rows.lower, rows.upper)

    def add(self, columns: Columns) -> None:
        self._columns = self._columns.followed_by(columns)

    def keep(self, kept: np.ndarray) -> None:
        self._columns = self._columns.take(np.flatnonzero(kept))

    def solve(self, deadline: float = math.inf) -> Solution:
        columns, equal = self._columns, self._equal
        if not len(columns):
            return Solution.without_columns(self._rows)
        shape = len(equal), len(columns)
        entries = columns.values, columns.rows, columns.starts
        matrix = (diags_array(self._signs) @ csc_array(entries, shape, copy=True)).tocsr()
        answer = linprog(
            columns.costs,
            A_ub=matrix[~equal],
            b_ub=self._sides[~equal],
            A_eq=matrix[equal],
            b_eq=self._sides[equal],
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
        duals = np.empty(len(equal))
        duals[~equal], duals[equal] = answer.ineqlin.marginals, answer.eqlin.marginals
        support = answer.x > SOLVER_TOLERANCE
        slack = self._sides - matrix @ answer.x > SOLVER_TOLERANCE
        return Solution(status, float(answer.fun), answer.x, duals * self._signs, support, slack)
