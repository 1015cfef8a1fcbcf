"""What the restricted master asks of an LP solver. Axes: N columns, R rows."""

import math
from typing import NamedTuple, Protocol, Self

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

SOLVER_TOLERANCE = 1e-9
"""On reduced costs. Pricing is looser, or it would propose columns that the solver ignores."""


class Solution(NamedTuple):
    """With status `optimal`: cost − duals · A ≥ 0, duals ≥ 0 on ≥ rows and ≤ 0 on ≤ rows."""

    status: Status
    objective: float
    primal: np.ndarray  # float64 [N]
    duals: np.ndarray  # float64 [R]
    basic: np.ndarray  # bool [N]
    basic_slacks: np.ndarray  # bool [R]
    violation: float | None = None
    """Only of a first-order solve. Then the point is feasible but may not be the best, the duals
    are inexact, and no column of the master has a reduced cost below minus this."""

    @classmethod
    def failed(cls, status: Status) -> Self:
        objective = -math.inf if status is Status.UNBOUNDED else math.inf
        return cls(
            status, objective, np.zeros(0), np.zeros(0), np.zeros(0, bool), np.zeros(0, bool)
        )

    @classmethod
    def without_columns(cls, rows: Rows) -> Self:
        """Solvers refuse an LP with no variables."""
        if (rows.lower > 0).any() or (rows.upper < 0).any():
            return cls.failed(Status.INFEASIBLE)
        duals, slacks = np.zeros(len(rows.lower)), np.ones(len(rows.lower), bool)
        return cls(Status.OPTIMAL, 0.0, np.zeros(0), duals, np.zeros(0, bool), slacks)


class Master(Protocol):
    """An LP over fixed rows whose columns come and go."""

    def add(self, columns: Columns) -> None: ...

    def keep(self, kept: np.ndarray) -> None:
        """Remove the columns where `kept`, bool [N], is false. None of them is basic."""

    def solve(self, deadline: float = math.inf) -> Solution:
        """`deadline` is on the clock of time.perf_counter."""

    def warm_start(self, primal: np.ndarray | None = None, duals: np.ndarray | None = None) -> None:
        """A hint for the next solve: values [N] that are feasible or nearly so, or duals [R]."""
        return None

    def refine(self) -> None:
        """The last solve's inexact duals found no column: make the next more exact."""
        return None
