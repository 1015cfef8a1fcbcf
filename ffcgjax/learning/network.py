"""The graph network that gives each candidate its marginal value.

It has two forms with one set of weights. `whole` is the plain Jraph network over every node.
`summarise` and `score` give the same values, and keep apart the work that no pick changes.
Axes as in `graph`, and W for the width.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from ffcg_kernels.selection.graph import COLUMN_FEATURES, ROW_FEATURES, Graph, Sizes
from ffcgjax.learning.graph import empty_graph

Weights = Mapping[str, Any]
"""Arrays by path, as in `rounds_0/message/kernel`."""


class Summary(NamedTuple):
    rows: jax.Array  # [R, W] embeddings
    columns: jax.Array  # [N, W] embeddings
    inflow: jax.Array  # [R, W] the master's first messages, summed


class MessageRound(nn.Module):
    """Columns to rows, then rows to columns, with one message function for both."""

    width: int
    dtype: Any

    def setup(self) -> None:
        # `from_row` and `from_column` are the halves of one layer on the joined pair. Applied
        # before the gather, they cost per node and not per edge.
        self.from_row = nn.Dense(self.width, dtype=self.dtype)
        self.from_column = nn.Dense(self.width, use_bias=False, dtype=self.dtype)
        self.message = nn.Dense(self.width, dtype=self.dtype)
        self.row_update = nn.Dense(self.width, dtype=self.dtype)
        self.column_update = nn.Dense(self.width, dtype=self.dtype)

    def of_pairs(self, pairs: jax.Array) -> jax.Array:
        """One message for each sum of a row's half and a column's."""
        return nn.relu(self.message(nn.relu(pairs)))

    def between(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        """One message for each pair of a row and a column."""
        return self.of_pairs(self.from_row(rows) + self.from_column(columns))

    def along(self, rows: jax.Array, columns: jax.Array, edges: jax.Array) -> jax.Array:
        """One message for each edge."""
        pairs = self.from_row(rows)[edges[:, 0]] + self.from_column(columns)[edges[:, 1]]
        return self.of_pairs(pairs)

    def master_inflow(self, rows: jax.Array, columns: jax.Array, graph: Graph) -> jax.Array:
        messages = self.along(rows, columns, graph.master_edges)
        weights = graph.master_weights[:, None].astype(messages.dtype)
        return jraph.segment_sum(messages * weights, graph.master_edges[:, 0], len(rows))

    def next_rows(self, inflow: jax.Array, rows: jax.Array) -> jax.Array:
        return nn.relu(self.row_update(jnp.concatenate([inflow, rows], axis=-1)))

    def next_columns(self, inflow: jax.Array, columns: jax.Array) -> jax.Array:
        return nn.relu(self.column_update(jnp.concatenate([inflow, columns], axis=-1)))

    def columns_after(self, rows: jax.Array, columns: jax.Array, edges: jax.Array) -> jax.Array:
        inflow = jraph.segment_sum(self.along(rows, columns, edges), edges[:, 1], len(columns))
        return self.next_columns(inflow, columns)

    def whole(self, graph: jraph.GraphsTuple, is_row: jax.Array) -> jraph.GraphsTuple:
        """Edges run from columns to rows, and hold their weights."""
        to_rows = jraph.GraphNetwork(
            lambda weights, columns, rows, _: self.between(rows, columns) * weights,
            lambda nodes, _, inflow, __: jnp.where(is_row, self.next_rows(inflow, nodes), nodes),
        )
        to_columns = jraph.GraphNetwork(
            lambda _, columns, rows, __: self.between(rows, columns),
            lambda nodes, inflow, *_: jnp.where(is_row, nodes, self.next_columns(inflow, nodes)),
        )
        return to_columns(to_rows(graph))._replace(edges=graph.edges)


class ValueNetwork(nn.Module):
    width: int = 32
    depth: int = 1
    dtype: Any = jnp.float32

    def setup(self) -> None:
        self.row_embedding = nn.Dense(self.width, dtype=self.dtype)
        self.column_embedding = nn.Dense(self.width, dtype=self.dtype)
        self.rounds = [MessageRound(self.width, self.dtype) for _ in range(self.depth)]
        self.hidden = [nn.Dense(self.width, dtype=self.dtype) for _ in range(2)]
        self.output = nn.Dense(1, dtype=self.dtype)

    def __call__(self, graph: Graph) -> jax.Array:
        """[P] values."""
        return self.score(graph, self.summarise(graph))

    def embed(self, columns: jax.Array) -> jax.Array:
        return nn.relu(self.column_embedding(columns))

    def summarise(self, graph: Graph) -> Summary:
        rows = nn.relu(self.row_embedding(graph.rows))
        columns = self.embed(graph.columns)
        return Summary(rows, columns, self.rounds[0].master_inflow(rows, columns, graph))

    def score(self, graph: Graph, summary: Summary) -> jax.Array:
        """[P] values. At depth one this touches no master column."""
        return self.read_out(self.encode(graph, summary)[2])

    def encode(self, graph: Graph, summary: Summary) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Rows and candidates after the last round, and master columns before it."""
        rows, columns, inflow = summary
        candidates, edges = self.embed(graph.candidates), graph.candidate_edges
        for index, layer in enumerate(self.rounds):
            inflow += jraph.segment_sum(
                layer.along(rows, candidates, edges), edges[:, 0], len(rows)
            )
            rows = layer.next_rows(inflow, rows)
            candidates = layer.columns_after(rows, candidates, edges)
            if index + 1 < self.depth:
                columns = layer.columns_after(rows, columns, graph.master_edges)
                inflow = self.rounds[index + 1].master_inflow(rows, columns, graph)
        return rows, columns, candidates

    def read_out(self, nodes: jax.Array) -> jax.Array:
        for layer in self.hidden:
            nodes = nn.relu(layer(nodes))
        return self.output(nodes)[:, 0].astype(jnp.float32)

    def whole(self, graph: jraph.GraphsTuple) -> jax.Array:
        """[R + N + P] values from `as_jraph`'s graph; only the candidates' mean anything."""
        features, is_row = graph.nodes["features"], graph.nodes["is_row"][:, None]
        rows = self.row_embedding(features[:, :ROW_FEATURES])
        nodes = nn.relu(jnp.where(is_row, rows, self.column_embedding(features)))
        graph = graph._replace(nodes=nodes, edges=graph.edges.astype(nodes.dtype))
        for layer in self.rounds:
            graph = layer.whole(graph, is_row)
        return self.read_out(graph.nodes)


