"""The Q-network with the work that no pick changes kept apart. Weights and values are the same.

Axes as in `graph`, and W for the width.
"""

from typing import NamedTuple

import chex
import flax.linen as nn
import jraph
from jax import Array

from ffcgjax.ffcg import selection
from ffcgjax.ffcg.network import MessageRound, QNetwork
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.jraph_graph import assert_shapes
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.weights import Weights, apply


class Summary(NamedTuple):
    """What no pick changes."""

    rows: Array  # [R, W] embeddings
    columns: Array  # [N, W] embeddings
    inflow: Array  # [R, W] the master's first messages, summed


def messages(layer: MessageRound, rows: Array, columns: Array, edges: Array) -> Array:
    """One message for each edge. The halves come before the gather, and so cost per node."""
    chex.assert_shape(edges, (None, 2))
    pairs = layer.from_row(rows)[edges[:, 0]] + layer.from_column(columns)[edges[:, 1]]
    return layer.of_pairs(pairs)


def _master_inflow(layer: MessageRound, rows: Array, columns: Array, graph: Graph) -> Array:
    sent = messages(layer, rows, columns, graph.master_edges)
    weights = graph.master_weights[:, None].astype(sent.dtype)
    return jraph.segment_sum(sent * weights, graph.master_edges[:, 0], len(rows))


def _next_columns(layer: MessageRound, rows: Array, columns: Array, edges: Array) -> Array:
    inflow = jraph.segment_sum(messages(layer, rows, columns, edges), edges[:, 1], len(columns))
    return layer.next_columns(inflow, columns)


class Network(QNetwork):
    """The layers of `QNetwork`, applied to the parts of a `Graph` and not to Jraph's nodes."""

    def embed(self, columns: Array) -> Array:
        return nn.relu(self.column_embedding(columns))

    def summarise(self, graph: Graph) -> Summary:
        assert_shapes(graph)
        rows = nn.relu(self.row_embedding(graph.rows))
        columns = self.embed(graph.columns)
        return Summary(rows, columns, _master_inflow(self.rounds[0], rows, columns, graph))

    def encode_candidates(self, graph: Graph, summary: Summary | None = None) -> Array:
        """The candidates after the last round, [P, W]. At depth one it reads no master column."""
        rows, columns, inflow = summary or self.summarise(graph)
        chex.assert_shape([rows, inflow], (len(graph.rows), self.width))
        candidates = self.embed(graph.candidates)
        edges = graph.candidate_edges
        for index, layer in enumerate(self.rounds):
            sent = messages(layer, rows, candidates, edges)
            rows = layer.next_rows(inflow + jraph.segment_sum(sent, edges[:, 0], len(rows)), rows)
            candidates = _next_columns(layer, rows, candidates, edges)
            if index + 1 < self.depth:
                columns = _next_columns(layer, rows, columns, graph.master_edges)
                inflow = _master_inflow(self.rounds[index + 1], rows, columns, graph)
        return candidates

    def score(self, graph: Graph, summary: Summary | None = None) -> Array:
        return self.head(self.encode_candidates(graph, summary))


def q_values(
    network: Network, weights: Weights, graph: Graph, summary: Summary | None = None
) -> Array:
    return apply(network, weights, graph, summary, method="score")


def select(
    network: Network, weights: Weights, graph: Graph, stop: Stop, scorings: int = 0
) -> Picks:
    summary = apply(network, weights, graph, method="summarise")
    return selection.select(
        lambda graph: q_values(network, weights, graph, summary), graph, stop, scorings
    )
