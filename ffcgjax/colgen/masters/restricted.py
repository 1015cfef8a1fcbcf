"""The restricted master of a run: its columns, their history in the basis, and phase one."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ffcg_kernels import bookkeeping
from ffcgjax.colgen.bound import NO_COST, PRICING_TOLERANCE, cost_unit, pricing_tolerance
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.box_step import BoxStepMaster
from ffcgjax.colgen.masters.first_order import FirstOrderMaster
from ffcgjax.colgen.masters.highs import HighsMaster
from ffcgjax.colgen.masters.phase_one import NO_SHORTFALL, PhaseOneMaster
from ffcgjax.colgen.masters.protocol import Master, Solution
from ffcgjax.colgen.masters.removal import to_keep
from ffcgjax.colgen.masters.simplex import SimplexMaster
from ffcgjax.colgen.problem import PricingRequest, Rows
from ffcgjax.colgen.status import Status

_MASTERS: dict[str, Callable[[Rows], Master]] = {
    "highs": HighsMaster,
    "simplex": SimplexMaster,
    "first-order": FirstOrderMaster,
}
_FIRST_GRACE = 0.25
"""Seconds past the deadline for the first solve, so that even no time at all yields a point."""
_COLD_ROWS = 200
"""Above this, our simplex is slow to find a feasible basis for itself."""


class Feasible(NamedTuple):
    """A solution of the LP, by the K columns that it uses."""

    objective: float
    columns: Columns
    values: np.ndarray  # [K]

    @classmethod
    def of(cls, columns: Columns, primal: np.ndarray, objective: float, first: int = 0) -> Self:
        used = first + np.flatnonzero(primal[first:] > 1e-9)
        return cls(objective, columns.take(used), primal[used])


class RestrictedMaster:
    def __init__(
        self,
        rows: Rows,
        columns: Columns,
        fixed: int,
        solver: str,
        removes: bool,
        common_cost: float = 0.0,
        guess: np.ndarray | None = None,
        unit: float | None = None,
    ) -> None:
        """The first `fixed` columns are never removed. Every cost includes `common_cost`.

        A first-order master starts from the `guess` at the duals, [R], if the columns are feasible.
        """
        self._common_cost, self._unit = common_cost, unit or cost_unit(columns)
        self.rows, self.columns, self.fixed = rows, columns, fixed
        self.solution = Solution.failed(Status.INFEASIBLE)  # the last of a feasible master
        self.initial_objective = math.inf
        self.duals = np.zeros(0)  # of the last solve, in either phase
        self._tolerance = PRICING_TOLERANCE  # of pricing at those duals
        self.is_exact = True  # whether those duals are
        self.was_basic, self.streak = np.zeros(0, bool), np.zeros(0, np.int64)
        if solver == "simplex" and common_cost:
            solver = "highs"  # our simplex's tolerance grows with the whole cost
        self._solver_name, self._removes = solver, removes
        self._start(self._new_master(guess))
        self._is_new, self._objective_at_removal = True, math.inf

    @property
    def in_phase_one(self) -> bool:
        return isinstance(self.solver, PhaseOneMaster)

    @property
    def objective(self) -> float:
        """Of the last solution if that is feasible, and else inf."""
        return self.solution.objective

    def feasible(self) -> Feasible:
        return Feasible.of(self.columns, self.solution.primal, self.objective, self.fixed)

    def refine(self) -> None:
        """Inexact duals found no column: make the next more exact."""
        self.solver.refine()

    def request(self, deadline: float) -> PricingRequest:
        """For the columns that would improve the last solve."""
        weight = 0.0 if self.in_phase_one else 1.0
        return PricingRequest(self.duals, weight, self._tolerance, deadline, not self.is_exact)

    def solve(self, deadline: float) -> Status:
        """`optimal` if there are new duals to price."""
        was_in_phase_one = self.in_phase_one
        solution = self._solve_either_phase(deadline)
        if solution.status is not Status.OPTIMAL:
            return solution.status
        self._tolerance = PRICING_TOLERANCE
        if not self.in_phase_one:
            # From the columns in use: a starting column may carry a huge penalty cost.
            volume = solution.primal[self.fixed :].sum()
            mean_cost = abs(solution.objective) / (volume or 1)
            self._tolerance = pricing_tolerance(mean_cost, self._common_cost, self._unit)
        # Inexact duals let known columns improve a little, and those must not come again.
        was_exact, self.is_exact = self.is_exact, solution.violation is None
        self._tolerance += solution.violation or 0.0
        # An improving column always moves the duals, unless the solver ignored it.
        is_still = solution.duals.tobytes() == self.duals.tobytes()
        self.duals = solution.duals
        is_stalled = (
            is_still and was_exact and self.is_exact and was_in_phase_one == self.in_phase_one
        )
        return Status.STALLED if is_stalled else Status.OPTIMAL

    def _solve_either_phase(self, deadline: float) -> Solution:
        if self._is_new:
            deadline += _FIRST_GRACE
        solution = self._solve_in_units(deadline)
        if solution.status is Status.INFEASIBLE and self._is_new:
            self._start(PhaseOneMaster(self._new_master(), self.rows))
            solution = self._solve_in_units(deadline)
        self._is_new &= solution.status is Status.TIME_LIMIT
        if self.in_phase_one and solution.objective <= NO_SHORTFALL:
            if self._solver_name == "simplex" and len(self.rows.lower) > _COLD_ROWS:
                self._solver_name = "highs"
            self._start(self._new_master())
            self.solver.warm_start(solution.primal[len(solution.primal) - len(self.columns) :])
            solution = self._solve_in_units(deadline)
        if solution.status is Status.INFEASIBLE:  # only pricing can prove that
            return Solution.failed(Status.MASTER_FAILED)
        is_first_point = solution.objective < self.initial_objective == math.inf
        if solution.status is Status.UNBOUNDED or (
            solution.status is Status.TIME_LIMIT and is_first_point and not self.in_phase_one
        ):
            self.solution = solution
        elif solution.status is Status.OPTIMAL and not self.in_phase_one:
            self._track(solution)
        return solution

    def add(self, candidates: Columns, positions: np.ndarray) -> None:
        known, is_all = len(self.columns), len(positions) == len(candidates)
        self.columns = self.columns.followed_by(candidates, positions)
        if self._unit == NO_COST:  # the solver holds no cost yet, so any unit suits it
            self._unit = cost_unit(self.columns)
        self._pass_on(candidates if is_all else self.columns.after(known))

    def remove_idle(self) -> None:
        """Thin out a crowded master.

        That happens only at an objective below that of the last time, so it cannot cycle.
        A first-order master needs no such rule: it hands over when it stalls.
        """
        solution = self.solution
        if not self._removes or self.in_phase_one:
            return
        if (
            self.is_exact
            and solution.objective + 1e-9 * abs(solution.objective) >= self._objective_at_removal
        ):
            return
        if (kept := to_keep(self.columns, solution, self.streak, self.fixed)) is None:
            return
        self._objective_at_removal = solution.objective
        self.solver.keep(kept)
        self.solution = solution._replace(primal=solution.primal[kept], basic=solution.basic[kept])
        self.was_basic, self.streak = self.was_basic[kept], self.streak[kept]
        self.columns = self.columns.take(np.flatnonzero(kept))

    def explain_infeasibility(self) -> str:
        assert isinstance(self.solver, PhaseOneMaster)
        return self.solver.explain(self.duals)

    def _new_master(self, guess: np.ndarray | None = None) -> Master:
        if self._solver_name == "scipy":
            from ffcgjax.colgen.masters.scipy import ScipyMaster  # slow to import

            return ScipyMaster(self.rows)
        if self._solver_name == "first-order" and guess is not None:
            return BoxStepMaster(self.rows, guess / self._unit)
        return _MASTERS[self._solver_name](self.rows)

    def _start(self, solver: Master) -> None:
        self.solver = solver
        self._pass_on(self.columns)

    def _pass_on(self, columns: Columns) -> None:
        unit = self._unit
        self.solver.add(columns if unit == 1 else replace(columns, costs=columns.costs / unit))

    def _solve_in_units(self, deadline: float) -> Solution:
        solution, unit = self.solver.solve(deadline), self._unit
        if unit == 1 or self.in_phase_one:
            return solution
        violation = solution.violation and solution.violation * unit
        objective, duals = solution.objective * unit, solution.duals * unit
        return solution._replace(objective=objective, duals=duals, violation=violation)

    def _track(self, solution: Solution) -> None:
        earlier, self.solution = self.solution, solution
        self.was_basic, self.streak = bookkeeping.basis_history(
            solution.basic, earlier.basic[: len(self.streak)], self.streak
        )
        if self.initial_objective == math.inf:
            self.initial_objective = solution.objective
