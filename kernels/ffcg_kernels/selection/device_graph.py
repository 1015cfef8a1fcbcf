"""The twin of `neighbourhood` in JAX. Shapes are static, so it gives the whole graph, padded.

Axes: R rows, N places for columns, P for candidates, W entries of a column.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ffcg_kernels.selection import graph
from ffcg_kernels.selection.graph import Graph


class Columns(NamedTuple):
    """Of one width. A value of 0 is padding, and so is a place that is not `held`."""

    rows: Array  # int32 [N, W]
    values: Array  # [N, W]
    costs: Array  # [N]
    features: Array  # [N]
    held: Array  # bool [N]

    def reduced_costs(self, duals: Array) -> Array:
        return self.costs - (self.values * duals[self.rows]).sum(1)


def whole_graph(
    master: Columns, candidates: Columns, duals: Array, primal: Array, basic: Array,
    was_basic: Array, streak: Array,
) -> Graph:  # fmt: skip
    """The best candidate comes first."""
    offered = candidates.reduced_costs(duals)
    steepest = jnp.where(candidates.held[0], -offered[0], 1)
    used = master.held & (primal > graph.IN_USE)
    count, cost = jnp.maximum(used.sum(), 1), (abs(master.costs) * used).sum()
    typical_primal = jnp.where(used.any(), (primal * used).sum() / count, 1)

    share, lasting = graph.column_use(jnp, primal, typical_primal, streak.astype(primal.dtype))
    history = {
        graph.PRIMAL: share,
        graph.IN_STREAK: lasting * basic,
        graph.OUT_STREAK: lasting * ~basic,
        graph.LEFT: was_basic & ~basic,
        graph.ENTERED: basic & ~was_basic,
        graph.STATUS: graph.IN_MASTER,
    }
    master_edges, candidate_edges = _edges(master), _edges(candidates)
    is_idle = (~basic).repeat(master.rows.shape[1])
    counts = jnp.stack([jnp.ones_like(is_idle), is_idle], axis=1).astype(jnp.float32)
    degree, idle = (
        jnp.zeros((len(duals), 2), jnp.float32).at[master_edges[:, 0]].add(counts, mode="drop").T
    )
    degree = degree.at[candidate_edges[:, 0]].add(1, mode="drop")
    rows = graph.row_shape(jnp, duals, jnp.where(cost > 0, cost / count, 1), degree)
    # A row's non-basic columns pile up without bound, so together they weigh as much as one.
    weights = jnp.where(is_idle, 1 / jnp.maximum(idle[master.rows.ravel()], 1), 1)
    return Graph(
        jnp.stack(rows, axis=1).astype(jnp.float32),
        _features(master, master.reduced_costs(duals), steepest, history),
        _features(candidates, offered, steepest, {graph.STATUS: graph.OPEN}),
        master_edges,
        jnp.where(master_edges[:, 0] == graph.NOWHERE, 0, weights).astype(jnp.float32),
        candidate_edges,
    )


def _features(
    columns: Columns, reduced_costs: Array, steepest: Array, others: dict[int, Array | float]
) -> Array:
    entries = (columns.values != 0).sum(1).astype(reduced_costs.dtype)
    slope, degree = graph.column_shape(jnp, reduced_costs, steepest, entries)
    known = others | {graph.REDUCED_COST: slope, graph.DEGREE: degree, graph.OWN: columns.features}
    lines = [jnp.where(columns.held, known.get(i, 0), 0) for i in range(graph.COLUMN_FEATURES)]
    return jnp.stack([line.astype(jnp.float32) for line in lines], axis=1)


def _edges(columns: Columns) -> Array:
    owners = jnp.broadcast_to(
        jnp.arange(len(columns.rows), dtype=jnp.int32)[:, None], columns.rows.shape
    )
    is_edge = (columns.values != 0) & columns.held[:, None]
    edges = jnp.where(is_edge[..., None], jnp.stack([columns.rows, owners], axis=-1), graph.NOWHERE)
    return edges.reshape(-1, 2)
