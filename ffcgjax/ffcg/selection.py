"""Algorithm 1, Column Selection, as one `lax.while_loop`. P is the number of candidates.

`engine="reference"` runs this code with the plain network, and `engine="jax"` with a quicker one.
With `engine="numba"`, the kernel `ffcg_kernels.selection.host` replaces it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array

from ffcg_kernels.looping import STEPS_PER_TEST, while_in_blocks
from ffcg_kernels.selection.layout import NEVER
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Picks, Stop, picks_per_step


class Progress(NamedTuple):
    picks: Picks  # C
    step: Array  # k
    goes_on: Array  # STOP is not selected


def select(q_values: Callable[[Any], Array], graph: Graph, stop: Stop, scorings: int = 0) -> Picks:
    """Pick the candidate of highest value, mark it in the graph, and repeat until STOP is highest.

    `q_values` gives [P] values. With `scorings`, each step picks several: see `picks_per_step`.
    """

    def step(progress: Progress) -> Progress:
        values = q_values(graph.after_picking(progress.picks.is_picked))  # lines 9 and 13
        return take_best(progress, values, graph.is_open, stop, scorings)

    block = min(scorings or STEPS_PER_TEST, STEPS_PER_TEST)
    end = while_in_blocks(lambda progress: progress.goes_on, step, begin(graph.is_open), block)
    return Picks(*end.picks)


def begin(is_candidate: Array) -> Progress:
    """Start with nothing picked, as in line 1."""
    chex.assert_rank(is_candidate, 1)
    pool = len(is_candidate)
    nothing = Picks(jnp.full(pool, NEVER, jnp.int32), jnp.zeros(pool, jnp.float32))
    return Progress(nothing, jnp.int32(0), is_candidate.any())


def take_best(
    progress: Progress, values: Array, is_candidate: Array, stop: Stop, scorings: int = 0
) -> Progress:
    """Pick the best open candidate unless STOP wins: lines 10 to 12, or 3 to 5 for a forced one."""
    picks, step, goes_on = progress
    chex.assert_equal_shape([values, is_candidate, picks.step])
    is_open = is_candidate & ~picks.is_picked
    values = jnp.where(is_open, values, -jnp.inf)
    pool = jnp.maximum(is_candidate.sum(), 1)
    stride = picks_per_step(pool, scorings)
    places = jnp.arange(len(values))
    if scorings:
        is_best = jnp.zeros_like(is_open).at[jnp.argsort(-values)].set(places < stride)
    else:
        is_best = places == jnp.argmax(values)

    stop = stop.for_pool(jnp, pool, stride)
    beats_stop = (values > stop.value + jnp.float32(stop.rise) * step) | (step < stop.forced)
    taken = goes_on & is_open & is_best & beats_stop
    picks = Picks(jnp.where(taken, step, picks.step), jnp.where(taken, values, picks.value))
    stop_can_lose = (stop.value < jnp.inf) | (step + 1 < stop.forced)
    return Progress(picks, step + 1, taken.any() & (is_open & ~taken).any() & stop_can_lose)
