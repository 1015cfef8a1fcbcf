"""Which columns a crowded master keeps. N is the number that it has."""

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.solvers.protocol import Solution

_KEPT_PER_ROW = 3
_LEAST_KEPT = 200
_CROWDED = 1.25  # times the number kept
_IDLE_SOLVES = 1  # a column stays this long after it comes, or leaves the basis


def to_keep(
    columns: Columns, solution: Solution, streak: np.ndarray, artificial: int
) -> np.ndarray | None:
    """Return bool [N]: all but the dearest idle columns. Return None if there is room for all.

    The first `artificial` columns always stay. `streak`, [N], counts the solves since each column
    came, or last entered or left the basis.
    """
    wanted = max(int(_KEPT_PER_ROW * len(solution.duals)), _LEAST_KEPT)
    if len(columns) - artificial <= _CROWDED * wanted:
        return None
    reduced = columns.reduced_costs(solution.duals)
    reduced[:artificial] = 0.0
    reduced[solution.basic | (streak < _IDLE_SOLVES)] = 0.0
    bar = np.partition(reduced, artificial + wanted)[artificial + wanted]
    return reduced <= max(bar, 1e-9 * reduced.max())
