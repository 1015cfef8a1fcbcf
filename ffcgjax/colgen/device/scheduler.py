"""Plays a queue of instances through a few slots, so that none waits long for another.

Under a plain `vmap`, every round takes as many pivots as its slowest instance. Here all slots pivot
until some of them have solved their master. Only those are then priced, selected for and grown, and
the slot of one that ends takes the next instance. After a misprice a slot keeps its solved master,
and is served again in a later turn.

Axes: C instances of the queue, S slots, R rows, W entries of a column, H rounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.looping import while_in_blocks
from ffcg_kernels.simplex import device as simplex
from ffcg_kernels.simplex.device import Ending
from ffcgjax.colgen.device.environment import Environment
from ffcgjax.colgen.device.masters import SimplexMaster, with_slacks
from ffcgjax.colgen.device.steerer import SteeredState
from ffcgjax.colgen.device.types import State, Status, tree_where

Select = Callable[[Any, Any], Array]
"""From its parameters and an observation to the picks, bool [P]. It must be hashable."""
_SERVED, _REFILLED = 4, 16  # one slot in so many, at a time


class Parameters(NamedTuple):
    of_selector: Any
    of_steering: Any  # None without one


class Limits(NamedTuple):
    """An instance that meets one ends as OUT_OF_ROUNDS, at its next solved master."""

    instances: Array  # of the queue; the rest is padding
    rounds: Array
    gap: Array
    turns: Array  # of the scheduler, that one instance may spend in a slot


class Outcome(NamedTuple):
    status: Array
    iterations: Array
    columns_added: Array
    pricing_calls: Array
    is_not_finite: Array  # bool: so was the steering's last answer
    turns: Array
    duals: Array  # [R]
    levels: Array  # [R] of the basic columns; 0 for a slack or a penalty
    rows: Array  # int32 [R, W], of those columns
    values: Array  # [R, W]
    costs: Array  # [R]
    features: Array  # [R]


class Progress(NamedTuple):
    slots: State  # [S]
    owners: Array  # int32 [S]: the instance in each slot, or C if it is free
    turns: Array  # int32 [S]
    started: Array  # instances so far
    outcomes: Outcome  # [C]
    history: Array  # [C, H, 4]: objective, lower bound, candidates, columns added


class Counters(NamedTuple):
    """Of one call."""

    is_done: Array
    turns: Array  # summed over the busy slots
    pivot_steps: Array  # summed over all slots
    pivots: Array  # the steps that were of use


@dataclass(frozen=True)
class Scheduler:
    env: Environment
    select: Select
    slots: int

    def begin(self, queue: Any) -> Progress:
        """Every slot is free. The first instance only gives their shapes."""
        state = jax.eval_shape(self.env.initial_state, jax.tree.map(lambda part: part[0], queue))
        count, turns = len(jax.tree.leaves(queue)[0]), jnp.zeros(self.slots, jnp.int32)

        def zeros(size: int, shapes: Any) -> Any:
            return jax.tree.map(lambda part: jnp.zeros((size, *part.shape), part.dtype), shapes)

        outcomes = zeros(count, jax.eval_shape(_outcome, state, turns[0]))
        history = jnp.zeros((count, self.env.max_rounds + 1, 4), state.objective.dtype)
        return Progress(zeros(self.slots, state), turns + count, turns, turns[0], outcomes, history)

    def advance(
        self,
        progress: Progress,
        queue: Any,
        parameters: Parameters,
        limits: Limits,
        most_turns: Array,
    ) -> tuple[Progress, Counters]:
        def goes_on(carry: tuple[Progress, Counters, Array]) -> Array:
            return ~carry[1].is_done & (carry[2] < most_turns)

        def turn(carry: tuple[Progress, Counters, Array]) -> tuple[Progress, Counters, Array]:
            progress, counters, done = carry
            progress = self._refilled(progress, queue, limits)
            is_busy = _is_busy(progress)
            progress, steps, pivots = self._pivoted(
                progress._replace(turns=progress.turns + is_busy)
            )
            progress = self._served(progress, parameters, limits)
            is_done = ~_is_busy(progress).any() & (progress.started >= limits.instances)
            counts = is_busy.sum(dtype=jnp.int32), steps * self.slots, pivots
            return progress, Counters(is_done, *map(jnp.add, counters[1:], counts)), done + 1

        zero = jnp.int32(0)
        return lax.while_loop(
            goes_on, turn, (progress, Counters(zero > 0, zero, zero, zero), zero)
        )[:2]

    def _refilled(self, progress: Progress, queue: Any, limits: Limits) -> Progress:
        size = -(-self.slots // _REFILLED)

        def refill(carry: tuple[State, Array, Array, Array]) -> tuple[State, Array, Array, Array]:
            slots, owners, turns, started = carry
            new = started + jnp.arange(size, dtype=jnp.int32)
            places = _first(owners == len(progress.history), size)
            places = jnp.where(new < limits.instances, places, self.slots)
            states = jax.vmap(self.env.initial_state)(_taken(queue, new))
            slots, owners, turns = _put((slots, owners, turns), places, (states, new, 0 * new))
            return slots, owners, turns, started + (places < self.slots).sum(dtype=jnp.int32)

        def has_room(carry: tuple[State, Array, Array, Array]) -> Array:
            return (carry[1] == len(progress.history)).any() & (carry[3] < limits.instances)

        return Progress(*lax.while_loop(has_room, refill, progress[:4]), *progress[4:])

    def _pivoted(self, progress: Progress) -> tuple[Progress, Array, Array]:
        """Until enough slots wait to be served. Also returns the steps, and the pivots made."""
        slots, is_busy = progress.slots, _is_busy(progress)
        lps, enough = jax.vmap(with_slacks)(slots.rows, slots.columns), -(-is_busy.sum() // _SERVED)
        pivot = jax.vmap(partial(simplex.pivot, max_pivots=self._max_pivots))
        first = slots.master._replace(status=jnp.where(is_busy, slots.master.status, Ending.DUE))
        masters, steps = while_in_blocks(
            lambda carry: (is_busy & (carry[0].status != Ending.PIVOTING)).sum() < enough,
            lambda carry: (pivot(lps, carry[0]), carry[1] + 1),
            (first, jnp.int32(0)),
        )
        pivots = (masters.pivots - first.pivots).sum(dtype=jnp.int32)
        return progress._replace(slots=slots._replace(master=masters)), steps, pivots

    def _served(self, progress: Progress, parameters: Parameters, limits: Limits) -> Progress:
        nobody = len(progress.history)
        is_waiting = _is_busy(progress) & (progress.slots.master.status != Ending.PIVOTING)
        places = _first(is_waiting, -(-self.slots // _SERVED))
        before, owners, turns = _taken(progress[:3], places)
        owners = jnp.where(places < self.slots, owners, nobody)
        serve = partial(self._serve, parameters=parameters, limits=limits)
        after, is_played, record, outcome = jax.vmap(serve)(before, turns)
        has_ended = is_played & (outcome.status != Status.RUNNING)
        slots, kept = _put(progress[:2], places, (after, jnp.where(has_ended, nobody, owners)))
        lines = jnp.where(is_played, owners, nobody), before.iterations
        return progress._replace(
            slots=slots,
            owners=kept,
            outcomes=_put(progress.outcomes, jnp.where(has_ended, owners, nobody), outcome),
            history=progress.history.at[lines].set(record, mode="drop"),
        )

    def _serve(
        self, state: State, turns: Array, parameters: Parameters, limits: Limits
    ) -> tuple[State, Array, Array, Outcome]:
        """Check one master, and if it is solved play the round, unless that misprices."""
        env, lp = self.env, with_slacks(state.rows, state.columns)
        state = state._replace(master=simplex.check(lp, state.master, self._max_pivots))
        is_played = state.master.status > Ending.DUE
        priced = env.price_once(state, parameters.of_steering)
        if isinstance(priced, SteeredState):
            state = tree_where(is_played, priced, state)
            is_played &= ~priced.course.is_mispriced
        candidates, objective = priced.candidates.held.sum(), priced.objective
        is_over = (priced.iterations >= limits.rounds) | (turns > limits.turns)
        is_over |= objective - priced.lower_bound < limits.gap * abs(objective)
        is_over &= priced.status == Status.RUNNING
        priced = priced._replace(status=jnp.where(is_over, Status.OUT_OF_ROUNDS, priced.status))
        picks = env.valid_picks(priced, self.select(parameters.of_selector, env.observe(priced)))
        shown = jnp.where((priced.is_penalty & (priced.primal > 0)).any(), jnp.inf, objective)
        record = jnp.array([shown, priced.lower_bound, candidates, picks.sum()], objective.dtype)
        after = tree_where(is_played, env.add_columns(priced, picks), state)
        return after, is_played, record, _outcome(priced, turns)

    @property
    def _max_pivots(self) -> int:
        assert isinstance(self.env.master, SimplexMaster)
        return self.env.master.max_pivots


def _outcome(state: State, turns: Array) -> Outcome:
    places = state.master.basis - len(state.duals)
    levels = jnp.where((places >= 0) & ~state.is_penalty[places], state.master.levels, 0)
    pricing_calls = state.iterations + 1
    is_not_finite = jnp.bool_(False)
    if isinstance(state, SteeredState):
        pricing_calls = state.pricing_calls
        is_not_finite = state.course.is_not_finite
    counts = state.status, state.iterations, state.columns_added, pricing_calls
    entries = (part[places] for part in state.columns[:4])
    return Outcome(*counts, is_not_finite, turns, state.duals, levels, *entries)


def _is_busy(progress: Progress) -> Array:
    return progress.owners < len(progress.history)


def _first(flags: Array, count: int) -> Array:
    """int32 [count]: where `flags` holds, and then its length."""
    holds, places = lax.top_k(flags.astype(jnp.float32), count)
    return jnp.where(holds > 0, places, len(flags))


def _taken(tree: Any, places: Array) -> Any:
    return jax.tree.map(lambda part: part.at[places].get(mode="clip"), tree)


def _put(tree: Any, places: Array, parts: Any) -> Any:
    return jax.tree.map(lambda old, new: old.at[places].set(new, mode="drop"), tree, parts)
