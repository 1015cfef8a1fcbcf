"""The marginal Q-network, Q̂_Δ in the paper: one value for each candidate, given the picks so far.

`engine="reference"` runs this code, and so does any subclass given as `network=`. By default two
quicker forms replace `QNetwork.__call__`, with the same weights and values: `backends.incremental`
in JAX and in training, and `ffcg_kernels.selection.layers` in Numba.

The paper takes the network from RLCG (Chi et al., NeurIPS 2022): embeddings, rounds of messages
from columns to rows and back, and a head of three layers.
"""

from typing import Any

import chex
import flax.linen as nn
import jax.numpy as jnp
import jraph
from jax import Array

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.jraph_graph import of_candidates, to_jraph
from ffcgjax.learning.weights import Weights, apply


class MessageRound(nn.Module):
    """Columns to rows, then rows to columns, with one message function for both."""

    width: int
    dtype: Any

    def setup(self) -> None:
        # `from_row` and `from_column` are the halves of one layer on the joined pair.
        self.from_row = nn.Dense(self.width, dtype=self.dtype)
        self.from_column = nn.Dense(self.width, use_bias=False, dtype=self.dtype)
        self.message = nn.Dense(self.width, dtype=self.dtype)
        self.row_update = nn.Dense(self.width, dtype=self.dtype)
        self.column_update = nn.Dense(self.width, dtype=self.dtype)

    def __call__(self, graph: jraph.GraphsTuple, is_row: Array) -> jraph.GraphsTuple:
        """Update the rows and then the columns. Edges run from columns to rows."""
        chex.assert_shape(graph.nodes, (len(is_row), self.width))
        chex.assert_shape(graph.edges, (None, 1))  # the weights of the messages to rows

        def messages(rows: Array, columns: Array) -> Array:
            return self.of_pairs(self.from_row(rows) + self.from_column(columns))

        to_rows = jraph.GraphNetwork(
            lambda weights, columns, rows, _: messages(rows, columns) * weights,
            lambda nodes, _, inflow, __: jnp.where(is_row, self.next_rows(inflow, nodes), nodes),
        )
        to_columns = jraph.GraphNetwork(
            lambda _, columns, rows, __: messages(rows, columns),
            lambda nodes, inflow, *_: jnp.where(is_row, nodes, self.next_columns(inflow, nodes)),
        )
        return to_columns(to_rows(graph))._replace(edges=graph.edges)

    def of_pairs(self, pairs: Array) -> Array:
        """One message for each sum of a row's half and a column's."""
        return nn.relu(self.message(nn.relu(pairs)))

    def next_rows(self, inflow: Array, rows: Array) -> Array:
        return nn.relu(self.row_update(jnp.concatenate([inflow, rows], axis=-1)))

    def next_columns(self, inflow: Array, columns: Array) -> Array:
        return nn.relu(self.column_update(jnp.concatenate([inflow, columns], axis=-1)))


class QNetwork(nn.Module):
    """The paper's Q-network: a Flax module from a `jraph.GraphsTuple` to `[nodes]` values.

    Attributes:
        width: of its layers.
        depth: the rounds of messages, each from columns to rows and back.
        dtype: of its computations.
    """

    width: int = 32
    depth: int = 1
    dtype: Any = jnp.float32

    def setup(self) -> None:
        self.row_embedding = nn.Dense(self.width, dtype=self.dtype)
        self.column_embedding = nn.Dense(self.width, dtype=self.dtype)
        self.rounds = [MessageRound(self.width, self.dtype) for _ in range(self.depth)]
        self.hidden = [nn.Dense(self.width, dtype=self.dtype) for _ in range(2)]
        self.output = nn.Dense(1, dtype=self.dtype)

    def __call__(self, graph: jraph.GraphsTuple) -> Array:
        """Give each node a value, `[nodes]`. Only those of the open candidates are read."""
        return self.head(self.encode(graph))

    def encode(self, graph: jraph.GraphsTuple) -> Array:
        """Embed the nodes, and pass the messages. Returns `[nodes, width]`."""
        features = graph.nodes["features"]
        chex.assert_shape(features, (None, COLUMN_FEATURES))
        is_row = graph.nodes["is_row"][:, None]
        rows = self.row_embedding(features[:, :ROW_FEATURES])
        nodes = nn.relu(jnp.where(is_row, rows, self.column_embedding(features)))
        weights = graph.edges["weight"][:, None].astype(nodes.dtype)
        graph = graph._replace(nodes=nodes, edges=weights)
        for layer in self.rounds:
            graph = layer(graph, is_row)
        return graph.nodes

    def head(self, nodes: Array) -> Array:
        chex.assert_shape(nodes, (None, self.width))
        for layer in self.hidden:
            nodes = nn.relu(layer(nodes))
        return self.output(nodes)[:, 0].astype(jnp.float32)


def q_values(network: nn.Module, weights: Weights, graph: Graph) -> Array:
    """The paper's MarginalQValueApproximator, by any network: float32, one for each candidate."""
    values = apply(network, weights, to_jraph(graph))
    chex.assert_rank(values, 1)
    return of_candidates(values, graph).astype(jnp.float32)
