"""The bipartite graph that the network sees, and the formulas of its features.

The Numba and the JAX builder share the formulas: `xp` is NumPy in one and `jax.numpy` in the other.
Axes: R rows, N master columns, P candidates, E master edges, Z candidate edges.
"""

from typing import Any, NamedTuple

import numpy as np

COLUMN_FEATURES, ROW_FEATURES = 9, 2
REDUCED_COST, PRIMAL, DEGREE, IN_STREAK, OUT_STREAK, LEFT, ENTERED, STATUS, OWN = range(9)
OPEN, PICKED, IN_MASTER = 1.0, 0.0, -1.0  # the values of STATUS
IN_USE = 1e-9  # a column's value above which it counts towards the typical one
NOWHERE = 2**30
"""Both ends of a padding edge: segment sums drop it."""


class Sizes(NamedTuple):
    rows: int
    columns: int
    candidates: int
    master_edges: int
    candidate_edges: int


class Graph(NamedTuple):
    """NumPy or JAX arrays. A candidate can be picked while its STATUS feature is OPEN."""

    rows: Any  # float32 [R, 2]
    columns: Any  # float32 [N, 9]
    candidates: Any  # float32 [P, 9]
    master_edges: Any  # int32 [E, 2]: row, column
    master_weights: Any  # float32 [E]: of the message to the row
    candidate_edges: Any  # int32 [Z, 2]: row, candidate

    @property
    def sizes(self) -> Sizes:
        nodes = len(self.rows), len(self.columns), len(self.candidates)
        return Sizes(*nodes, len(self.master_edges), len(self.candidate_edges))

    def after_picking(self, picked: np.ndarray) -> "Graph":
        candidates = self.candidates.copy()
        candidates[:, STATUS][picked] = PICKED
        return Graph(self.rows, self.columns, candidates, *self[3:])


def column_shape(xp: Any, reduced_cost: Any, steepest: Any, entries: Any) -> tuple[Any, Any]:
    """REDUCED_COST and DEGREE. `steepest` is minus the best reduced cost of a candidate."""
    ratio = reduced_cost / steepest
    return 2 * ratio / (1 + abs(ratio)), xp.log1p(entries) - 1


def column_use(xp: Any, primal: Any, typical_primal: Any, streak: Any) -> tuple[Any, Any]:
    """PRIMAL, and IN_STREAK or OUT_STREAK."""
    share = xp.minimum(xp.maximum(primal, 0.0) / typical_primal, 9.0)
    return xp.sqrt(share), (streak + 1) / (streak + 4)


def row_shape(xp: Any, dual: Any, typical_cost: Any, degree: Any) -> tuple[Any, Any]:
    return xp.arcsinh(2 * dual / typical_cost), xp.log1p(degree) / 2 - 1
