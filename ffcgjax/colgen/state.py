"""What a selector sees. Axes: N columns in the master, P candidates, R rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Problem, Rows


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """What a selector sees on the host: one iteration, after pricing. Do not change the arrays.

    The master has N columns and R rows, and there are P ≥ 1 candidates. A first-order master has no
    basis, so there a column counts as basic while it is positive, and a slack while its dual is 0.

    Attributes:
        problem: the one being solved.
        rows: its constraints.
        iteration: counts from 0.
        objective: of the master.
        initial_objective: of the first feasible master.
        duals: float64 `[R]`.
        candidates: the improving columns, the best first.
        reduced_costs: float64 `[P]`, negative and ascending.
        columns: those of the master. Under `fast` they come and go, and the first may be exchange
            columns, or those of a box around the duals while it binds.
        primal: float64 `[N]`.
        basic: bool `[N]`.
        basic_slacks: bool `[R]`.
        was_basic: bool `[N]`, one solve earlier.
        streak: int64 `[N]`, the solves since `basic` changed or the column came.
        rng: seeded for each solve.
        deadline: on the clock of `time.perf_counter`. A slow selector should answer by then.
        pool: the most candidates in any iteration, if the run has such a limit.
    """

    problem: Problem
    rows: Rows
    iteration: int
    objective: float
    initial_objective: float
    duals: np.ndarray
    candidates: Columns
    reduced_costs: np.ndarray
    columns: Columns
    primal: np.ndarray
    basic: np.ndarray
    basic_slacks: np.ndarray
    was_basic: np.ndarray
    streak: np.ndarray
    rng: np.random.Generator
    deadline: float = math.inf
    pool: int | None = None


Selector = Callable[[State], Sequence[int] | np.ndarray]
"""Returns the positions of the candidates to add: at least one, none twice."""


class Unscored(list[int]):
    """The answer of a learned selector that did not ask its network."""


def name_of(choice: object) -> str:
    """Return what results call a selector or a steering, given by name or as a callable."""
    if isinstance(choice, str):
        return choice
    return str(getattr(choice, "__name__", type(choice).__name__))


def checked_choice(choice: Sequence[int] | np.ndarray, pool: int) -> np.ndarray:
    """A selector's answer as ascending positions, so the order of picks never alters the path."""
    positions = np.asarray(choice)
    if positions.ndim == 1 and positions.dtype.kind in "iu":
        ordered = sorted(set(positions.tolist()))
        if len(ordered) == len(positions) > 0 and ordered[0] >= 0 and ordered[-1] < pool:
            return np.array(ordered)
    raise ValueError(
        f"a selector must return one or more distinct positions from 0 to {pool - 1}, "
        f"not {positions.tolist()!r}"
    )
