"""The state S: a bipartite graph of rows and columns, with the features of the paper's appendix.

`engine="reference"`, a user's network and the environment run this code. By default the Numba
kernel `ffcg_kernels.selection.neighbourhood` replaces it, and computes the same features for only
the nodes near a candidate.

The features' scales are ours: none depends on the picks, and all stay of order one at any size.
`xp` is NumPy or `jax.numpy`. Axes: R rows, and K columns of the master or candidates.
"""

from typing import Any, NamedTuple

import numpy as np

from ffcg_kernels.selection.layout import IN_MASTER, IN_USE, OPEN
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.state import State
from ffcgjax.learning.selectors.graph import Graph


class History(NamedTuple):
    """What the master's columns have and candidates lack, [K] each."""

    value: Any  # over the mean value of the columns in use
    streak: Any  # solves since it entered or left the basis
    basic: Any
    was_basic: Any


def column_features(
    xp: Any, reduced_cost: Any, entries: Any, own: Any, history: History | None = None
) -> Any:
    """The nine features of each column, float32 [K, 9]. Without a history they are candidates.

    `reduced_cost`, [K], is in units of the size of the best candidate's.
    """
    value, streak, basic, was_basic = history or History(0.0, -1, np.False_, np.False_)
    solves = (streak + 1) / (streak + 4)
    features = (
        2 * reduced_cost / (1 + abs(reduced_cost)),  # (1) reduced cost
        xp.sqrt(xp.minimum(xp.maximum(value, 0.0), 9.0)),  # (2) solution value
        xp.log1p(entries) - 1,  # (3) connectivity
        xp.where(basic, solves, 0),  # (4) solves in the basis
        xp.where(basic, 0, solves),  # (5) solves out of it
        was_basic & ~basic,  # (6) just left
        basic & ~was_basic,  # (7) just entered
        IN_MASTER if history else OPEN,  # (8) status
        own,  # (9) the problem's own: waste, or route cost
    )
    return xp.stack([xp.full(len(own), feature, xp.float32) for feature in features], axis=1)


def row_features(xp: Any, dual: Any, degree: Any) -> Any:
    """The two features of each row, float32 [R, 2].

    `dual`, [R], is in units of the mean cost of the columns in use.
    """
    features = (
        xp.arcsinh(2 * dual),  # (1) dual value
        xp.log1p(degree) / 2 - 1,  # (2) connectivity
    )
    return xp.stack(features, axis=1).astype(xp.float32)


def raw_values(xp: Any, *values: Any) -> Any:
    """Stack arrays [K] as float32 [K, 1 + len(values)]. The leading 1 tells a node from padding."""
    return xp.stack([xp.ones_like(values[0]), *values], axis=1).astype(xp.float32)


def graph_of(state: State) -> Graph:
    """The paper's Context: the whole graph of an iteration, with its raw values."""
    master = state.columns
    candidates = state.candidates
    row_count = len(state.duals)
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
    return Graph(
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
