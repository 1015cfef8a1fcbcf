"""HiGHS, held to the optimal duals that lie near given ones. Axes: N columns, R rows.

A degenerate master has many optimal duals. A simplex takes an extreme one, which columns violate
long after the objective has settled. So each row gets a wall: a column that caps its dual a little
beyond the anchor. Walls that a solution uses give way, so that every answer is an optimum without
them.
"""

import math

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.contract import Solution
from ffcgjax.colgen.masters.highs import HighsMaster
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

_FIRST_REACH, _LAST_REACH = 1e-3, 10.0  # times the mean dual; past the last a wall is taken away
_WIDENING = 4.0


class AnchoredMaster:
    def __init__(self, rows: Rows, anchor: np.ndarray) -> None:
        """`anchor` are duals, [R]."""
        self._master, self._count = HighsMaster(rows), len(anchor)
        signs = np.where(rows.sides < 0, -1.0, 1.0)  # the way in which the dual objective rises
        self._edges, self._unit = signs * anchor, float(np.abs(anchor).mean()) or 1.0
        self._reaches = np.full(self._count, _FIRST_REACH)  # [R]
        starts = np.arange(self._count + 1, dtype=np.int32)
        self._master.add(Columns(starts, starts[:-1], signs, self._costs, signs))

    def add(self, columns: Columns) -> None:
        self._master.add(columns)

    def keep(self, kept: np.ndarray) -> None:
        self._master.keep(np.append(np.ones(self._count, bool), kept))

    def start_from(self, basic: np.ndarray, basic_slacks: np.ndarray) -> None:
        self._master.start_from(np.append(np.zeros(self._count, bool), basic), basic_slacks)

    def solve(self, deadline: float = math.inf) -> Solution:
        count = self._count
        while True:
            solution, in_the_way = self._master.solve(deadline), self._reaches <= _LAST_REACH
            if solution.status is Status.OPTIMAL:
                in_the_way &= solution.primal[:count] > 1e-11
            if solution.status is Status.TIME_LIMIT or not in_the_way.any():
                return solution._replace(
                    primal=solution.primal[count:], basic=solution.basic[count:]
                )
            if has_passed(deadline):
                return Solution.failed(Status.TIME_LIMIT)
            self._reaches[in_the_way] *= _WIDENING
            self._master.reprice(np.arange(count), self._costs)
            gone = np.flatnonzero(self._reaches > _LAST_REACH)
            self._master.cap(gone, np.zeros(len(gone)))

    @property
    def _costs(self) -> np.ndarray:
        return self._edges + self._unit * self._reaches
