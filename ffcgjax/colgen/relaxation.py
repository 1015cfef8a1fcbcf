"""What a solved LP hands to a search for a plan. Axes: R rows, K columns."""

from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer


class Relaxation(NamedTuple):
    """What the LP leaves, finished or not. K is the number of columns in use."""

    in_use: Columns
    values: np.ndarray  # float64 [K]
    known: Columns  # all of the master's
    lower_bound: float  # with the pricing tolerance taken off, so that it may be rounded up
    duals: np.ndarray  # float64 [R]; empty without a feasible master
    pricer: Pricer | None = None  # the run's, for what it has built
