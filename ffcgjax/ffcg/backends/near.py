"""Algorithm 1 at depth one for an environment's graph, nearly all of which reaches no candidate.

Axes as in `graph`, W for the width, and C for a chunk of edges.
"""

import jax.numpy as jnp
from jax import Array, lax

from ffcgjax.ffcg import selection
from ffcgjax.ffcg.backends.incremental import Network, Summary, q_values
from ffcgjax.learning.selectors.graph import NOWHERE, Graph
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.weights import Weights, apply

_EDGES_AT_ONCE = 96  # C


def select(
    network: Network, weights: Weights, graph: Graph, stop: Stop, scorings: int = 0
) -> Picks:
    """Select from only the candidates' rows, and only the master's messages to those."""
    sizes = graph.sizes
    own_rows = graph.candidate_edges[:, 0]
    is_near = jnp.zeros(sizes.rows, bool).at[own_rows].set(True, mode="drop")
    ranks = is_near.cumsum(dtype=jnp.int32)
    places = jnp.where(is_near, ranks - 1, NOWHERE)

    def renumbered(edges: Array) -> Array:
        rows = places.at[edges[:, 0]].get(mode="fill", fill_value=NOWHERE)
        return jnp.stack([rows, edges[:, 1]], axis=1)

    kept = _positions(ranks, jnp.arange(min(sizes.rows, sizes.candidate_edges)))
    graph = graph._replace(
        rows=jnp.asarray(graph.rows)[kept],
        master_edges=renumbered(graph.master_edges),
        candidate_edges=renumbered(graph.candidate_edges),
    )
    summary = _summary(network, weights, graph)
    return selection.select(
        lambda graph: q_values(network, weights, graph, summary), graph, stop, scorings
    )


def _positions(ranks: Array, numbers: Array) -> Array:
    """Find the set flags with these `numbers`, from their running count, or else its length."""
    return jnp.searchsorted(ranks, numbers + 1, method="scan_unrolled")


def _summary(network: Network, weights: Weights, graph: Graph) -> Summary:
    """Sum the master's messages in chunks of its edges, and skip all the padding."""
    ranks = (graph.master_edges[:, 0] != NOWHERE).cumsum(dtype=jnp.int32)
    chunk = jnp.arange(_EDGES_AT_ONCE, dtype=jnp.int32)

    def of_chunk(first: Array) -> Summary:
        lines = _positions(ranks, first + chunk)
        rows, columns = graph.master_edges.at[lines].get(mode="fill", fill_value=NOWHERE).T
        part = graph._replace(
            columns=jnp.asarray(graph.columns)[columns],
            master_edges=jnp.stack([rows, chunk], axis=1),
            master_weights=jnp.asarray(graph.master_weights)[lines],
        )
        return apply(network, weights, part, method="summarise")  # type: ignore[no-any-return]

    def add(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return carry[0] + len(chunk), carry[1] + of_chunk(carry[0]).inflow

    summary = of_chunk(jnp.int32(0))
    start = jnp.int32(0), jnp.zeros_like(summary.inflow)
    return summary._replace(inflow=lax.while_loop(lambda c: c[0] < ranks[-1], add, start)[1])
