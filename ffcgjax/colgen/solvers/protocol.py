"""What the restricted master asks of an LP solver. Axes: N columns, R rows, K chosen columns."""

import math
from typing import NamedTuple, Protocol, Self

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

SOLVER_TOLERANCE = 1e-9
"""On reduced costs. Pricing is looser, or it would propose columns that the solver ignores."""


class Solution(NamedTuple):
    """A solver's answer.

    With status `optimal`: cost − duals · A ≥ 0, duals ≥ 0 on ≥ rows and ≤ 0 on ≤ rows.
    With `time_limit` and a finite objective, the primal values are feasible and there are no duals.
    With `master_failed`, any arrays hold the point at which the solver gave up.
    """

    status: Status
    objective: float
    primal: np.ndarray  # float64 [N]
    duals: np.ndarray  # float64 [R]
    basic: np.ndarray  # bool [N]
    basic_slacks: np.ndarray  # bool [R]
    violation: float | None = None
    """Set by a first-order solve alone, whose duals are inexact: no column of the master has a
    reduced cost below minus this."""
    is_feasible: bool = True
    """False for a first-order iterate that only comes near the rows."""

    @classmethod
    def failed(cls, status: Status) -> Self:
        """Return an answer without a point."""
        objective = -math.inf if status is Status.UNBOUNDED else math.inf
        no_numbers = np.zeros(0)
        no_flags = np.zeros(0, bool)
        return cls(status, objective, no_numbers, no_numbers, no_flags, no_flags)

    @classmethod
    def without_columns(cls, rows: Rows) -> Self:
        """Return the answer to an LP with no variables, which solvers refuse."""
        if (rows.lower > 0).any() or (rows.upper < 0).any():
            return cls.failed(Status.INFEASIBLE)
        duals = np.zeros(len(rows.lower))
        slacks = np.ones(len(rows.lower), bool)
        return cls(Status.OPTIMAL, 0.0, np.zeros(0), duals, np.zeros(0, bool), slacks)

    def over(self, columns: slice | np.ndarray) -> Self:
        """Return the same answer for some of its columns."""
        basic = self.basic[columns] if len(self.basic) else self.basic
        return self._replace(primal=self.primal[columns], basic=basic)


class LpSolver(Protocol):
    """An LP over fixed rows, whose columns come, go and change.

    A solver that cannot follow a change, or doubts its answer, gives up: its next solve ends as
    `master_failed`. The restricted master then hands the LP to HiGHS.
    """

    name: str
    reports_basis: bool = True
    """Once this is false, a solver may save time by leaving `basic` and `basic_slacks` empty."""

    def add(self, columns: Columns) -> None:
        """Append columns."""

    def keep(self, kept: np.ndarray) -> None:
        """Remove the columns where `kept`, bool [N], is false."""

    def set_costs(self, positions: np.ndarray, costs: np.ndarray) -> None:
        """Change the costs, [K], of the columns at these positions, [K]."""

    def set_upper_bounds(self, positions: np.ndarray, upper: np.ndarray) -> None:
        """Change the upper bounds, [K], of the columns at these positions. 0 switches one off."""

    def start_from(self, start: Solution) -> None:
        """Begin the next solve at this point or basis, if the solver can use one."""
        return None

    def solve(self, deadline: float = math.inf) -> Solution:
        """Solve the LP. `deadline` is on the clock of `time.perf_counter`."""

    def refine(self) -> None:
        """Make the next duals more exact, since the last ones priced no column."""
        return None
