"""Known columns outside the master: those passed over, and those removed. N is the master's."""

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.master import Solution

_KEPT_PER_ROW, _LEAST_KEPT = 3, 200
_CROWDED = 1.25  # times the number kept
_IDLE_SOLVES = 1  # a column stays this long after it comes, or leaves the basis
_RESERVED_PER_ROW = 10


def to_keep(
    columns: Columns, solution: Solution, streak: np.ndarray, fixed: int
) -> np.ndarray | None:
    """bool [N]: all but the dearest idle columns after the first `fixed`; None if not crowded."""
    wanted = max(int(_KEPT_PER_ROW * len(solution.duals)), _LEAST_KEPT)
    if len(columns) - fixed <= _CROWDED * wanted:
        return None
    reduced = columns.costs - columns.worth(solution.duals)
    reduced[:fixed] = reduced[solution.basic | (streak < _IDLE_SOLVES)] = 0.0
    bar = np.partition(reduced, fixed + wanted)[fixed + wanted]
    return reduced <= max(bar, 1e-9 * reduced.max())


class Reserve:
    def __init__(self, row_count: int) -> None:
        self._most = _RESERVED_PER_ROW * row_count
        self._columns = Columns.empty()

    def add(self, columns: Columns) -> None:
        self._columns = self._columns.followed_by(columns)

    def take_improving(self, duals: np.ndarray, tolerance: float, least: int) -> Columns | None:
        """Hand over the improving columns if there are `least` of them, or else forget them,
        since pricing is about to find as good. The dearest go too, once there are too many."""
        if not len(self._columns):
            return None
        known = self._columns
        reduced = known.costs - known.worth(duals)
        order, count = reduced.argsort(), int((reduced < -tolerance).sum())
        self._columns = known.take(order[count : count + self._most])
        return known.take(order[:count]) if count >= least else None
