"""The restricted master of a run. Axes: N columns, R rows, K columns of a box.

It owns every artificial column, and is alone in speaking to the LP solver. The solver holds the
columns in this order:

    the box | phase one | exchange columns | the problem's own
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffcg_kernels import bookkeeping
from ffcgjax.colgen.artificial import NO_SHORTFALL, Box, explain_shortfall, phase_one_columns
from ffcgjax.colgen.bound import PRICING_TOLERANCE, pricing_tolerance
from ffcgjax.colgen.columns import NO_COLUMNS, ColumnList, Columns
from ffcgjax.colgen.problem import PricingRequest, Rows
from ffcgjax.colgen.removal import to_keep
from ffcgjax.colgen.solvers.highs import HighsSolver
from ffcgjax.colgen.solvers.protocol import LpSolver, Solution
from ffcgjax.colgen.solvers.simplex import SimplexSolver
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.units import NO_COST, RowUnits, Units, cost_unit

SolverFactory = Callable[[Rows], LpSolver]

_FIRST_GRACE = 0.25
"""Seconds past the deadline for the first solve, so that even no time at all yields a point."""
_COLD_ROWS = 200
"""Above this, our simplex is slow to find a feasible basis for itself."""
_YIELD_TO_HIGHS = SimplexSolver.name, "scipy"
"""A first-order solver does so through its stabilisation, which keeps the iterate."""
_NO_SOLUTION = Solution.failed(Status.INFEASIBLE)


class FeasiblePoint(NamedTuple):
    """A solution of the LP, over the list's first N columns, of which `first` are artificial."""

    objective: float
    columns: ColumnList
    primal: np.ndarray  # [N]
    first: int = 0


_NO_POINT = FeasiblePoint(math.inf, ColumnList(NO_COLUMNS), np.zeros(0))


class MasterView(NamedTuple):
    """The master after a solve, as a selector sees it. A box shows only while it binds."""

    columns: Columns
    solution: Solution
    was_basic: np.ndarray  # bool [N], one solve earlier
    streak: np.ndarray  # int64 [N], the solves since a column came or its flag changed


