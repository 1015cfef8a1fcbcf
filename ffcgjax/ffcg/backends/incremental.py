"""The Q-network with the work that no pick changes kept apart. Weights and values are the same.

Axes as in `graph`, and W for the width.
"""

from typing import NamedTuple

import flax.linen as nn
import jraph
from jax import Array

from ffcgjax.ffcg import selection
from ffcgjax.ffcg.graph import Graph
from ffcgjax.ffcg.network import MessageRound, QNetwork
from ffcgjax.ffcg.picks import Picks, Stop
from ffcgjax.learning.weights import Weights, apply


class Summary(NamedTuple):
    rows: Array  # [R, W] embeddings
    columns: Array  # [N, W] embeddings
    inflow: Array  # [R, W] the master's first messages, summed


def messages(layer: MessageRound, rows: Array, columns: Array, edges: Array) -> Array:
    """One for each edge. Applied before the gather, the halves cost per node and not per edge."""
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
    def embed(self, columns: Array) -> Array:
        return nn.relu(self.column_embedding(columns))

    def summarise(self, graph: Graph) -> Summary:
        rows, columns = nn.relu(self.row_embedding(graph.rows)), self.embed(graph.columns)
        return Summary(rows, columns, _master_inflow(self.rounds[0], rows, columns, graph))

    def encode(self, graph: Graph, summary: Summary | None = None) -> Array:
        """[P, W] the candidates after the last round. At depth one it reads no master column."""
        rows, columns, inflow = summary or self.summarise(graph)
        candidates, edges = self.embed(graph.candidates), graph.candidate_edges
        for index, layer in enumerate(self.rounds):
            sent = messages(layer, rows, candidates, edges)
            rows = layer.next_rows(inflow + jraph.segment_sum(sent, edges[:, 0], len(rows)), rows)
            candidates = _next_columns(layer, rows, candidates, edges)
            if index + 1 < self.depth:
                columns = _next_columns(layer, rows, columns, graph.master_edges)
                inflow = _master_inflow(self.rounds[index + 1], rows, columns, graph)
        return candidates

    def score(self, graph: Graph, summary: Summary | None = None) -> Array:
        return self.head(self.encode(graph, summary))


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
