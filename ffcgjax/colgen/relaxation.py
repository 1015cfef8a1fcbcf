"""What a solved LP hands to a search for a plan. Axes: R rows, K columns."""

from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer


class Relaxation(NamedTuple):
    """The LP's solution, finished or not, as `PlanRequest.solve_lp` returns it.

    Attributes:
        in_use: the K columns that have a positive value.
        values: float64 `[K]`.
        known: all the columns of the master.
        lower_bound: with the pricing tolerance taken off, so that it is safe to round up.
        duals: float64 `[R]`; empty without a feasible master.
        pricer: the solve's own, for what it has built.
    """

    in_use: Columns
    values: np.ndarray
    known: Columns
    lower_bound: float
    duals: np.ndarray
    pricer: Pricer | None = None
