"""The box step method (Marsten, Hogan and Blankenship, 1975), for problems with blocks.

Ascent finds the first centre. A box holds each linking row's dual near the centre, which follows
the best Lagrangian bound. HiGHS solves the master, but a large one starts on first-order steps.
R is the number of rows.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ffcgjax.colgen.artificial import Box
from ffcgjax.colgen.blocks import Blocks
from ffcgjax.colgen.columns import NO_COLUMNS, ColumnList, Columns
from ffcgjax.colgen.master import FeasiblePoint, RestrictedMaster, SolverFactory
from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.colgen.solvers.first_order import MANY_ROWS, FirstOrderSteps
from ffcgjax.colgen.solvers.highs import HighsSolver, interior_point_values
from ffcgjax.colgen.stabilisation.ascent import Ascent, PricerGaveUpError
from ffcgjax.colgen.stabilisation.hooks import Stabilisation
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.timer import Timer
from ffcgjax.errors import some_of

_EASY = 400
"""Hardness is m²/k, for m linking rows and k columns from a call of the pricer. Below this, the
plain loop needs only some dozens of iterations, and ascent would not repay its calls."""
_FEW_ROWS = 3
"""A problem is easy too if a call brings a column for every so many rows, or if its columns have
no more linking rows than this. A basis then fills quickly, and is hardly degenerate."""
_PLAIN_SOLVES = 60  # after these, an easy problem is stabilised all the same
_STEPS_PER_HARDNESS = 0.1  # of the ascent
_MOST_ASCENT_STEPS = 2000
_WARM_SHARE = 0.3  # of those steps, from duals that are good already
_FIRST_WIDTH = 2.0  # times what a dual moved in the ascent's last step
_WIDENING = 2.0
_WIDEST = 1e6  # times a typical cost; a box that must grow past this gives way to the plain loop
_COSTS_IN_UNITS = 64  # a typical column's for HiGHS, whose tolerances are absolute
_ASCENT_SHARE = 0.5  # of a time limit: when ascent ends
_LAST_SHARE = 0.8  # likewise: when a feasible point is sought
_FIRST_STEPS = 500  # of a first-order solve
_MOST_STEPS = 16_000


class BoxStep(Stabilisation):
    """Leaves the loop plain for as long as that promises to end soon, and then boxes it in."""

    needs_exact_pricing = True  # each answer gives a bound

    def __init__(
        self,
        blocks: Blocks,
        timer: Timer,
        price: Callable[[PricingRequest], Pricing],
        *,
        start: np.ndarray | None,
        wants_gap: bool,
    ) -> None:
        """`start` are duals to begin at, [R]. A run that `wants_gap` needs feasible points."""
        self._blocks = blocks
        self._timer = timer
        self._price = price
        self._start = start
        self._wants_gap = wants_gap
        self._linking = int(np.count_nonzero(blocks.rows.sides[blocks.linking]))
        self._columns_per_call = max(int(np.count_nonzero(blocks.most)), 1)
        self._has_tried = False
        self._first_columns = NO_COLUMNS
        self._ascent = Ascent(blocks, self._exact_columns)
        self._solves = 0
        self._next_box: Box | None = None
        self._width = 0.0  # of the box, in a row's typical entries
        self._is_large = False
        self._next_point = 1  # the solve after which to seek a feasible point for the gap
        self._has_sought_last_point = False
        self._next_proof = -math.inf  # the bound at which to try for a proof of infeasibility

    def before_solve(self, master: RestrictedMaster) -> None:
        if not self._solves:
            self._first_columns = master.known
        if not self._has_tried and self._is_due(master):
            self._has_tried = True
            self._enter_box(master)
        elif self._next_box is not None and master.box is not None:
            with self._timer("master"):
                master.move_box(self._next_box)
        self._next_box = None
        self._solves += 1

    def after_solve(self, master: RestrictedMaster, status: Status, deadline: float) -> bool:
        if master.box is None:
            return False
        is_trouble = status not in (Status.OPTIMAL, Status.TIME_LIMIT)
        if is_trouble or self._width > _WIDEST * self._ascent.cost:
            master.restart(master.known)
            return True
        if status is Status.OPTIMAL and not master.is_exact and self._needs_point(master):
            self._next_point = self._solves + self._solves // 2 + 1
            self._seek_point(master, deadline)
        return False

    def allows_steering(self, master: RestrictedMaster) -> bool:
        return master.box is None  # the box follows the bound at the master's own duals

    def after_pricing(self, master: RestrictedMaster, bound: float, candidates: int) -> None:
        if self._solves == 1:
            self._columns_per_call = max(self._columns_per_call, candidates)
        if master.box is not None and bound > self.lower_bound:
            self.lower_bound = bound
            self._next_box = self._box_around(master.duals)
            self._try_to_prove_infeasible(master, master.duals, bound)

    def after_misprice(self, master: RestrictedMaster) -> None:
        """Widen the box if it binds, and take more first-order steps."""
        if master.binding.any():
            self._width *= _WIDENING
        self._next_box = self._box_around(master.duals)
        if isinstance(master.solver, FirstOrderSteps):
            master.solver.steps *= 2
            if master.solver.steps > _MOST_STEPS:
                master.hand_over(HighsSolver, master.box, master.last)

    def before_iteration_limit(self, master: RestrictedMaster, deadline: float) -> None:
        if master.box is not None and not master.is_exact:
            self._seek_point(master, deadline)

    @property
    def _hardness(self) -> float:
        return self._linking**2 / self._columns_per_call

    def _is_due(self, master: RestrictedMaster) -> bool:
        """Return whether the plain loop has had its turn."""
        if not len(self._blocks.linking):
            return False
        if self._solves >= _PLAIN_SOLVES:
            return True
        if self._hardness < _EASY or self._linking <= _FEW_ROWS * self._columns_per_call:
            return False
        if self._start is None:
            return self._solves == 1  # the first call shows how many columns the pricer gives
        known = master.known
        return not self._solves and len(known.rows) > (_FEW_ROWS + 1) * len(known)

    def _enter_box(self, master: RestrictedMaster) -> None:
        if not self._ascend(master):
            return
        ascent = self._ascent
        linking = len(self._blocks.linking)
        with self._timer("master"):
            # The first call's columns are far from any optimum, and would only slow the box.
            known = master.known if self._solves > 1 else self._first_columns
            columns = Columns.joined([known, *ascent.recent]).distinct(len(ascent.scales))
            self._width = _FIRST_WIDTH * ascent.step_length / math.sqrt(linking)
            self._is_large = min(linking, len(columns)) > MANY_ROWS
            takes_steps = self._is_large and FirstOrderSteps.suits(master.rows)
            solver: SolverFactory = HighsSolver
            if takes_steps:
                solver = partial(FirstOrderSteps, steps=_FIRST_STEPS)
            unit = 2.0 ** math.floor(math.log2(ascent.cost / _COSTS_IN_UNITS))
            master.restart(columns, solver, self._box_around(ascent.best.duals), unit)
            if takes_steps:
                master.start_at_duals(ascent.best.duals)

    def _ascend(self, master: RestrictedMaster) -> bool:
        """Look for good duals with the pricer alone, and return whether it answered throughout."""
        ascent = self._ascent
        is_warm = self._start is not None
        most_steps = min(_STEPS_PER_HARDNESS * max(self._hardness, _EASY), _MOST_ASCENT_STEPS)
        if is_warm:
            most_steps *= _WARM_SHARE

        def goes_on() -> bool:
            if ascent.steps >= most_steps or self._timer.share_spent >= _ASCENT_SHARE:
                return False
            self._try_to_prove_infeasible(master, ascent.best.duals, ascent.best.bound)
            return not self.infeasibility

        known = master.known if is_warm or self._solves > 1 else NO_COLUMNS
        try:
            with self._timer("pricing"):
                ascent.run(self._start, known, goes_on)
        except PricerGaveUpError:
            return False
        finally:
            self.lower_bound = ascent.best.bound
        return True

    def _box_around(self, centre: np.ndarray) -> Box:
        """Return two limits for each linking row, at the present width."""
        linking = self._blocks.linking
        rows = np.tile(linking, 2)
        scales = self._ascent.scales[rows]
        signs = np.repeat([1.0, -1.0], len(linking))
        return Box(rows, signs, centre, self._width / scales, scales)

    def _needs_point(self, master: RestrictedMaster) -> bool:
        """Return whether a feasible point is due: ever more seldom for a gap, or near a limit."""
        if self._timer.share_spent > _LAST_SHARE and not self._has_sought_last_point:
            self._has_sought_last_point = True
            return True
        if self._wants_gap and self._solves >= self._next_point:
            return True
        solver = master.solver
        is_about_to_slow = isinstance(solver, FirstOrderSteps) and solver.steps == _MOST_STEPS
        return is_about_to_slow and master.best.objective == math.inf

    def _seek_point(self, master: RestrictedMaster, deadline: float) -> None:
        """Solve the master without its box, and keep the answer if it is the best so far."""
        columns = master.known
        rows = master.units.of_rows(master.rows)
        scaled = master.units.of_columns(columns)
        if self._is_large:
            values = interior_point_values(rows, scaled, deadline)
        else:
            solver = HighsSolver(rows)
            solver.add(scaled)
            solver.start_from(master.last.over(slice(master.artificial, None)))
            solution = solver.solve(deadline)
            values = solution.primal if solution.status is Status.OPTIMAL else None
        if values is None:
            return
        values = values * master.units.value
        objective = float(columns.costs @ values)
        if objective < master.best.objective:
            master.best = FeasiblePoint(objective, ColumnList(columns), values)

    def _exact_columns(self, request: PricingRequest) -> Columns:
        if self._timer.is_up:
            raise PricerGaveUpError
        pricing = self._price(request)
        if pricing.limit:
            raise PricerGaveUpError
        return pricing.columns

    def _try_to_prove_infeasible(
        self, master: RestrictedMaster, duals: np.ndarray, bound: float
    ) -> None:
        """Set `infeasibility` if the duals follow a ray, as a bound above any known cost hints.

        They do if their bound at no cost is positive, by Farkas's lemma.
        """
        ascent = self._ascent
        blocks = self._blocks
        dearest_solution = blocks.most.sum() * ascent.dearest
        if bound <= max(dearest_solution, self._next_proof, 0) or master.best.objective < math.inf:
            return
        self._next_proof = 1.2 * bound
        ray = duals.copy()
        ray[blocks.indices] = 0
        try:
            surplus = ascent.subproblems(ray, cost_weight=0.0).bound
        except PricerGaveUpError:
            return
        weights = np.abs(ray) * np.maximum(np.abs(blocks.rows.sides), ascent.scales)
        if surplus > 1e-7 * weights.sum():
            names = some_of(map(blocks.rows.name_of, np.flatnonzero(weights).tolist()))
            self.infeasibility = f"no choice of columns meets all of these rows: {names}"
