"""Our own compiled simplex, for rows with one side. Axes: N columns, R rows."""

import math

import numpy as np

from ffcg_kernels.bookkeeping import is_sound
from ffcg_kernels.simplex import Ending, Simplex
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.protocol import SOLVER_TOLERANCE, LpSolver, Solution
from ffcgjax.colgen.status import Status

_SIDE_RANGE = 1e8  # the kernel forgives every row a shortfall of 1e-14 times the largest side


class SimplexSolver(LpSolver):
    """Returns checked optima only, and gives up on any doubt. HiGHS declares any other status."""

    name = "simplex"

    def __init__(self, rows: Rows) -> None:
        self._size = len(rows.lower)
        signs = np.where(np.isinf(rows.lower), 1.0, -1.0)
        slacks = Columns.of_single_entries(np.arange(self._size), signs, np.zeros(self._size))
        self._columns = slacks  # and then the LP's own
        self._simplex = Simplex(rows.sides)
        self._has_given_up = not self.suits(rows)

    @staticmethod
    def suits(rows: Rows) -> bool:
        """Return whether every row has exactly one side, and no side dwarfs another."""
        if not len(rows.lower) or (np.isinf(rows.lower) == np.isinf(rows.upper)).any():
            return False
        sizes = np.abs(rows.sides)
        return bool(sizes.max() <= _SIDE_RANGE * sizes.min(where=sizes > 0, initial=np.inf))

    def add(self, columns: Columns) -> None:
        self._has_given_up |= not is_sound(columns.arrays, self._size)
        self._columns = self._columns.followed_by(columns)

    def keep(self, kept: np.ndarray) -> None:
        kept = np.append(np.ones(self._size, bool), kept)
        self._has_given_up = self._has_given_up or not kept[self._simplex.basis].all()
        if not self._has_given_up:
            self._simplex.keep(kept)
            self._columns = self._columns.take(np.flatnonzero(kept))

    def set_costs(self, positions: np.ndarray, costs: np.ndarray) -> None:
        self._columns = self._columns.repriced(self._size + positions, costs)

    def set_upper_bounds(self, positions: np.ndarray, upper: np.ndarray) -> None:
        self._has_given_up |= bool(np.isfinite(upper).any())

    def solve(self, deadline: float = math.inf) -> Solution:
        """Solve the LP. Out of time, return the last feasible point that the kernel met."""
        if self._has_given_up:
            return Solution.failed(Status.MASTER_FAILED)
        simplex = self._simplex
        starts, rows, values, costs, _ = self._columns.arrays
        matrix = starts.view(np.uint32), rows.view(np.uint32), values, costs
        ending = simplex.solve(matrix, SOLVER_TOLERANCE, deadline)
        if ending is Ending.OPTIMAL:
            duals = simplex.duals.copy()
            return self._solution(Status.OPTIMAL, simplex.basis, simplex.levels, duals)
        if ending is Ending.FAILED:
            return Solution.failed(Status.MASTER_FAILED)
        if simplex.last_feasible is None:
            return Solution.failed(Status.TIME_LIMIT)
        return self._solution(Status.TIME_LIMIT, *simplex.last_feasible, np.zeros(0))

    def _solution(
        self, status: Status, basis: np.ndarray, levels: np.ndarray, duals: np.ndarray
    ) -> Solution:
        size = self._size
        costs = self._columns.costs
        primal = np.zeros(len(costs))
        primal[basis] = np.maximum(levels, 0.0)
        basic = np.zeros(len(costs), bool)
        basic[basis] = True
        objective = float(costs[basis] @ levels)
        return Solution(status, objective, primal[size:], duals, basic[size:], basic[:size])
