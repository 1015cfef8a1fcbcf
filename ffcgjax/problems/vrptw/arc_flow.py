"""The arc flow formulation with subtour cuts, which ignores the windows.

Routes enter any set of customers at least once, and at least as often as its demand fills a
vehicle. So this LP is a relaxation of the LP over routes, and close to it for a van or two.

Axes: N nodes (node 0 is the depot), A arcs, C cuts.
"""

import math

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ffcg_kernels.deadlines import has_passed
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.highs import model_with, run_until
from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import solve_mip
from ffcgjax.integer.mip_model import Mip, MipSolution
from ffcgjax.problems.vrptw.arrays import RoutingArrays

_TYPICAL_COST = 1000.0  # of an arc, as HiGHS sees it
_UNIT = 10**6  # a flow of 1, since SciPy's are whole numbers
_VIOLATION = 1e-3
_MOST_ROUNDS = 100


class ArcFlow:
    """Its rows: the balance of each customer, the fleet, and then the cuts."""

    def __init__(self, arrays: RoutingArrays, lengths: np.ndarray) -> None:
        """`lengths`, [N, N], is inf where no route takes the arc."""
        self.tails, self.heads = tails, heads = np.nonzero(np.isfinite(lengths))
        self.shares = arrays.demands / arrays.capacity  # [N]
        self._lengths, nodes = lengths, len(lengths)
        typical = float(np.median(lengths[tails, heads][tails > 0])) or arrays.cost_scale
        self._scale = typical / _TYPICAL_COST
        # Most of a huge vehicle cost stays out of the model, whose tolerances it would swamp.
        self._fixed = max(float(lengths[0].min()) - nodes * typical, 0.0)
        # An arc from the depot counts in row 0, the fleet's.
        rows = np.column_stack([tails, heads]).ravel().astype(np.int32)
        values = np.column_stack([np.where(tails, -1.0, 1.0), heads > 0]).ravel()
        starts = np.arange(0, len(rows) + 1, 2, dtype=np.int32)
        costs = (lengths[tails, heads] - self._fixed * (tails == 0)) / self._scale
        upper = np.append(arrays.vehicles or np.inf, np.zeros(nodes - 1))
        balances = Rows(np.append(-np.inf, upper[1:]), upper)
        self._model = model_with(balances, Columns(starts, rows, values, costs, 0 * costs))
        self.value, self.reduced_costs = 0.0, self._scale * costs  # of the last solve; [A]
        self._sets = np.zeros((0, nodes), bool)  # [C, N]
        self.add_cuts(np.vstack([np.eye(nodes, dtype=bool)[1:], np.arange(nodes) > 0]))

    def cover_exactly(self) -> None:
        """Require exactly one visit to each customer, in place of at least one."""
        for row in range(len(self.shares), 2 * len(self.shares) - 1):
            self._model.changeRowBounds(row, 1, 1)

    def add_cuts(self, sets: np.ndarray, is_rounded: bool = False) -> None:
        """For `sets`, bool [some, N]. Only a plan needs whole vehicles for each."""
        matrix = sparse.csr_array(sets[:, self.heads] & ~sets[:, self.tails])
        loads = sets @ self.shares
        least = np.maximum(np.ceil(loads - 1e-9) if is_rounded else loads, 1)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, np.ones(matrix.nnz)
        self._model.addRows(len(sets), least, np.full(len(sets), np.inf), *entries)
        self._sets = np.vstack([self._sets, sets])

    def solve(self, deadline: float) -> tuple[np.ndarray, float] | None:
        """Prizes [N], and what no route's reduced cost is below at them: 0 but for float errors.

        At the deadline they are those of the cuts so far. None without any.
        """
        found, sets = None, self._sets[:0]
        for _ in range(_MOST_ROUNDS):
            self.add_cuts(sets)
            if run_until(self._model, deadline) != highspy.HighsModelStatus.kOptimal:
                break
            solution = self._model.getSolution()
            self.value = self._cost(self._model.getObjectiveValue(), max(self.shares.sum(), 1))
            self.reduced_costs = self._scale * np.array(solution.col_dual)
            found = self._prizes(self._scale * np.array(solution.row_dual))
            if not len(sets := self._violated(np.array(solution.col_value), deadline)):
                break
        return found

    def solve_whole(self, arcs: np.ndarray, budget: Budget, nodes: int) -> MipSolution:
        """The best flow in whole numbers on these arcs, within so many `nodes` of HiGHS's tree."""
        self._model.ensureColwise()
        lp = self._model.getLp()
        matrix, costs = lp.a_matrix_, np.array(lp.col_cost_)
        starts, rows = np.array(matrix.start_, np.int32), np.array(matrix.index_, np.int32)
        columns = Columns(starts, rows, np.array(matrix.value_), costs, costs)
        limits = Rows(np.array(lp.row_lower_), np.array(lp.row_upper_))
        found = solve_mip(Mip(limits, columns.take(arcs), nodes=nodes), budget)
        vehicles = max(math.ceil(self.shares.sum() - 1e-9), 1)
        return found._replace(bound=self._cost(found.bound, vehicles))

    def _cost(self, objective: float, vehicles: float) -> float:
        return float(self._scale * objective + self._fixed * vehicles)

    def _prizes(self, duals: np.ndarray) -> tuple[np.ndarray, float]:
        """A route enters each set of which it serves a share, so a cut's dual can be shared out."""
        sets, nodes = self._sets, len(self.shares)
        fleet, cuts = min(duals[0], 0), np.maximum(duals[nodes:], 0)
        cuts[nodes - 1] += self._fixed  # every route enters the set of all customers
        by_load = (sets @ self.shares > 1)[:, None]
        prizes = cuts @ np.where(by_load, sets * self.shares, sets / sets.sum(axis=1)[:, None])
        prizes[0], potentials = fleet, np.append(0, duals[1:nodes])
        reduced = self._lengths + potentials[:, None] - potentials - (~sets.T * cuts) @ sets
        reduced[0] -= fleet
        return prizes, float(np.minimum(reduced.min(axis=0), 0).sum())

    def _violated(self, flows: np.ndarray, deadline: float) -> np.ndarray:
        """bool [some, N]: the far sides of minimum cuts, to each customer and to all demand."""
        nodes = len(self.shares)
        capacities = np.zeros((nodes + 1, nodes + 1), np.int32)
        capacities[self.tails, self.heads] = np.rint(_UNIT * flows)
        capacities[:nodes, nodes] = np.rint(_UNIT * self.shares)
        graph, sets = sparse.csr_array(capacities), list[np.ndarray]()
        is_cut_off = np.zeros(nodes + 1, bool)
        for sink in range(1, nodes + 1):
            if is_cut_off[sink] or has_passed(deadline):
                continue
            flow = csgraph.maximum_flow(graph, 0, sink)
            if flow.flow_value < _UNIT * ((self.shares.sum() if sink == nodes else 1) - _VIOLATION):
                # Those that can still reach the sink make the smallest such set.
                residual = sparse.csr_array((graph - flow.flow) > 0).T
                is_inside = np.zeros(nodes + 1, bool)
                is_inside[csgraph.breadth_first_order(residual, sink)[0]] = True
                sets.append(is_inside[:nodes])
                is_cut_off[:nodes] |= is_inside[:nodes]
        return np.array(sets).reshape(len(sets), nodes)
