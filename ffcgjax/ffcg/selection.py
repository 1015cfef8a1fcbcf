"""Algorithm 1, Column Selection, as one `lax.while_loop`. P is the number of candidates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ffcg_kernels.looping import STEPS_PER_TEST, while_in_blocks
from ffcg_kernels.selection.layout import NEVER
from ffcgjax.ffcg.graph import AnyGraph
from ffcgjax.ffcg.picks import Picks, Stop, picks_per_step


class Progress(NamedTuple):
    picks: Picks  # C
    step: Array  # k
    goes_on: Array  # STOP is not selected


def select(
    q_values: Callable[[Any], Array], graph: AnyGraph, stop: Stop, scorings: int = 0
) -> Picks:
    """Pick the candidate of highest value, mark it in the graph, and repeat until STOP is highest.

    `q_values` gives [P] values. With `scorings`, each step picks several: see `picks_per_step`.
    """

    def step(progress: Progress) -> Progress:
        values = q_values(graph.after_picking(progress.picks.is_picked))  # lines 9 and 13
        return take_best(progress, values, graph.is_open, stop, scorings)

    start, block = begin(graph.is_open), min(scorings or STEPS_PER_TEST, STEPS_PER_TEST)
    return Picks(*while_in_blocks(lambda progress: progress.goes_on, step, start, block).picks)


def begin(is_candidate: Array) -> Progress:
    """Line 1."""
    pool = len(is_candidate)
    nothing = Picks(jnp.full(pool, NEVER, jnp.int32), jnp.zeros(pool, jnp.float32))
    return Progress(nothing, jnp.int32(0), is_candidate.any())


def take_best(
    progress: Progress, values: Array, is_candidate: Array, stop: Stop, scorings: int = 0
) -> Progress:
    """Lines 10 to 12, and lines 3 to 5 while the picks are forced."""
    picks, step, goes_on = progress
    is_open, places = is_candidate & ~picks.is_picked, jnp.arange(len(values))
    values, pool = jnp.where(is_open, values, -jnp.inf), jnp.maximum(is_candidate.sum(), 1)
    stride, is_best = picks_per_step(pool, scorings), places == jnp.argmax(values)
    if scorings:
        is_best = is_best.at[jnp.argsort(-values)].set(places < stride)
    stop = stop.for_pool(jnp, pool, stride)
    beats_stop = (values > stop.value + jnp.float32(stop.rise) * step) | (step < stop.forced)
    taken = goes_on & is_open & is_best & beats_stop
    can_lose = (stop.value < jnp.inf) | (step + 1 < stop.forced)
    picks = Picks(jnp.where(taken, step, picks.step), jnp.where(taken, values, picks.value))
    return Progress(picks, step + 1, taken.any() & (is_open & ~taken).any() & can_lose)
