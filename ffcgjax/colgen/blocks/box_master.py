"""The box step method (Marsten, Hogan and Blankenship, 1975). Axes: N columns, R rows.

Two box columns for each linking row hold its dual near the centre, which follows the best bound.
They are the master's first `fixed` columns. A solution that uses one is not feasible.
HiGHS solves it, but a large one starts on first-order steps.
"""

import math
from dataclasses import replace

import numpy as np

from ffcg_kernels.first_order import host
from ffcg_kernels.first_order.contract import Point
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.dual_box import box_columns
from ffcgjax.colgen.masters.first_order import MANY_ROWS
from ffcgjax.colgen.masters.highs import HighsMaster, interior_point_values
from ffcgjax.colgen.masters.protocol import Master, Solution
from ffcgjax.colgen.masters.restricted import Feasible, RestrictedMaster
from ffcgjax.colgen.problem import PricingRequest, Rows
from ffcgjax.colgen.status import Status

_WIDENING = 2.0
_UNUSED = 1e-9  # a box column's value, in its row's typical entries, that counts as 0
_STEPS, _MOST_STEPS = 500, 16_000  # of a first-order solve


class _FirstOrderSteps(Master):
    """Inexact in the duals and in the rows alike."""

    def __init__(self, rows: Rows, duals: np.ndarray) -> None:
        self._rows, self._columns, self._point = (
            rows,
            Columns.empty(),
            Point(np.zeros(0), duals, 0.0),
        )
        self.steps = _STEPS

    def add(self, columns: Columns) -> None:
        self._columns = self._columns.followed_by(columns)
        self._point = self._point._replace(primal=np.pad(self._point.primal, (0, len(columns))))

    def keep(self, kept: np.ndarray) -> None:
        self._columns = self._columns.take(np.flatnonzero(kept))
        self._point = self._point._replace(primal=self._point.primal[kept])

    def reprice(self, columns: np.ndarray, costs: np.ndarray) -> None:
        self._columns.costs[columns] = costs

    def solve(self, deadline: float = math.inf) -> Solution:
        columns, (lower, upper, _) = self._columns, self._rows
        self._point, error, _ = host.solve(
            columns.arrays[:4], lower, upper, self._point, 0, self.steps, deadline
        )
        if not math.isfinite(error):
            return Solution.failed(Status.MASTER_FAILED)
        primal, duals, _ = self._point
        violation = -columns.reduced_costs(duals).min(initial=0)
        answer = float(columns.costs @ primal), primal, duals, primal > 0, duals == 0
        return Solution(Status.OPTIMAL, *answer, violation)


class BoxMaster(RestrictedMaster):
    solver: HighsMaster | _FirstOrderSteps

    def __init__(
        self, rows: Rows, columns: Columns, linking: np.ndarray, centre: np.ndarray, width: float,
        scales: np.ndarray, unit: float, common_cost: float,
    ) -> None:  # fmt: skip
        """`centre` are duals, and `scales` the rows' typical entries, [R] each."""
        self.centre, self.width = centre, width
        self._box_rows, self._signs = np.tile(linking, 2), np.repeat([1.0, -1.0], len(linking))
        self._scales = scales[self._box_rows]
        box, self._is_large = self._box(), min(len(linking), len(columns)) > MANY_ROWS
        super().__init__(
            rows, box.followed_by(columns), len(box), "highs", True, common_cost, unit=unit
        )
        self._has_moved = False

    @property
    def objective(self) -> float:
        return self.solution.objective if self.is_exact else math.inf

    @property
    def is_about_to_slow(self) -> bool:
        """Whether HiGHS takes over a large master at the next refinement."""
        return isinstance(self.solver, _FirstOrderSteps) and self.solver.steps == _MOST_STEPS

    def request(self, deadline: float) -> PricingRequest:
        """Always for an exact answer, since each gives a bound."""
        return super().request(deadline)._replace(is_smoothed=False)

    def solve(self, deadline: float) -> Status:
        if self._has_moved:
            costs = self._box().costs
            self.columns = replace(
                self.columns, costs=np.append(costs, self.columns.costs[self.fixed :])
            )
            self.solver.reprice(np.arange(self.fixed), costs / self._unit)
        self.is_exact, self._has_moved = not self._has_moved, False  # for the check of a stall
        status = super().solve(deadline)
        self.is_exact = self.solution.violation is None and not self._binds
        return status

    def recentre(self) -> None:
        """At the last duals."""
        self.centre, self._has_moved = self.duals, True

    def refine(self) -> None:
        """No column improves: the optimum lies beyond the box, or the steps are too few."""
        if isinstance(steps := self.solver, _FirstOrderSteps):
            steps.steps *= 2
            if steps.steps > _MOST_STEPS:
                self._start(solver := HighsMaster(self.rows))
                solver.start_from(self.solution.basic, self.solution.basic_slacks)
        if self._binds:
            self.width *= _WIDENING
        self.recentre()

    def without_box(self, deadline: float) -> Feasible | None:
        """Straight after a solve: the best solution of the real columns, if found in time."""
        columns, values = self.columns.after(self.fixed), None
        scaled = replace(columns, costs=columns.costs / self._unit)
        if self._is_large:
            values = interior_point_values(self.rows, scaled, deadline)
        else:
            (solver := HighsMaster(self.rows)).add(scaled)
            solver.start_from(self.solution.basic[self.fixed :], self.solution.basic_slacks)
            if (solution := solver.solve(deadline)).status is Status.OPTIMAL:
                values = solution.primal
        return (
            None if values is None else Feasible.of(columns, values, float(columns.costs @ values))
        )

    def _new_master(self, guess: np.ndarray | None = None) -> Master:
        return (
            _FirstOrderSteps(self.rows, self.centre / self._unit)
            if self._is_large
            else HighsMaster(self.rows)
        )

    @property
    def _binds(self) -> bool:
        values = self.solution.primal[: self.fixed]
        return len(values) > 0 and bool((values > _UNUSED * self._scales).any())

    def _box(self) -> Columns:
        return box_columns(self._box_rows, self._signs, self.centre, self.width / self._scales)
