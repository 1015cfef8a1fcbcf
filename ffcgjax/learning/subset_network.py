"""RLMCS's actor and critic: the best candidate and four of the next nine, as one action.

Axes: A = 126 actions, T = 10 candidates, W the width.
"""

from functools import partial
from itertools import combinations
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from ffcg_kernels.selection.graph import OPEN, STATUS, Graph
from ffcg_kernels.selection.host import NEVER
from ffcgjax.learning.network import ValueNetwork, Weights, apply
from ffcgjax.learning.picks import Picks

POOL, CHOSEN = 10, 5
ACTIONS = np.array(  # bool [A, T]
    [np.isin(range(POOL), (0, *rest)) for rest in combinations(range(1, POOL), CHOSEN - 1)]
)
PAIRS = (ACTIONS[:, :, None] & ACTIONS[:, None] & ~np.eye(POOL, dtype=bool)).reshape(-1, POOL**2)
PROGRESS_FEATURES = 4


class SubsetNetwork(nn.Module):
    """It needs a graph padded to ten candidates or more, and sees the first ten."""

    width: int = 32
    depth: int = 1

    @nn.compact
    def __call__(self, graph: Graph, progress: Any = None) -> tuple[jax.Array, jax.Array]:
        """Logits [A] and the state's value. Only the critic reads `progress`, [4]."""
        dense = partial(nn.Dense, self.width)
        encoder = ValueNetwork(self.width, self.depth, name="encoder")
        nodes = encoder.encode(graph, encoder.summarise(graph))[2][:POOL]  # [T, W]
        real = graph.candidates[:POOL, STATUS] == OPEN

        # One layer of attention over the complete graph of the candidates.
        pairs = dense()(nodes)[:, None] + dense()(nodes) + dense()(_distances(graph))
        pairs = nn.leaky_relu(pairs)  # [T, T, W]
        attention = nn.softmax(jnp.where(real, nn.Dense(1)(pairs)[..., 0], -1e9))
        nodes = nn.leaky_relu(dense()(jnp.concatenate([nodes, attention @ dense()(nodes)], -1)))

        members = ACTIONS.astype(np.float32) @ nodes / CHOSEN
        between = PAIRS.astype(np.float32) @ pairs.reshape(POOL**2, -1) / CHOSEN
        subsets = nn.relu(dense()(jnp.concatenate([members, between], -1)))  # [A, W]
        logits = 10 * jnp.tanh(nn.Dense(1, use_bias=False, name="output")(subsets)[:, 0])
        # A short pool allows only the actions that take as much of it as they can.
        sizes = (ACTIONS & real).sum(axis=1)
        logits = jnp.where(sizes == sizes.max(), logits, -1e9)

        progress = jnp.zeros(PROGRESS_FEATURES) if progress is None else progress
        pooled = jnp.where(real[:, None], nodes, 0).sum(axis=0) / POOL
        hidden = nn.relu(dense()(nn.relu(dense()(jnp.concatenate([pooled, progress])))))
        return logits, nn.Dense(1)(hidden)[0]


def _distances(graph: Graph) -> jax.Array:
    """[T, T, 2] cosine and Jaccard distances between the candidates' sets of rows."""
    rows, candidates = graph.candidate_edges.T
    incidence = jnp.zeros((POOL, len(graph.rows))).at[candidates, rows].set(1, mode="drop")
    shared = incidence @ incidence.T
    sizes = jnp.maximum(jnp.diagonal(shared), 1)
    cosine = shared / jnp.sqrt(sizes[:, None] * sizes)
    return 1 - jnp.stack([cosine, shared / (sizes[:, None] + sizes - shared)], axis=-1)


def select_subset(weights: Weights, graph: Graph, *, network: SubsetNetwork) -> Picks:
    """The likeliest action."""
    logits, _ = apply(network, weights, graph)
    chosen = jnp.pad(jnp.asarray(ACTIONS)[logits.argmax()], (0, len(graph.candidates) - POOL))
    chosen &= graph.candidates[:, STATUS] == OPEN
    return Picks(jnp.where(chosen, 0, NEVER), jnp.where(chosen, logits.max(), 0))
