"""The restricted master of a run: its columns, their history in the basis, and phase one."""

import math

import numpy as np

from ffcg_kernels import bookkeeping
from ffcgjax.colgen.bound import PRICING_TOLERANCE
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.contract import Master, Solution
from ffcgjax.colgen.masters.highs import HighsMaster
from ffcgjax.colgen.masters.phase_one import NO_SHORTFALL, PhaseOneMaster
from ffcgjax.colgen.masters.removal import to_keep
from ffcgjax.colgen.masters.simplex import SimplexMaster
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.status import Status

_COLD_ROWS = 200
"""Above this, our simplex is slow to find a feasible basis for itself."""


class Restricted:
    def __init__(self, rows: Rows, columns: Columns, fixed: int, options: Options) -> None:
        """The first `fixed` columns are never removed."""
        self.rows, self.columns, self.fixed = rows, columns, fixed
        self.solution = Solution.failed(Status.INFEASIBLE)  # the last of a feasible master
        self.initial_objective = math.inf
        self.duals = np.zeros(0)  # of the last solve, in either phase
        self.tolerance = PRICING_TOLERANCE  # phase one comes first, and leaves it unscaled
        self._removes = options.uses("removal")
        self.was_basic, self.streak = np.zeros(0, bool), np.zeros(0, np.int64)
        self._solver = options.master
        if self._solver == "auto":
            self._solver = "simplex" if options.preset == "fast" else "highs"
        self._master = self._filled(self._new_master())
        self._is_new, self._objective_at_removal = True, math.inf

    @property
    def in_phase_one(self) -> bool:
        return isinstance(self._master, PhaseOneMaster)

    @property
    def cost_weight(self) -> float:
        return 0.0 if self.in_phase_one else 1.0

    def solve(self, deadline: float) -> Status:
        """`optimal` if there are new duals to price."""
        was_in_phase_one = self.in_phase_one
        solution = self._solve_either_phase(deadline)
        if solution.status is not Status.OPTIMAL:
            return solution.status
        if not self.in_phase_one:
            # From the columns in use: a starting column may carry a huge penalty cost.
            volume = solution.primal[self.fixed :].sum()
            self.tolerance = PRICING_TOLERANCE * max(abs(solution.objective) / (volume or 1), 0.1)
        # An improving column always moves the duals, unless the solver ignored it.
        is_still = solution.duals.tobytes() == self.duals.tobytes()
        self.duals = solution.duals
        is_stalled = is_still and was_in_phase_one == self.in_phase_one
        return Status.STALLED if is_stalled else Status.OPTIMAL

    def _solve_either_phase(self, deadline: float) -> Solution:
        """The first solve ignores the deadline, so that every result has a point to report."""
        solution = self._master.solve(math.inf if self._is_new else deadline)
        if solution.status is Status.INFEASIBLE and self._is_new:
            self._master = self._filled(PhaseOneMaster(self._new_master(), self.rows))
            solution = self._master.solve()
        self._is_new = False
        if self.in_phase_one and solution.objective <= NO_SHORTFALL:
            if self._solver == "simplex" and len(self.rows.lower) > _COLD_ROWS:
                self._solver = "highs"
            self._master = self._filled(self._new_master())
            solution = self._master.solve(deadline)
        if solution.status is Status.INFEASIBLE:  # only pricing can prove that
            return Solution.failed(Status.MASTER_FAILED)
        if solution.status is Status.UNBOUNDED:
            self.solution = solution
        elif solution.status is Status.OPTIMAL and not self.in_phase_one:
            self._track(solution)
        return solution

    def add(self, candidates: Columns, positions: np.ndarray) -> None:
        known, is_all = len(self.columns), len(positions) == len(candidates)
        self.columns = self.columns.followed_by(candidates, positions)
        self._master.add(candidates if is_all else self.columns.after(known))

    def remove_idle(self) -> Columns | None:
        """Thin out a crowded master, and return what left it.

        That happens only at an objective below that of the last time, so it cannot cycle.
        """
        solution = self.solution
        if not self._removes or self.in_phase_one:
            return None
        if solution.objective + 1e-9 * abs(solution.objective) >= self._objective_at_removal:
            return None
        if (kept := to_keep(self.columns, solution, self.streak, self.fixed)) is None:
            return None
        removed, self._objective_at_removal = np.flatnonzero(~kept), solution.objective
        self._master.keep(kept)
        self.solution = solution._replace(primal=solution.primal[kept], basic=solution.basic[kept])
        self.was_basic, self.streak = self.was_basic[kept], self.streak[kept]
        known, self.columns = self.columns, self.columns.take(np.flatnonzero(kept))
        return known.take(removed)

    def explain_infeasibility(self) -> str:
        assert isinstance(self._master, PhaseOneMaster)
        return self._master.explain(self.duals)

    def _new_master(self) -> Master:
        if self._solver == "scipy":
            from ffcgjax.colgen.masters.scipy import ScipyMaster  # slow to import

            return ScipyMaster(self.rows)
        return SimplexMaster(self.rows) if self._solver == "simplex" else HighsMaster(self.rows)

    def _filled(self, master: Master) -> Master:
        master.add(self.columns)
        return master

    def _track(self, solution: Solution) -> None:
        earlier, self.solution = self.solution, solution
        self.was_basic, self.streak = bookkeeping.basis_history(
            solution.basic, earlier.basic, self.streak
        )
        if self.initial_objective == math.inf:
            self.initial_objective = solution.objective
