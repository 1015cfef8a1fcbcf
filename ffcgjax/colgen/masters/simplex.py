"""A master on our own compiled simplex. It hands over to HiGHS on any doubt."""

import math

import numpy as np

from ffcg_kernels.bookkeeping import is_sound
from ffcg_kernels.simplex import Ending, Simplex
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.highs import HighsMaster
from ffcgjax.colgen.masters.protocol import SOLVER_TOLERANCE, Master, Solution
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status


class SimplexMaster(Master):
    """Only checked optima come from the kernel: HiGHS declares any other status."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._size = rows, len(rows.lower)
        starts, is_cap = np.arange(self._size + 1, dtype=np.int32), np.isinf(rows.lower)
        nothing, signs = np.zeros(self._size), np.where(is_cap, 1.0, -1.0)
        self._columns = Columns(starts, starts[:-1], signs, nothing, nothing)  # slacks first
        self._simplex = Simplex(rows.sides)
        has_slacks = self._size and (is_cap | np.isinf(rows.upper)).all()
        self._fallback = None if has_slacks else HighsMaster(rows)

    def add(self, columns: Columns) -> None:
        if self._fallback is None and not is_sound(columns.arrays, self._size):
            self._hand_over()
        if self._fallback is not None:
            self._fallback.add(columns)
        else:
            self._columns = self._columns.followed_by(columns)

    def keep(self, kept: np.ndarray) -> None:
        if self._fallback is not None:
            self._fallback.keep(kept)
        else:
            kept = np.append(np.ones(self._size, bool), kept)
            self._simplex.keep(kept)
            self._columns = self._columns.take(np.flatnonzero(kept))

    def solve(self, deadline: float = math.inf) -> Solution:
        """Out of time, it gives the last feasible point that the kernel met, without duals."""
        if self._fallback is None:
            starts, rows, values, costs, _ = self._columns.arrays
            matrix = starts.view(np.uint32), rows.view(np.uint32), values, costs
            simplex = self._simplex
            ending = simplex.solve(matrix, SOLVER_TOLERANCE, deadline)
            if ending is Ending.OPTIMAL:
                duals = simplex.duals.copy()
                return self._solution(Status.OPTIMAL, simplex.basis, simplex.levels, duals)
            if ending is Ending.OUT_OF_TIME:
                if simplex.last_feasible is None:
                    return Solution.failed(Status.TIME_LIMIT)
                return self._solution(Status.TIME_LIMIT, *simplex.last_feasible, np.zeros(0))
        return (self._fallback or self._hand_over()).solve(deadline)

    def _hand_over(self) -> HighsMaster:
        self._fallback = HighsMaster(self._rows)
        self._fallback.add(self._columns.after(self._size))
        return self._fallback

    def _solution(
        self, status: Status, basis: np.ndarray, levels: np.ndarray, duals: np.ndarray
    ) -> Solution:
        size, costs = self._size, self._columns.costs
        primal, basic = np.zeros(len(costs)), np.zeros(len(costs), bool)
        primal[basis], basic[basis] = np.maximum(levels, 0.0), True
        objective = float(costs[basis] @ levels)
        return Solution(status, objective, primal[size:], duals, basic[size:], basic[:size])
