"""Dual stabilisation: HiGHS, held to the optimal duals near a centre. Axes: N columns, R rows.

A degenerate master has many optimal duals. A simplex takes an extreme one, which columns violate
long after the objective has settled. So each row gets a box column, which caps its dual a little
beyond the centre. If a solution uses one, the box is widened and the LP solved again, so every
answer is an optimum without the box.
"""

import math

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.dual_box import box_columns
from ffcgjax.colgen.masters.highs import HighsMaster
from ffcgjax.colgen.masters.protocol import Master, Solution
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

_FIRST_WIDTH, _LAST_WIDTH = 1e-3, 10.0  # times the mean dual; past the last a row's box goes
_WIDENING = 4.0


class StabilisedMaster(Master):
    def __init__(self, rows: Rows, centre: np.ndarray) -> None:
        """`centre` are duals, [R]."""
        self._master, self._count = HighsMaster(rows), len(centre)
        self._signs = np.where(rows.sides < 0, -1.0, 1.0)  # where the dual objective rises
        self._centre, self._unit = centre, float(np.abs(centre).mean()) or 1.0
        self._widths = np.full(self._count, _FIRST_WIDTH)  # [R]
        self._master.add(self._box())

    def add(self, columns: Columns) -> None:
        self._master.add(columns)

    def keep(self, kept: np.ndarray) -> None:
        self._master.keep(np.append(np.ones(self._count, bool), kept))

    def start_from(self, basic: np.ndarray, basic_slacks: np.ndarray) -> None:
        self._master.start_from(np.append(np.zeros(self._count, bool), basic), basic_slacks)

    def solve(self, deadline: float = math.inf) -> Solution:
        count = self._count
        while True:
            solution, binds = self._master.solve(deadline), self._widths <= _LAST_WIDTH
            if solution.status is Status.OPTIMAL:
                binds &= solution.primal[:count] > 1e-11
            if solution.status is Status.TIME_LIMIT or not binds.any():
                return solution._replace(
                    primal=solution.primal[count:], basic=solution.basic[count:]
                )
            if has_passed(deadline):
                return Solution.failed(Status.TIME_LIMIT)
            self._widths[binds] *= _WIDENING
            self._master.reprice(np.arange(count), self._box().costs)
            gone = np.flatnonzero(self._widths > _LAST_WIDTH)
            self._master.cap(gone, np.zeros(len(gone)))

    def _box(self) -> Columns:
        rows = np.arange(self._count)
        return box_columns(rows, self._signs, self._centre, self._unit * self._widths)
