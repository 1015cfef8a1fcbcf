"""Algorithm 1 in JAX, on a graph and the value network."""

from collections.abc import Callable

import chex
import jax
import jax.numpy as jnp

from ffcg_kernels.selection import device
from ffcg_kernels.selection.graph import OPEN, PICKED, STATUS, Graph
from ffcgjax.learning.network import ValueNetwork, Weights, apply
from ffcgjax.learning.picks import Picks


def pick_until_stop(
    score: Callable[[Graph], jax.Array],
    graph: Graph,
    stop: jax.Array,
    stride: int | jax.Array = 1,
    forced: int = 1,
    rise: float | jax.Array = 0.0,
) -> Picks:
    """The kernel's loop, with each pick written into the graph that `score` sees."""
    chex.assert_rank([graph.candidates, stop], [2, 0])

    def values(is_open: jax.Array) -> jax.Array:
        status = jnp.where(is_open, OPEN, PICKED).astype(graph.candidates.dtype)
        return score(graph._replace(candidates=graph.candidates.at[:, STATUS].set(status)))

    was_open = graph.candidates[:, STATUS] == OPEN
    return Picks(*device.pick_until_stop(values, was_open, stop, stride, forced, rise))


def select(
    weights: Weights,
    graph: Graph,
    stop: jax.Array,
    *,
    network: ValueNetwork,
    stride: int | jax.Array = 1,
    forced: int = 1,
    rise: float | jax.Array = 0.0,
) -> Picks:
    """The master's messages are summed once; the loop recomputes only what a pick changes."""
    summary = apply(network, weights, graph, method="summarise")
    graph = graph._replace(candidates=jnp.asarray(graph.candidates))
    return pick_until_stop(
        lambda graph: apply(network, weights, graph, summary, method="score"),
        graph,
        stop,
        stride,
        forced,
        rise,
    )
