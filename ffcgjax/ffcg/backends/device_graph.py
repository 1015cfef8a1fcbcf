"""The graph of a state on the device. Shapes are static, so it is padded.

Axes: R rows, N places for columns, P for candidates, B graphs of a minibatch.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ffcg_kernels.selection.layout import IN_USE
from ffcgjax.colgen.device.types import Columns, State
from ffcgjax.ffcg.backends.padding import AXES, PADDING
from ffcgjax.ffcg.graph import (
    NOWHERE,
    AnyGraph,
    Graph,
    History,
    Sizes,
    column_features,
    raw_values,
    row_features,
)
from ffcgjax.ffcg.observation import Observation


def observe(state: State) -> Observation:
    """Its graph is that of `graph_of`, with the empty places as nodes without edges."""
    master, candidates, duals, basic = state.columns, state.candidates, state.duals, state.basic
    offered = candidates.reduced_costs(duals)
    steepest = jnp.where(candidates.held[0], -offered[0], 1)
    in_use = master.held & (state.primal > IN_USE)
    count, cost = jnp.maximum(in_use.sum(), 1), (abs(master.costs) * in_use).sum()
    mean_value = jnp.where(in_use.any(), (state.primal * in_use).sum() / count, 1)
    streak = state.streak.astype(duals.dtype)
    history = History(state.primal / mean_value, streak, basic, state.was_basic)

    def features(columns: Columns, history: History | None) -> Array:
        entries = (columns.values != 0).sum(1).astype(duals.dtype)
        given = columns.reduced_costs(duals) / steepest, entries, columns.features, history
        return jnp.where(columns.held[:, None], column_features(jnp, *given), 0)

    master_edges, candidate_edges = _edges(master), _edges(candidates)
    is_idle = (~basic).repeat(master.rows.shape[1])
    counts = jnp.stack([jnp.ones_like(is_idle), is_idle], axis=1).astype(jnp.float32)
    degree, idle = (
        jnp.zeros((len(duals), 2), jnp.float32).at[master_edges[:, 0]].add(counts, mode="drop").T
    )
    degree = degree.at[candidate_edges[:, 0]].add(1, mode="drop")
    weights = jnp.where(is_idle, 1 / jnp.maximum(idle[master.rows.ravel()], 1), 1)
    graph = Graph(
        row_features(jnp, duals / jnp.where(cost > 0, cost / count, 1), degree),
        features(master, history),
        features(candidates, None),
        master_edges,
        jnp.where(master_edges[:, 0] == NOWHERE, 0, weights).astype(jnp.float32),
        candidate_edges,
    )

    def raw(columns: Columns, values: Array) -> Array:
        given = columns.costs, values, columns.reduced_costs(duals)
        return jnp.where(columns.held[:, None], raw_values(jnp, *given), 0)

    raw_parts = (
        jnp.where(state.row_mask[:, None], raw_values(jnp, duals, state.rows.sides), 0),
        raw(master, state.primal),
        raw(candidates, jnp.zeros_like(offered)),
        *(
            jnp.where(c.held[:, None], c.values, 0).ravel().astype(jnp.float32)
            for c in (master, candidates)
        ),
    )
    return Observation(graph, candidates.held, jnp.where(candidates.held, offered, 0), raw_parts)


def _edges(columns: Columns) -> Array:
    owners = jnp.indices(columns.rows.shape, jnp.int32)[0]
    is_edge = (columns.values != 0) & columns.held[:, None]
    edges = jnp.where(is_edge[..., None], jnp.stack([columns.rows, owners], axis=-1), NOWHERE)
    return edges.reshape(-1, 2)


def neighbourhood(graph: AnyGraph, depth: int | None) -> tuple[AnyGraph, Array]:
    """What reaches a candidate in `depth` rounds, moved to the front, and its sizes, int32 [5].

    Without a depth that is all of a `FullGraph` but its padding. Every candidate keeps its place.
    """
    sizes, (rows, columns) = graph.sizes, graph.master_edges.T

    def marked(size: int, places: Array, where: Any) -> Array:
        return jnp.zeros(size, bool).at[jnp.where(where, places, size)].set(True, mode="drop")

    def among(flags: Array, places: Array) -> Array:
        return flags.at[places].get(mode="fill", fill_value=False)

    if depth is None:
        near, reached = graph.raw_rows[:, 0] > 0, graph.raw_columns[:, 0] > 0
    else:
        near = marked(sizes.rows, graph.candidate_edges[:, 0], True)
        reached = marked(sizes.columns, columns, among(near, rows))
        for _ in range(depth - 1):
            near |= marked(sizes.rows, rows, among(reached, columns))
            reached = marked(sizes.columns, columns, among(near, rows))
    is_edge, is_own = among(near, rows), graph.candidate_edges[:, 0] != NOWHERE
    kept = near, reached, jnp.ones(sizes.candidates, bool), is_edge, is_own  # by axis
    places = [jnp.where(k, k.cumsum(dtype=jnp.int32) - 1, NOWHERE) for k in kept]
    own_rows = places[0][graph.candidate_edges[:, 0]]
    renumbered = graph._replace(
        master_edges=jnp.stack([places[0][rows], places[1][columns]], axis=1),
        candidate_edges=graph.candidate_edges.at[:, 0].set(own_rows),
    )
    parts = (
        jnp.full_like(part, padding).at[places[axis]].set(part, mode="drop")
        for part, axis, padding in zip(renumbered, AXES, PADDING, strict=False)
    )
    return type(graph)(*parts), jnp.stack([k.sum(dtype=jnp.int32) for k in kept])


def joined(graphs: Graph, lines: Array, lengths: Array, sizes: Sizes) -> Graph:
    """The disjoint union of the `lines` [B] of stacked graphs, padded to `sizes`.

    `lengths`, int32 [B, 5], holds the sizes of those lines.
    """
    starts, parts = lengths.cumsum(axis=0) - lengths, []
    for part, axis, padding in zip(graphs, AXES, PADDING, strict=False):
        index = jnp.arange(sizes[axis])
        owners = (index[:, None] >= starts[:, axis]).sum(axis=1) - 1
        within = index - starts[owners, axis]
        taken, is_real = part[lines[owners], within], within < lengths[owners, axis]
        if padding == NOWHERE:  # edges, from a row to a column or to a candidate
            taken += starts[owners][:, [0, 1 if axis == AXES.master_edges else 2]]
        parts.append(jnp.where(is_real, taken.T, padding).T)
    return Graph(*parts)
