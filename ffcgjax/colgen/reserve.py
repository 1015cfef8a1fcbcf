"""Known columns outside the master: those passed over, and those removed."""

import numpy as np

from ffcgjax.colgen.columns import Columns

_RESERVED_PER_ROW = 10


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
