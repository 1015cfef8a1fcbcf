"""The state that lasts between solves, and the cycle of factorising, checking and pivoting."""

import math
from enum import Enum, auto

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.simplex import basis as vector
from ffcg_kernels.simplex import factor, pivoting
from ffcg_kernels.simplex.factor import Matrix

_UPDATES = 48  # pivots on one factorisation
_SHIFT, _FEASIBLE = 1e-7, 1e-9
_ERROR = 10  # times the tolerances: what the check of an optimum allows
_PIVOTS_PER_ROW = 200  # in one solve; no sound one comes near


class Ending(Enum):
    OPTIMAL = auto()
    OUT_OF_TIME = auto()
    FAILED = auto()
    """A singular basis, an answer that fails its check, or signs that there is no optimum."""


class Simplex:
    """Covering masters are degenerate, so primal pivots see sides that are shifted a little to
    keep every basic column above zero. An optimum is declared, and checked, on the true sides."""

    def __init__(self, sides: np.ndarray) -> None:
        size = len(sides)
        self.basis = np.arange(size)  # int64 [R]
        self.pivots = 0
        self.last_feasible: tuple[np.ndarray, np.ndarray] | None = None
        """The last basis that met the sides in a solve that ran out of time, and its levels."""
        self._weights = np.zeros(0)  # [N]
        self._vectors = np.zeros((vector.VECTORS, size))
        self._vectors[: vector.SHIFTED_SIDES + 1] = sides
        self._noise = 1e-14 * float(np.abs(sides).max(initial=0))
        self._width = min(32, size)
        self._factor, self._lines = factor.allocate(size, self._width)
        self._updates = np.empty((_UPDATES, size)), np.empty(_UPDATES, np.int64)
        self._block = np.empty((size + 1, factor.LANES))

    @property
    def levels(self) -> np.ndarray:
        """[R] the values of the basic columns, until the next solve."""
        return self._vectors[vector.LEVELS]

    @property
    def duals(self) -> np.ndarray:
        """[R], until the next solve."""
        return self._vectors[vector.DUALS]

    def keep(self, kept: np.ndarray) -> None:
        """The matrix keeps the columns where `kept`, bool [N], holds; the basic ones must."""
        self.basis, self._weights = (kept.cumsum() - 1)[self.basis], self._weights[kept]

    def solve(self, matrix: Matrix, tolerance: float, deadline: float = math.inf) -> Ending:
        """`matrix` may have grown since the last solve. The deadline is of time.perf_counter."""
        deadline = float(deadline)  # another type would compile the kernels again
        prices, limit = self._prices(matrix), self.pivots + _PIVOTS_PER_ROW * (len(self.basis) + 10)
        feasible, shift = _FEASIBLE + self._noise, _SHIFT + 100 * self._noise
        is_weighed, vectors, self.last_feasible = False, self._vectors, None
        while self.pivots < limit:
            if (ending := self._factorise(matrix, deadline)) != factor.FACTORISED:
                return Ending.OUT_OF_TIME if ending == factor.OUT_OF_TIME else Ending.FAILED
            state = matrix, self._factor, self.basis, vectors
            level, shifted, cheapest, cost, *errors = vector.refresh(*state, prices[0])
            slack = tolerance * max(1.0, 0.1 * cost)
            if level >= -feasible and cheapest >= -slack:
                holds = errors[0] <= _ERROR * feasible and errors[1] <= _ERROR * slack
                return Ending.OPTIMAL if holds and math.isfinite(cost) else Ending.FAILED
            if level >= -feasible and errors[0] <= _ERROR * feasible and math.isfinite(cost):
                self.last_feasible = self.basis.copy(), self.levels.copy()
            if has_passed(deadline):
                return Ending.OUT_OF_TIME
            if not is_weighed:
                if not vector.edge_weights(
                    matrix, self._factor, self._weights, self._block, deadline
                ):
                    return Ending.OUT_OF_TIME
                is_weighed = True
            if cheapest < -slack and (level >= -feasible or shifted > -shift):
                if shifted <= -shift:  # dual pivots have left the old shift behind
                    vectors[vector.SHIFTED_SIDES] = vectors[vector.SIDES]
                    vectors[vector.SHIFTED_LEVELS] = vectors[vector.LEVELS]
                made = pivoting.primal_pivots(*state, prices, self._updates, shift, slack, deadline)
            else:
                made = pivoting.dual_pivots(
                    *state, prices, self._updates, feasible, slack, deadline
                )
            if made <= 0:
                break
            self.pivots += made
        return Ending.FAILED

    def _prices(self, matrix: Matrix) -> pivoting.Prices:
        starts, count, known = matrix[0], len(matrix[3]), self._weights
        if not len(known):
            vector.crash(matrix, self._vectors[vector.SIDES].copy(), self.basis)
        self._weights = np.full(count, vector.UNKNOWN)
        self._weights[: len(known)], self._weights[self.basis] = known, vector.BASIC
        by_length = (starts[1:] - starts[:-1]).astype(np.uint16).argsort(kind="stable")
        return np.empty(count), self._weights, by_length.astype(np.uint32)

    def _factorise(self, matrix: Matrix, deadline: float) -> int:
        while (
            ending := factor.factorise(matrix, self.basis, self._factor, self._lines, deadline)
        ) == factor.CROWDED:
            if self._width == len(self.basis):
                break
            self._width = min(2 * self._width, len(self.basis))
            self._factor, self._lines = factor.allocate(len(self.basis), self._width)
        return int(ending)
