"""The twins of `observe` and `joined` for static shapes. B graphs make a batch."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ffcg_kernels.selection.graph import NOWHERE, Graph, Sizes

AXES = Graph(0, 1, 2, 3, 3, 4)
"""Which of the `Sizes` is the length of each part."""
PADDING = Graph(0, 0, 0, NOWHERE, 0, NOWHERE)


def neighbourhood(graph: Graph, depth: int) -> tuple[Graph, Array]:
    """What reaches a candidate in `depth` rounds, moved to the front, and its sizes, int32 [5].

    Every candidate keeps its place.
    """
    sizes, (rows, columns) = graph.sizes, graph.master_edges.T

    def marked(size: int, places: Array, where: Any) -> Array:
        return jnp.zeros(size, bool).at[jnp.where(where, places, size)].set(True, mode="drop")

    def among(flags: Array, places: Array) -> Array:
        return flags.at[places].get(mode="fill", fill_value=False)

    near = marked(sizes.rows, graph.candidate_edges[:, 0], True)
    heard = marked(sizes.columns, columns, among(near, rows))
    for _ in range(depth - 1):
        near |= marked(sizes.rows, rows, among(heard, columns))
        heard = marked(sizes.columns, columns, among(near, rows))
    is_edge, is_own = among(near, rows), graph.candidate_edges[:, 0] != NOWHERE
    kept = Graph(near, heard, jnp.ones(sizes.candidates, bool), is_edge, is_edge, is_own)
    places = Graph(*(jnp.where(k, k.cumsum(dtype=jnp.int32) - 1, NOWHERE) for k in kept))
    renumbered = graph._replace(
        master_edges=jnp.stack([places.rows[rows], places.columns[columns]], axis=1),
        candidate_edges=graph.candidate_edges.at[:, 0].set(
            places.rows[graph.candidate_edges[:, 0]]
        ),
    )
    parts = (
        jnp.full_like(part, padding).at[new].set(part, mode="drop")
        for part, new, padding in zip(renumbered, places, PADDING, strict=True)
    )
    return Graph(*parts), jnp.stack([k.sum(dtype=jnp.int32) for k in (*kept[:4], is_own)])


def joined(graphs: Graph, lines: Array, lengths: Array, sizes: Sizes) -> Graph:
    """The disjoint union of the `lines` [B] of stacked graphs, padded to `sizes`.

    `lengths`, int32 [B, 5], holds the sizes of those lines.
    """
    starts, parts = lengths.cumsum(axis=0) - lengths, []
    for part, axis, padding in zip(graphs, AXES, PADDING, strict=True):
        index = jnp.arange(sizes[axis])
        owners = (index[:, None] >= starts[:, axis]).sum(axis=1) - 1
        within = index - starts[owners, axis]
        taken, is_real = part[lines[owners], within], within < lengths[owners, axis]
        if padding == NOWHERE:  # edges, from a row to a column or to a candidate
            taken += starts[owners][:, [0, 1 if axis == AXES.master_edges else 2]]
        parts.append(jnp.where(is_real, taken.T, padding).T)
    return Graph(*parts)
