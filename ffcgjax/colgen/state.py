"""What a selector sees. Axes: N columns in the master, P candidates, R rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Problem, Rows


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """One round of column generation, after pricing. Treat the arrays as read-only."""

    problem: Problem
    rows: Rows
    iteration: int
    objective: float
    initial_objective: float
    duals: np.ndarray  # float64 [R]
    candidates: Columns  # P ≥ 1 improving columns, best first
    reduced_costs: np.ndarray  # float64 [P], negative and ascending
    columns: Columns  # the N columns of the master
    primal: np.ndarray  # float64 [N]
    basic: np.ndarray  # bool [N]
    basic_slacks: np.ndarray  # bool [R]
    was_basic: np.ndarray  # bool [N], one solve earlier
    streak: np.ndarray  # int64 [N], solves since `basic` changed or the column came
    rng: np.random.Generator  # seeded for each solve
    deadline: float = math.inf  # of time.perf_counter: a slow selector should answer by then
    pool: int | None = None  # the most candidates in any round, if the run has such a limit


Selector = Callable[[State], Sequence[int] | np.ndarray]
"""Returns the positions of the candidates to add: at least one, none twice."""


class Unscored(list[int]):
    """The answer of a learned selector that did not ask its network."""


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