def as_jraph(graph: Graph) -> jraph.GraphsTuple:
    """Nodes are the rows, the master's columns and the candidates, in that order."""
    sizes = graph.sizes
    rows = jnp.pad(graph.rows, ((0, 0), (0, COLUMN_FEATURES - ROW_FEATURES)))
    features = jnp.concatenate([rows, graph.columns, graph.candidates])
    senders = graph.master_edges[:, 1], graph.candidate_edges[:, 1] + sizes.columns
    weights = graph.master_weights, jnp.ones(sizes.candidate_edges, jnp.float32)
    return jraph.GraphsTuple(
        nodes={"features": features, "is_row": jnp.arange(len(features)) < sizes.rows},
        edges=jnp.concatenate(weights)[:, None],
        senders=jnp.concatenate(senders) + sizes.rows,
        receivers=jnp.concatenate([graph.master_edges[:, 0], graph.candidate_edges[:, 0]]),
        globals=None,
        n_node=jnp.array([len(features)]),
        n_edge=jnp.array([sizes.master_edges + sizes.candidate_edges]),
    )


def weight_shapes(network: nn.Module) -> dict[str, tuple[int, ...]]:
    graph = empty_graph(Sizes(1, 1, 10, 1, 1))
    variables = jax.eval_shape(lambda: network.init(jax.random.key(0), graph))
    return {path: leaf.shape for path, leaf in flatten_dict(variables["params"], sep="/").items()}


def initial_weights(network: nn.Module, seed: int) -> dict[str, np.ndarray]:
    """Orthogonal kernels and zero biases. NumPy draws them, since JAX would compile for seconds."""
    rng, weights = np.random.default_rng([seed, 2]), {}
    for path, shape in sorted(weight_shapes(network).items()):
        weights[path] = np.zeros(shape, np.float32)
        if path.endswith("kernel"):
            left, _, right = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
            weights[path][:] = left @ right * (0.1 if path.startswith("output") else 1)
    return weights


def apply(
    network: nn.Module,
    weights: Weights,
    *arguments: Any,
    method: str | Callable[..., Any] = "__call__",
) -> Any:
    return network.apply({"params": unflatten_dict(weights, sep="/")}, *arguments, method=method)
