"""One live HiGHS model that keeps its basis between solves. Axes: N columns, R rows."""

import math
import struct
import time

import highspy
import numpy as np

from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.highs import add_columns, model_with, run, run_until
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.protocol import SOLVER_TOLERANCE, LpSolver, Solution
from ffcgjax.colgen.status import Status

_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
# `threads` stays unset: HiGHS has one pool per process, and users run HiGHS beside us.
_OPTIONS: dict[str, bool | int | float | str] = {
    "presolve": "off",
    "simplex_strategy": _PRIMAL_SIMPLEX,  # new columns leave the old basis primal feasible
    "dual_feasibility_tolerance": SOLVER_TOLERANCE,
}
_NO_BASIS = np.zeros(0, bool), np.zeros(0, bool)
_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
    highspy.HighsModelStatus.kInterrupt: Status.TIME_LIMIT,
}


class HighsSolver(LpSolver):
    name = "highs"

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._column_count = 0
        self._deadline = math.inf
        self._lp = model_with(rows, NO_COLUMNS)
        for name, value in _OPTIONS.items():
            self._lp.setOptionValue(name, value)

    def add(self, columns: Columns) -> None:
        add_columns(self._lp, columns)
        self._column_count += len(columns)

    def keep(self, kept: np.ndarray) -> None:
        removed = np.flatnonzero(~kept).astype(np.int32)
        self._lp.deleteCols(len(removed), removed)
        self._column_count -= len(removed)

    def set_costs(self, positions: np.ndarray, costs: np.ndarray) -> None:
        self._lp.changeColsCost(len(positions), positions.astype(np.int32), costs)

    def set_upper_bounds(self, positions: np.ndarray, upper: np.ndarray) -> None:
        lower = np.zeros(len(positions))
        self._lp.changeColsBounds(len(positions), positions.astype(np.int32), lower, upper)

    def start_from(self, start: Solution) -> None:
        """Begin at the start's basis. HiGHS completes one that is too short or too long."""
        kinds = highspy.HighsBasisStatus
        lower, inside, upper = kinds.kLower, kinds.kBasic, kinds.kUpper
        at_sides = [upper if is_cap else lower for is_cap in np.isinf(self._rows.lower).tolist()]
        slacks = zip(start.basic_slacks.tolist(), at_sides, strict=True)
        basis = highspy.HighsBasis()
        basis.col_status = [inside if is_basic else lower for is_basic in start.basic.tolist()]
        basis.row_status = [inside if is_basic else at_side for is_basic, at_side in slacks]
        basis.alien = bool(start.basic.sum() + start.basic_slacks.sum() != len(at_sides))
        self._lp.setBasis(basis)

    def solve(self, deadline: float = math.inf) -> Solution:
        if not self._column_count:
            return Solution.without_columns(self._rows)
        status = self._run(deadline)
        if status in (Status.MASTER_FAILED, Status.UNBOUNDED):  # huge sides can feign a ray
            self._lp.clearSolver()
            self._lp.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            status = self._run(deadline)
            self._lp.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        if status is not Status.OPTIMAL:
            return Solution.failed(status)
        point = self._lp.getSolution()
        primal = _as_array(point.col_value)
        duals = _as_array(point.row_dual)
        basic, basic_slacks = self._basis() if self.reports_basis else _NO_BASIS
        return Solution(status, self._lp.getObjectiveValue(), primal, duals, basic, basic_slacks)

    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        """Return bool [N] and [R]: the basic columns and the basic slacks."""
        count = self._column_count
        # HiGHS numbers the slack of row i as -1 - i, so slacks land at the end, reversed.
        basic = np.zeros(count + len(self._rows.lower), bool)
        if self._lp.getNumNz():
            basic.put(self._lp.getBasicVariables()[1], True)
        else:  # an all-zero matrix is solved without a factorisation to ask
            basic[count:] = True
        return basic[:count], basic[: count - 1 : -1]

    def _run(self, deadline: float) -> Status:
        if deadline != self._deadline or deadline < math.inf:
            self._deadline = deadline
            remaining = max(deadline - time.perf_counter(), 0.0)
            # HiGHS counts its limit over the life of the model.
            self._lp.setOptionValue("time_limit", self._lp.getRunTime() + remaining)
        return _STATUSES.get(run(self._lp), Status.MASTER_FAILED)


def _as_array(numbers: list[float]) -> np.ndarray:
    """Convert a list from HiGHS, in a third of the time that NumPy takes for that."""
    array = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", array.data, 0, *numbers)
    return array


def interior_point_values(rows: Rows, columns: Columns, deadline: float) -> np.ndarray | None:
    """Return the [N] optimal values of a large LP on which a simplex stalls, or None."""
    model = model_with(rows, columns)
    model.setOptionValue("solver", "ipm")
    if _STATUSES.get(run_until(model, deadline)) is not Status.OPTIMAL:
        return None
    return np.array(model.getSolution().col_value)
