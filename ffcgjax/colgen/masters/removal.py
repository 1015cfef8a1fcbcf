"""Which columns a crowded master keeps. N is the number that it has."""

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.protocol import Solution

_KEPT_PER_ROW, _LEAST_KEPT = 3, 200
_CROWDED = 1.25  # times the number kept
_IDLE_SOLVES = 1  # a column stays this long after it comes, or leaves the basis


def to_keep(
    columns: Columns, solution: Solution, streak: np.ndarray, fixed: int
) -> np.ndarray | None:
    """bool [N]: all but the dearest idle columns after the first `fixed`; None if not crowded."""
    wanted = max(int(_KEPT_PER_ROW * len(solution.duals)), _LEAST_KEPT)
    if len(columns) - fixed <= _CROWDED * wanted:
        return None
    reduced = columns.reduced_costs(solution.duals)
    reduced[:fixed] = reduced[solution.basic | (streak < _IDLE_SOLVES)] = 0.0
    bar = np.partition(reduced, fixed + wanted)[fixed + wanted]
    return reduced <= max(bar, 1e-9 * reduced.max())
