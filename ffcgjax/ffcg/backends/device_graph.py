"""The graph of a state on the device. Shapes are static, so it is padded.

Axes: R rows, N places for columns, P for candidates, B graphs of a minibatch.
"""

from typing import Any

import chex
import jax.numpy as jnp
from jax import Array

from ffcg_kernels.selection.layout import IN_USE
from ffcgjax.colgen.device.types import Columns, State
from ffcgjax.ffcg.graph import History, column_features, raw_values, row_features
from ffcgjax.learning.selectors.graph import NOWHERE, Graph, Sizes
from ffcgjax.learning.selectors.jraph_graph import assert_shapes
from ffcgjax.learning.selectors.observation import Observation, observation_of
from ffcgjax.learning.selectors.padding import AXES, PADDING


def observe(state: State) -> Observation:
    """The graph that `graph_of` gives on the host, with the empty places as nodes without edges."""
    master = state.columns
    candidates = state.candidates
    duals = state.duals
    offered = candidates.reduced_costs(duals)
    steepest = jnp.where(candidates.held[0], -offered[0], 1)
    in_use = master.held & (state.primal > IN_USE)
    count = jnp.maximum(in_use.sum(), 1)
    cost = abs(master.costs).sum(where=in_use)
    mean_value = jnp.where(in_use.any(), state.primal.sum(where=in_use) / count, 1)
    streak = state.streak.astype(duals.dtype)
    history = History(state.primal / mean_value, streak, state.basic, state.was_basic)

    def features(columns: Columns, history: History | None) -> Array:
        slopes = columns.reduced_costs(duals) / steepest
        entries = (columns.values != 0).sum(1).astype(duals.dtype)
        own = column_features(jnp, slopes, entries, columns.features, history)
        return jnp.where(columns.held[:, None], own, 0)

    def raw(columns: Columns, values: Array) -> Array:
        own = raw_values(jnp, columns.costs, values, columns.reduced_costs(duals))
        return jnp.where(columns.held[:, None], own, 0)

    def coefficients(columns: Columns) -> Array:
        return jnp.where(columns.held[:, None], columns.values, 0).ravel().astype(jnp.float32)

    master_edges = _edges(master)
    candidate_edges = _edges(candidates)
    is_idle = (~state.basic).repeat(master.rows.shape[1])
    counts = jnp.stack([jnp.ones_like(is_idle), is_idle], axis=1).astype(jnp.float32)
    totals = jnp.zeros((len(duals), 2), jnp.float32).at[master_edges[:, 0]].add(counts, mode="drop")
    degree, idle = totals.T
    degree = degree.at[candidate_edges[:, 0]].add(1, mode="drop")
    weights = jnp.where(is_idle, 1 / jnp.maximum(idle[master.rows.ravel()], 1), 1)
    graph = Graph(
        rows=row_features(jnp, duals / jnp.where(cost > 0, cost / count, 1), degree),
        columns=features(master, history),
        candidates=features(candidates, None),
        master_edges=master_edges,
        master_weights=jnp.where(master_edges[:, 0] == NOWHERE, 0, weights).astype(jnp.float32),
        candidate_edges=candidate_edges,
        raw_rows=jnp.where(state.row_mask[:, None], raw_values(jnp, duals, state.rows.sides), 0),
        raw_columns=raw(master, state.primal),
        raw_candidates=raw(candidates, jnp.zeros_like(offered)),
        master_coefficients=coefficients(master),
        candidate_coefficients=coefficients(candidates),
    )
    assert_shapes(graph)
    return observation_of(graph, candidates.held, jnp.where(candidates.held, offered, 0))


def _edges(columns: Columns) -> Array:
    owners = jnp.indices(columns.rows.shape, jnp.int32)[0]
    is_edge = (columns.values != 0) & columns.held[:, None]
    edges = jnp.where(is_edge[..., None], jnp.stack([columns.rows, owners], axis=-1), NOWHERE)
    return edges.reshape(-1, 2)


def neighbourhood(graph: Graph, depth: int | None) -> tuple[Graph, Array]:
    """What reaches a candidate in `depth` rounds, moved to the front, and its sizes, int32 [5].

    Without a depth that is the whole graph but its padding. Every candidate keeps its place.
    """
    sizes = graph.sizes
    rows, columns = graph.master_edges.T

    def marked(size: int, places: Array, where: Any) -> Array:
        return jnp.zeros(size, bool).at[jnp.where(where, places, size)].set(True, mode="drop")

    def among(flags: Array, places: Array) -> Array:
        return flags.at[places].get(mode="fill", fill_value=False)

    if depth is None:
        near = graph.raw_rows[:, 0] > 0
        reached = graph.raw_columns[:, 0] > 0
    else:
        near = marked(sizes.rows, graph.candidate_edges[:, 0], True)
        reached = marked(sizes.columns, columns, among(near, rows))
        for _ in range(depth - 1):
            near |= marked(sizes.rows, rows, among(reached, columns))
            reached = marked(sizes.columns, columns, among(near, rows))
    is_edge = among(near, rows)
    is_own = graph.candidate_edges[:, 0] != NOWHERE
    kept = near, reached, jnp.ones(sizes.candidates, bool), is_edge, is_own  # by axis
    places = [jnp.where(k, k.cumsum(dtype=jnp.int32) - 1, NOWHERE) for k in kept]
    own_rows = places[0][graph.candidate_edges[:, 0]]
    renumbered = graph._replace(
        master_edges=jnp.stack([places[0][rows], places[1][columns]], axis=1),
        candidate_edges=graph.candidate_edges.at[:, 0].set(own_rows),
    )
    parts = (
        jnp.full_like(part, padding).at[places[axis]].set(part, mode="drop")
        for part, axis, padding in zip(renumbered.parts, AXES, PADDING, strict=False)
    )
    return Graph(*parts), jnp.stack([k.sum(dtype=jnp.int32) for k in kept])


def joined(graphs: Graph, lines: Array, lengths: Array, sizes: Sizes) -> Graph:
    """The disjoint union of the `lines` [B] of stacked graphs, padded to `sizes`.

    `lengths`, int32 [B, 5], holds the sizes of those lines.
    """
    chex.assert_shape(lengths, (len(lines), len(sizes)))
    starts = lengths.cumsum(axis=0) - lengths
    parts = []
    for part, axis, padding in zip(graphs.parts, AXES, PADDING, strict=False):
        index = jnp.arange(sizes[axis])
        owners = (index[:, None] >= starts[:, axis]).sum(axis=1) - 1
        within = index - starts[owners, axis]
        taken = part[lines[owners], within]
        is_real = within < lengths[owners, axis]
        if padding == NOWHERE:  # edges, from a row to a column or to a candidate
            taken += starts[owners][:, [0, 1 if axis == AXES.master_edges else 2]]
        parts.append(jnp.where(is_real, taken.T, padding).T)
    return Graph(*parts)
