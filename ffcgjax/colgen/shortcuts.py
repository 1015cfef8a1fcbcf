"""What a problem may know about itself that saves the `fast` preset time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns


class Shortcuts(NamedTuple):
    """What a problem's `shortcuts()` offers to the `fast` preset. Every field is optional.

    Attributes:
        start: in place of the initial columns.
        cuts: exchange columns, which are dual-optimal inequalities. They cut the dual LP, and are
            no columns of the problem.
        without_cuts: takes the true columns of a solution that uses exchange columns, and their
            values `[K]`. It returns those of a solution that uses none.
        lower_bound: one that needs no pricing.
        suits_first_order: whether `auto` should take the first-order master for wide pools.
        guess_duals: returns rough duals, `[R]`, for that master to start from. All rows must be ≥,
            with positive sides.
    """

    start: Columns | None = None
    cuts: Columns | None = None
    without_cuts: Callable[[Columns, np.ndarray], tuple[Columns, np.ndarray]] | None = None
    lower_bound: float = -math.inf
    suits_first_order: bool = False
    guess_duals: Callable[[], np.ndarray] | None = None
