"""The state S: a bipartite graph of rows and columns, with an edge for each non-zero.

The features are those of the paper's appendix "Node Features". Their scales are ours: none depends
on the picks, and all stay of order one at any size. `xp` is NumPy or `jax.numpy`.

Axes: R rows, N master columns, P candidates, E master edges, Z candidate edges.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, IN_MASTER, IN_USE, OPEN, PICKED, STATUS
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.state import State

NOWHERE = 2**30
"""Both ends of a padding edge: segment sums drop it."""


class Sizes(NamedTuple):
    rows: int
    columns: int
    candidates: int
    master_edges: int
    candidate_edges: int


class Graph(NamedTuple):
    """What the paper's network reads, as NumPy or JAX arrays."""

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

    @property
    def is_open(self) -> Any:
        """bool [P]: the candidates that can be picked."""
        return self.candidates[..., STATUS] == OPEN

    def after_picking(self, is_picked: Any) -> Self:
        """The paper's UpdateContext: one feature changes where `is_picked`, bool [P], holds."""
        xp, is_status = is_picked.__array_namespace__(), np.arange(COLUMN_FEATURES) == STATUS
        candidates = xp.where(is_picked[..., None] & is_status, PICKED, self.candidates)
        return self._replace(candidates=candidates)


class FullGraph(NamedTuple):
    """A `Graph`, then the LP's own numbers in float32, for networks that make their own features.

    All of those are 0 in the padding.
    """

    rows: Any
    columns: Any
    candidates: Any
    master_edges: Any
    master_weights: Any
    candidate_edges: Any
    raw_rows: Any  # [R, 3]: 1, dual, side
    raw_columns: Any  # [N, 4]: 1, cost, value, reduced cost
    raw_candidates: Any  # [P, 4] likewise
    master_coefficients: Any  # [E]
    candidate_coefficients: Any  # [Z]

    @property
    def sizes(self) -> Sizes:
        return Graph(*self[:6]).sizes

    @property
    def is_open(self) -> Any:
        return Graph(*self[:6]).is_open

    def after_picking(self, is_picked: Any) -> Self:
        return self._replace(candidates=Graph(*self[:6]).after_picking(is_picked).candidates)


AnyGraph = Any
"""A `Graph` or a `FullGraph`, whichever the network reads."""


class History(NamedTuple):
    """What only a column of the master has, [N] each."""

    value: Any  # over the mean value of the columns in use
    streak: Any  # solves since it entered or left the basis
    basic: Any
    was_basic: Any


def column_features(
    xp: Any, reduced_cost: Any, entries: Any, own: Any, history: History | None = None
) -> Any:
    """float32 [K, 9], of candidates if there is no history. `reduced_cost`, [K], is in units of
    the best candidate's, in size."""
    value, streak, basic, was_basic = history or History(0.0, -1, np.False_, np.False_)
    solves = (streak + 1) / (streak + 4)
    features = (
        2 * reduced_cost / (1 + abs(reduced_cost)),  # (1) reduced cost
        xp.sqrt(xp.minimum(xp.maximum(value, 0.0), 9.0)),  # (2) solution value
        xp.log1p(entries) - 1,  # (3) connectivity
        solves * basic,  # (4) solves in the basis
        solves * ~basic,  # (5) solves out of it
        was_basic & ~basic,  # (6) just left
        basic & ~was_basic,  # (7) just entered
        IN_MASTER if history else OPEN,  # (8) status
        own,  # (9) the problem's own: waste, or route cost
    )
    return xp.stack([xp.full(len(own), feature, xp.float32) for feature in features], axis=1)


def row_features(xp: Any, dual: Any, degree: Any) -> Any:
    """float32 [R, 2]. `dual`, [R], is in units of the mean cost of the columns in use."""
    features = xp.arcsinh(2 * dual), xp.log1p(degree) / 2 - 1  # (1) dual value, (2) connectivity
    return xp.stack(features, axis=1).astype(xp.float32)


def raw_values(xp: Any, *values: Any) -> Any:
    """float32 [K, 1 + len(values)], from arrays [K]. The leading 1 tells a node from padding."""
    return xp.stack([xp.ones_like(values[0]), *values], axis=1).astype(xp.float32)


def graph_of(state: State) -> FullGraph:
    """The paper's Context: the whole graph of a round."""
    master, candidates, row_count = state.columns, state.candidates, len(state.duals)
    in_use = state.primal > IN_USE
    mean_value = state.primal[in_use].mean() if in_use.any() else 1.0
    mean_cost = np.abs(master.costs[in_use]).sum() / max(in_use.sum(), 1) or 1.0

    def features(columns: Columns, history: History | None) -> np.ndarray:
        slopes = columns.reduced_costs(state.duals) / -state.reduced_costs[0]
        return np.asarray(column_features(np, slopes, columns.sizes, columns.features, history))

    def raw(columns: Columns, values: np.ndarray) -> np.ndarray:
        return np.asarray(raw_values(np, columns.costs, values, columns.reduced_costs(state.duals)))

    degrees = np.bincount(np.append(master.rows, candidates.rows), minlength=row_count)
    # A row's non-basic columns pile up without bound, so together they weigh as much as one.
    is_idle = ~state.basic[master.owners]
    idle = np.bincount(master.rows, is_idle, row_count)[master.rows]
    history = History(state.primal / mean_value, state.streak, state.basic, state.was_basic)
    return FullGraph(
        rows=row_features(np, state.duals / mean_cost, degrees),
        columns=features(master, history),
        candidates=features(candidates, None),
        master_edges=np.stack([master.rows, master.owners], axis=1, dtype=np.int32),
        master_weights=np.where(is_idle, 1 / np.maximum(idle, 1), 1).astype(np.float32),
        candidate_edges=np.stack([candidates.rows, candidates.owners], axis=1, dtype=np.int32),
        raw_rows=raw_values(np, state.duals, state.rows.sides),
        raw_columns=raw(master, state.primal),
        raw_candidates=raw(candidates, np.zeros(len(candidates))),
        master_coefficients=master.values.astype(np.float32),
        candidate_coefficients=candidates.values.astype(np.float32),
    )
