"""A graph as the `jraph.GraphsTuple` that a Flax module gets. Axes as in `graph`."""

import chex
import jax.numpy as jnp
import jraph
from jax import Array

from ffcg_kernels.selection.layout import COLUMN_FEATURES, PICKED, ROW_FEATURES, STATUS
from ffcgjax.learning.selectors.graph import Graph


def to_jraph(graph: Graph) -> jraph.GraphsTuple:
    """Convert a graph that has its raw values. Edges run from columns to rows.

    The nodes are the rows, the master's columns, the candidates and a spare one, in that order.
    The edges of the padding join the spare node.
    """
    assert_shapes(graph)
    row_count, column_count, pool, *_ = graph.sizes
    first_candidate = row_count + column_count
    spare = first_candidate + pool

    rows = jnp.pad(graph.rows, ((0, 0), (0, COLUMN_FEATURES - ROW_FEATURES)))
    features = jnp.pad(jnp.vstack([rows, graph.columns, graph.candidates]), ((0, 1), (0, 0)))
    is_row, dual, side = jnp.pad(graph.raw_rows, ((0, spare + 1 - row_count), (0, 0))).T
    raw_columns = jnp.vstack([graph.raw_columns, graph.raw_candidates])
    is_column, cost, value, reduced_cost = jnp.pad(raw_columns, ((row_count, 1), (0, 0))).T
    mask = is_row + is_column > 0
    is_candidate = mask & (jnp.arange(spare + 1) >= first_candidate)

    coefficient = jnp.concatenate([graph.master_coefficients, graph.candidate_coefficients])
    weight = jnp.pad(graph.master_weights, (0, len(graph.candidate_edges)), constant_values=1)
    is_edge = coefficient != 0
    senders = graph.master_edges[:, 1] + row_count, graph.candidate_edges[:, 1] + first_candidate
    receivers = graph.master_edges[:, 0], graph.candidate_edges[:, 0]
    return jraph.GraphsTuple(
        nodes={
            "features": jnp.where(mask[:, None], features, 0),
            "is_row": is_row > 0,
            "is_candidate": is_candidate,
            "is_picked": is_candidate & (features[:, STATUS] == PICKED),
            "mask": mask,
            "cost": cost,
            "value": value,
            "reduced_cost": reduced_cost,
            "dual": dual,
            "side": side,
        },
        edges={
            "coefficient": coefficient,
            "weight": jnp.where(is_edge, weight, 0),
            "mask": is_edge,
        },
        senders=jnp.where(is_edge, jnp.concatenate(senders), spare),
        receivers=jnp.where(is_edge, jnp.concatenate(receivers), spare),
        globals=None,
        n_node=jnp.array([spare + 1], jnp.int32),
        n_edge=jnp.array([len(is_edge)], jnp.int32),
    )


def of_candidates(nodes: Array, graph: Graph) -> Array:
    """[P, ...]: the candidates' part of an array over the nodes of `to_jraph(graph)`."""
    rows, columns, pool, *_ = graph.sizes
    chex.assert_axis_dimension(nodes, 0, rows + columns + pool + 1)
    return nodes[rows + columns : -1]


def assert_shapes(graph: Graph) -> None:
    """Raise an AssertionError unless this is one graph, with the shapes that `Graph` states."""
    rows, columns, pool, master_edges, candidate_edges = graph.sizes
    expected = Graph(
        rows=(rows, ROW_FEATURES),
        columns=(columns, COLUMN_FEATURES),
        candidates=(pool, COLUMN_FEATURES),
        master_edges=(master_edges, 2),
        master_weights=(master_edges,),
        candidate_edges=(candidate_edges, 2),
        raw_rows=(rows, 3),
        raw_columns=(columns, 4),
        raw_candidates=(pool, 4),
        master_coefficients=(master_edges,),
        candidate_coefficients=(candidate_edges,),
    )
    chex.assert_shape(list(graph.parts), list(expected[: len(graph.parts)]))
