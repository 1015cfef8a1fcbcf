"""What a steering sees. Importing this does not load Numba."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Problem, Rows


@dataclass(slots=True, eq=False)
class SteeringState:
    """What a steering function sees: the master, before pricing. Do not change the arrays.

    The master has N columns and R rows.

    Attributes:
        problem: the one being solved.
        rows: its constraints.
        iteration: counts from 0.
        objective: of the master.
        lower_bound: the best so far, or −inf.
        duals: float64 `[R]`, the master's.
        columns: those of the master.
        primal: float64 `[N]`.
        guess: float64 `[R]` from the problem's `dual_guess()`, or None.
        last_point: float64 `[R]`, the duals that the pricer was last given, or None at first.
        best_point: float64 `[R]`, those at which it gave its best bound, or None without a bound.
        last_candidates: the improving columns that it found in the last iteration.
        last_yield: the candidates that the last steered point gave, over the most that any pricing
            has given. It is None if the last iteration was not steered.
        memory: one dictionary for the whole solve, in which a steering may keep what it likes.
    """

    problem: Problem
    rows: Rows
    iteration: int
    objective: float
    lower_bound: float
    duals: np.ndarray
    columns: Columns
    primal: np.ndarray
    guess: np.ndarray | None
    last_point: np.ndarray | None
    best_point: np.ndarray | None
    last_candidates: Columns
    last_yield: float | None
    memory: dict[Any, Any]


Steering = Callable[[SteeringState], ArrayLike]
"""Returns the R duals at which to price."""
