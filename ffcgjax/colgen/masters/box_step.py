"""The box step method on a first-order master: its duals start at a guess, and rise slowly.

The duals of a master with few columns swing widely, and find columns that no optimum uses. So each
row gets a box column, which caps its dual a little above the last one. The box has no lower side,
since a new column may leave no duals above it. Axes: N columns, R rows.
"""

import math

import numpy as np

from ffcg_kernels.first_order import host
from ffcg_kernels.first_order.contract import Point
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.dual_box import box_columns
from ffcgjax.colgen.masters.first_order import FirstOrderMaster
from ffcgjax.colgen.masters.protocol import Solution
from ffcgjax.colgen.problem import Rows

_SOLVES = 15  # after these the box slows the duals more than it steadies them
_BOX_WIDTH = 0.2  # of the mean of a row's own guess and the mean guess


class BoxStepMaster(FirstOrderMaster):
    def __init__(self, rows: Rows, guess: np.ndarray) -> None:
        """For ≥ rows with positive sides. `guess` are duals, [R]."""
        super().__init__(rows)
        self._centre, self._widths = guess, _BOX_WIDTH * (guess + guess.mean()) / 2  # [R] each
        self._box_values = np.zeros(len(guess))  # [R]
        self._solves_left = _SOLVES

    def refine(self) -> None:
        if not self._solves_left:
            super().refine()
        self._solves_left = 0

    def solve(self, deadline: float = math.inf) -> Solution:
        if not self._solves_left or self._exact is not None:
            return super().solve(deadline)
        if self._objective == math.inf:  # only a solve without the box finds a first feasible point
            solution = super().solve(deadline)
            if solution.violation is None:  # exact, or failed
                self._solves_left = 0
                return solution
            self._point = Point(np.zeros(len(self._columns)), self._centre, 0.0)
        matrix = self._box_columns().followed_by(self._columns).arrays[:4]
        lower, upper, _ = self._rows
        start = self._point._replace(primal=np.append(self._box_values, self._point.primal))
        point, error, _ = host.solve(matrix, lower, upper, start, 0, self._steps, deadline)
        if not math.isfinite(error):
            self._solves_left = 0
            return super().solve(deadline)
        self._box_values, primal = np.split(point.primal, [len(self._box_values)])
        self._point, self._centre = point._replace(primal=primal), point.duals
        self._solves_left, self._error = self._solves_left - 1, math.inf  # unknown without the box
        self._offer(self._scaled_up(primal))
        self._offer(self._topped_up(primal))
        return self._inexact_solution()

    def _box_columns(self) -> Columns:
        count = len(self._centre)
        return box_columns(np.arange(count), np.ones(count), self._centre, self._widths)

    def _topped_up(self, primal: np.ndarray) -> np.ndarray:
        """[N]. A box column may cover a row alone; the last feasible point makes up for that."""
        columns = self._columns
        lacking = 1 - columns.activity(primal, len(self._centre)) / self._rows.lower
        most = np.maximum.reduceat(np.append(lacking[columns.rows], 0), columns.starts[:-1])
        return np.asarray(primal + np.maximum(most, 0) * self._feasible)
