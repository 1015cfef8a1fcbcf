"""The bipartite graph of one iteration: rows and columns, with an edge for each non-zero.

`ffcg.graph` computes its features. Importing this does not start JAX.
Axes: R rows, N master columns, P candidates, E master edges, Z candidate edges.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, OPEN, PICKED, STATUS

NOWHERE = 2**30
"""Both ends of a padding edge: segment sums drop it."""
FEATURE_PARTS = 6
"""The number of a graph's parts that come before its raw values."""


class Sizes(NamedTuple):
    rows: int
    columns: int
    candidates: int
    master_edges: int
    candidate_edges: int


class Graph(NamedTuple):
    """The paper's features and edges, and optionally the LP's raw values, in NumPy or JAX.

    The raw values are for networks that make their own features, and are 0 in the padding. The
    quick forms of the paper's network do not read them, so their graphs leave all five out.
    """

    rows: Any  # float32 [R, 2]
    columns: Any  # float32 [N, 9]
    candidates: Any  # float32 [P, 9]
    master_edges: Any  # int32 [E, 2]: row, column
    master_weights: Any  # float32 [E]: of the message to the row
    candidate_edges: Any  # int32 [Z, 2]: row, candidate
    raw_rows: Any = None  # float32 [R, 3]: 1, dual, side
    raw_columns: Any = None  # float32 [N, 4]: 1, cost, value, reduced cost
    raw_candidates: Any = None  # float32 [P, 4] likewise
    master_coefficients: Any = None  # float32 [E]
    candidate_coefficients: Any = None  # float32 [Z]

    @property
    def has_raw_values(self) -> bool:
        return self.raw_rows is not None

    @property
    def parts(self) -> tuple[Any, ...]:
        """The arrays that the graph has, in the order of its fields."""
        return self if self.has_raw_values else self[:FEATURE_PARTS]

    @property
    def sizes(self) -> Sizes:
        nodes = len(self.rows), len(self.columns), len(self.candidates)
        return Sizes(*nodes, len(self.master_edges), len(self.candidate_edges))

    @property
    def is_open(self) -> Any:
        """bool [P]: the candidates that can be picked."""
        return self.candidates[..., STATUS] == OPEN

    def after_picking(self, is_picked: Any) -> Self:
        """The paper's UpdateContext: one feature changes where `is_picked`, bool [P], holds."""
        xp = is_picked.__array_namespace__()
        is_status = np.arange(COLUMN_FEATURES) == STATUS
        candidates = xp.where(is_picked[..., None] & is_status, PICKED, self.candidates)
        return self._replace(candidates=candidates)