class RestrictedMaster:
    """An LP whose columns come and go. It may be solved again after any change, or after none.

    Attributes:
        last: the solver's last answer over all its columns, whatever the status and the phase.
        best: the best feasible point so far.
        duals: [R] those to price at, in either phase.
        is_exact: whether those are optimal duals of the LP without a box.
        solvers_used: the names of the LP solvers that have answered, in order.
    """

    solver: LpSolver
    units: Units  # of the solver
    box: Box | None
    in_phase_one: bool
    initial_objective: float  # of the first solution that was priced outside phase one
    _list: ColumnList  # all that the solver holds, with their true costs
    _box_size: int
    _shortfalls: int  # how many columns phase one has
    _hidden: int  # how many of the first columns a selector does not see
    _priced: Solution  # the last accepted answer, over all that the solver held then
    _was_basic: np.ndarray
    _streak: np.ndarray
    _cost_unit: float
    _may_be_infeasible: bool  # false once the solver has found its present columns feasible
    _has_grown: bool  # since the last solve
    _has_changed: bool  # likewise, in any way but by new columns

    def __init__(
        self,
        rows: Rows,
        columns: Columns,
        make_solver: SolverFactory,
        *,
        exchanges: int = 0,
        common_cost: float = 0.0,
    ) -> None:
        """The first `exchanges` columns are exchange columns. Every cost includes `common_cost`."""
        self.rows = rows
        self.best = _NO_POINT
        self.duals = np.zeros(0)
        self.is_exact = True
        self.last = _NO_SOLUTION
        self.solvers_used: list[str] = []
        self._make_solver = make_solver
        self._exchanges = exchanges
        self._tracks_basis = True
        self._common_cost = common_cost
        self._row_units = RowUnits(rows)
        self.restart(columns)

    # ---- What it holds

    @property
    def _held(self) -> Columns:
        return self._list.joined()

    @property
    def columns(self) -> Columns:
        """Those that `solution` is over, and then any that have come since."""
        return self._held.after(self._hidden) if self._hidden else self._held

    @property
    def known(self) -> Columns:
        """The problem's own columns, without any artificial one."""
        return self._held.after(self.artificial)

    @property
    def artificial(self) -> int:
        """How many of the solver's columns are artificial."""
        return self._box_size + self._shortfalls + self._exchanges

    @property
    def solution(self) -> Solution:
        """The last one that was priced outside phase one, over `columns`."""
        return self._priced.over(slice(self._hidden, None)) if self._hidden else self._priced

    @property
    def binding(self) -> np.ndarray:
        """bool [K]: the limits of the box that the last solution uses."""
        if self.box is None or len(self.last.primal) < self._box_size:
            return np.zeros(self._box_size, bool)
        values = self.last.primal[: self._box_size] / self.units.value
        return self.box.binding(values, self.row_units)

    @property
    def row_units(self) -> np.ndarray:
        """[R] what the solver takes for 1 in each row."""
        return self._row_units.values

    @property
    def tolerance(self) -> float:
        """How far below 0 a reduced cost at the last duals must be, for a column to improve."""
        # Inexact duals let known columns improve a little, and those must not come again.
        violation = self.last.violation or 0.0
        if self.in_phase_one:
            return PRICING_TOLERANCE + violation
        # The mean is over the columns in use, since a starting column may carry a huge penalty.
        volume = bookkeeping.total(self.last.primal, self.artificial)
        if self.units.rows is not None:  # there a dear column may be in use at a tiny value
            volume = max(volume, 1.0)
        mean_cost = abs(self.last.objective) / (volume or 1)
        return pricing_tolerance(mean_cost, self._common_cost, self._cost_unit) + violation

    def view(self) -> MasterView:
        hidden = self._hidden
        if not hidden:
            return MasterView(self._held, self._priced, self._was_basic, self._streak)
        return MasterView(
            self.columns, self.solution, self._was_basic[hidden:], self._streak[hidden:]
        )

    def probe_of_empty_rows(self, request: PricingRequest) -> PricingRequest | None:
        """In phase one, return a request for any column that helps a short row without entries.

        The unit of such a row is a guess, so its true entries may hide in the pricing tolerance.
        """
        if not self.in_phase_one:
            return None
        shortfalls = np.clip(0.0, self.rows.lower, self.rows.upper) * self._row_units.are_empty
        if not shortfalls.any():
            return None
        duals = np.zeros(len(shortfalls))
        np.divide(np.abs(shortfalls).max(), shortfalls, out=duals, where=shortfalls != 0)
        self._has_changed = True  # what it finds need not move the master's own duals
        return request._replace(duals=duals, tolerance=0.0)

    def explain_infeasibility(self) -> str:
        """Name the rows that phase one could not meet."""
        span = slice(self._box_size, self._box_size + self._shortfalls)
        short = self._held.rows[span][self.last.primal[span] > NO_SHORTFALL * self.units.value]
        return explain_shortfall(self.rows, short, self.duals * self.row_units)

    # ---- Solving

    def solve(self, deadline: float) -> Status:
        """Solve the LP, through phase one if it has no feasible point.

        Returns:
            `optimal` if there are duals to price, and else why there are none.
        """
        if not self.solvers_used:
            deadline += _FIRST_GRACE
        earlier = self.last
        has_only_grown = self._has_grown and not self._has_changed
        answer = self._solve_either_phase(deadline)
        is_boxed = self.box is not None and bool(self.binding.any())
        is_exact = answer.status is Status.OPTIMAL and answer.violation is None and not is_boxed
        if not self.in_phase_one and answer.is_feasible and not is_boxed:
            self._note_point(answer, is_exact)
        if answer.status is not Status.OPTIMAL:
            return answer.status
        self.duals = answer.duals
        self.is_exact = is_exact
        if not is_boxed:
            self._may_be_infeasible = False
        # An improving column always moves the duals, unless the solver ignored it.
        is_stalled = (
            has_only_grown
            and not self._has_changed
            and answer.violation is earlier.violation is None
            and answer.duals.tobytes() == earlier.duals.tobytes()
        )
        self._has_grown = False
        self._has_changed = False
        return Status.STALLED if is_stalled else Status.OPTIMAL

    def accept(self) -> None:
        """Make the last solve the one that selectors see, and add it to the basis history."""
        if self.in_phase_one:
            return
        if self._tracks_basis:
            self._was_basic, self._streak = bookkeeping.basis_history(
                self.last.basic, self._priced.basic, self._streak
            )
        self._priced = self.last
        if self._box_size:
            self._hidden = 0 if self.binding.any() else self._box_size
        if self.initial_objective == math.inf:
            self.initial_objective = self.last.objective

    def forget_basis(self) -> None:
        """Stop asking for the basis, which only selectors, boxes and `remove_idle` need."""
        self._tracks_basis = False
        self.solver.reports_basis = False

    def refine(self) -> None:
        """Make the next duals more exact, since the last ones priced no column."""
        self.solver.refine()

    def _solve_either_phase(self, deadline: float) -> Solution:
        answer = self._ask_solver(deadline)
        if answer.status is Status.INFEASIBLE and self._may_be_infeasible:
            self._may_be_infeasible = False
            self._change_phase(to_phase_one=True)
            answer = self._ask_solver(deadline)
        is_zero = self.in_phase_one and abs(answer.objective) <= NO_SHORTFALL * self.units.value
        if is_zero and not self.binding.any():
            self._change_phase(to_phase_one=False)
            answer = self._ask_solver(deadline)
        if answer.status is Status.INFEASIBLE:  # only pricing can prove that
            self.last = Solution.failed(Status.MASTER_FAILED)
        return self.last

    def _ask_solver(self, deadline: float) -> Solution:
        answer = self.solver.solve(deadline)
        if answer.status is Status.MASTER_FAILED and self.solver.name in _YIELD_TO_HIGHS:
            self._load(HighsSolver)
            answer = self.solver.solve(deadline)
        if self.solver.name not in self.solvers_used and answer.status is not Status.MASTER_FAILED:
            self.solvers_used.append(self.solver.name)
        self.last = self.units.restored(answer)
        return self.last

    def _note_point(self, answer: Solution, is_exact: bool) -> None:
        if answer.status is Status.UNBOUNDED and self.box is not None:
            return  # the box's own columns may make the ray
        if is_exact or answer.objective < self.best.objective:
            self.best = FeasiblePoint(answer.objective, self._list, answer.primal, self.artificial)

    def _change_phase(self, to_phase_one: bool) -> None:
        """Enter or leave phase one, with a new solver and without any box."""
        before = self._box_size + self._shortfalls
        shortfalls = NO_COLUMNS
        start = None
        if to_phase_one:
            shortfalls = phase_one_columns(self.rows, self.row_units)
        else:
            start = self.last.over(slice(before, None))._replace(
                duals=np.zeros(len(self.row_units))
            )
            if self._make_solver is SimplexSolver and len(self.row_units) > _COLD_ROWS:
                self._make_solver = HighsSolver
        self._hold(shortfalls.followed_by(self._held.after(before)), None, len(shortfalls))
        self.in_phase_one = to_phase_one
        self._load(self._make_solver)
        if start is not None and self.solver.name != HighsSolver.name:  # HiGHS starts cold
            self.solver.start_from(self.units.of_solution(start))

    # ---- Changing the columns

    def add(self, new: Columns) -> None:
        """Append columns of the problem."""
        self._list.append(new)
        self._has_grown = True
        if self._cost_unit == NO_COST:  # the solver holds no cost yet, so any unit suits it
            self._cost_unit = cost_unit(self.known)
            self._choose_units()
        if self._row_units.note(new):
            self._change_units()
        else:
            self.solver.add(self._for_solver(new, 0))

    def remove(self, is_removed: np.ndarray) -> None:
        """Remove those of the `known` columns where this holds, even if the LP needs them."""
        self._keep(np.append(np.ones(self.artificial, bool), ~is_removed))
        self.best = _NO_POINT
        self._may_be_infeasible = not self.in_phase_one
        self._has_changed = True
        self._objective_at_removal = math.inf

    def remove_idle(self) -> None:
        """Thin out a crowded master, straight after a solve.

        An exact master does so only at an objective below that of the last time, so it cannot
        cycle. A first-order solver needs no such rule, since it gives up when it stalls.
        """
        if self.in_phase_one:
            return
        objective = self._priced.objective
        if self.is_exact and objective + 1e-9 * abs(objective) >= self._objective_at_removal:
            return
        kept = to_keep(self._held, self._priced, self._streak, self.artificial)
        if kept is not None:
            self._objective_at_removal = objective
            self._keep(kept)

    def _keep(self, kept: np.ndarray) -> None:
        """Remove the solver's columns where `kept`, bool [N], is false."""
        self.solver.keep(kept)
        self._list = ColumnList(self._held.take(np.flatnonzero(kept)))
        self.last = self.last.over(kept[: len(self.last.primal)])
        self._priced = self._priced.over(kept[: len(self._priced.primal)])
        with_history = kept[: len(self._streak)]
        self._was_basic = self._was_basic[with_history]
        self._streak = self._streak[with_history]

    # ---- Changing the solver and the box

    def restart(
        self,
        columns: Columns,
        make_solver: SolverFactory | None = None,
        box: Box | None = None,
        unit_of_cost: float | None = None,
    ) -> None:
        """Begin again from these columns, with no history. Only the best point stays."""
        self.in_phase_one = False
        self.initial_objective = math.inf
        self._cost_unit = unit_of_cost or cost_unit(columns)
        self._may_be_infeasible = True
        self._objective_at_removal = math.inf
        self._has_grown = False
        self._row_units.note(columns)
        self._hold(columns, box, 0)
        self._load(make_solver or self._make_solver)

    def hand_over(
        self, make_solver: SolverFactory, box: Box | None, start: Solution | None = None
    ) -> None:
        """Go on with another solver, and this box. A `start` is over the present columns."""
        if box is not self.box:
            old = self._box_size
            new = 0 if box is None else len(box.rows)
            self._replace_box(box)
            start = start and _with_box_of(new, start, old)
        self._load(make_solver)
        if start is not None:
            self.solver.start_from(self.units.of_solution(start))

    def start_at_duals(self, duals: np.ndarray) -> None:
        """Let a first-order solver begin at these duals, [R], and at values of 0."""
        primal = np.zeros(len(self._held))
        start = Solution(Status.OPTIMAL, 0.0, primal, duals, primal > 0, duals == 0)
        self.solver.start_from(self.units.of_solution(start))

    def move_box(self, box: Box) -> None:
        """Give the limits of the box a new centre and new widths."""
        self.box = box
        positions = np.arange(self._box_size)
        costs = box.columns(self.row_units).costs
        self._list = ColumnList(self._held.repriced(positions, costs))
        self.solver.set_costs(positions, costs / self.units.cost)
        self._lift_limits(box)
        self._has_changed = True

    def drop_box(self) -> None:
        """Remove the box, and keep the solver."""
        self._keep(np.arange(len(self._held)) >= self._box_size)
        self.box = None
        self._box_size = 0
        self._hidden = self._shortfalls
        self._has_changed = True

    def _replace_box(self, box: Box | None) -> None:
        """Hold this box in place of the present one, and keep the other columns' history."""
        old = self._box_size
        priced = self._priced
        was_basic = self._was_basic[old:]
        streak = self._streak[old:]
        self._hold(self._held.after(old), box, self._shortfalls)
        if len(priced.duals):
            self._priced = _with_box_of(self._box_size, priced, old)
            self._was_basic = np.append(np.zeros(self._box_size, bool), was_basic)
            self._streak = np.append(np.zeros(self._box_size, np.int64), streak)

    def _hold(self, columns: Columns, box: Box | None, shortfalls: int) -> None:
        """Hold the box and then the columns, with no history. The first are phase one's."""
        self.box = box
        held = columns if box is None else box.columns(self.row_units).followed_by(columns)
        self._list = ColumnList(held)
        self._box_size = len(held) - len(columns)
        self._shortfalls = shortfalls
        self._hidden = self._box_size + shortfalls
        self._priced = _NO_SOLUTION
        self._was_basic = np.zeros(0, bool)
        self._streak = np.zeros(0, np.int64)

    def _load(self, make_solver: SolverFactory) -> None:
        self._choose_units()
        self._loaded_by = make_solver
        self.solver = make_solver(self.units.of_rows(self.rows))
        self.solver.reports_basis = self._tracks_basis
        self.solver.add(self._for_solver(self._held, self._box_size + self._shortfalls))
        if self.box is not None:
            self._lift_limits(self.box)
        self._has_changed = True

    def _lift_limits(self, box: Box) -> None:
        lifted = np.flatnonzero(np.isinf(box.widths))
        if len(lifted):
            self.solver.set_upper_bounds(lifted, np.zeros(len(lifted)))

    def _choose_units(self) -> None:
        self.units = Units.joining(1.0 if self.in_phase_one else self._cost_unit, self._row_units)

    def _change_units(self) -> None:
        """Load the LP again, since new entries have shown that a row needs another unit."""
        if self.in_phase_one:
            self._change_phase(to_phase_one=True)
        else:
            self._may_be_infeasible = True  # a shortfall may have hidden in the old units
            self.best = _NO_POINT
            self._replace_box(self.box)
            self._load(self._loaded_by)

    def _for_solver(self, columns: Columns, priced: int) -> Columns:
        """Convert columns for the solver. In phase one, only the first `priced` keep a cost."""
        if self.in_phase_one:
            costs = np.append(columns.costs[:priced], np.zeros(len(columns) - priced))
            columns = replace(columns, costs=costs)
        return self.units.of_columns(columns)


def _with_box_of(size: int, solution: Solution, old_size: int) -> Solution:
    """Return the solution with an unused box of this size in place of its old one."""
    primal = np.append(np.zeros(size), solution.primal[old_size:])
    basic = np.append(np.zeros(size, bool), solution.basic[old_size:])
    return solution._replace(primal=primal, basic=basic)
