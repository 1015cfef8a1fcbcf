"""Algorithm 1 of the paper as one `lax.while_loop`: pick the best candidate until STOP wins."""

from collections.abc import Callable

import chex
import jax
import jax.numpy as jnp
from jax import lax

from ffcg_kernels.neighbourhood import OPEN, PICKED, STATUS
from ffcg_kernels.selection import NEVER
from ffcgjax.learning.graph import Graph
from ffcgjax.learning.network import ValueNetwork, Weights, apply
from ffcgjax.learning.picks import Picks


def pick_until_stop(
    score: Callable[[Graph], jax.Array],
    graph: Graph,
    stop: jax.Array,
    stride: int | jax.Array = 1,
    forced: int = 1,
) -> Picks:
    """Take the `stride` best open candidates that beat `stop`, score again, and repeat.

    STOP competes after the first `forced` steps.
    """
    chex.assert_rank([graph.candidates, stop], [2, 0])
    pool = len(graph.candidates)
    was_open = graph.candidates[:, STATUS] == OPEN

    def step(carry: tuple[jax.Array, jax.Array, Picks]) -> tuple[jax.Array, jax.Array, Picks]:
        index, _, picks = carry
        is_open = was_open & (picks.step == NEVER)
        status = jnp.where(is_open, OPEN, PICKED).astype(graph.candidates.dtype)
        values = score(graph._replace(candidates=graph.candidates.at[:, STATUS].set(status)))
        values = jnp.where(is_open, values, -jnp.inf)
        leaders = jnp.arange(pool) == jnp.argmax(values)
        if not isinstance(stride, int) or stride > 1:
            leaders = leaders.at[jnp.argsort(-values)].set(jnp.arange(pool) < stride)
        taken = is_open & leaders & ((values > stop) | (index < forced))
        picks = Picks(jnp.where(taken, index, picks.step), jnp.where(taken, values, picks.value))
        goes_on = taken.any() & (is_open & ~taken).any() & ((stop < jnp.inf) | (index + 1 < forced))
        return index + 1, goes_on, picks

    nothing = Picks(jnp.full(pool, NEVER, jnp.int32), jnp.zeros(pool, jnp.float32))
    start = jnp.int32(0), was_open.any(), nothing
    return lax.while_loop(lambda carry: carry[1], step, start)[2]


def select(
    weights: Weights,
    graph: Graph,
    stop: jax.Array,
    *,
    network: ValueNetwork,
    stride: int | jax.Array = 1,
    forced: int = 1,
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
    )
