"""Plays and labels one round of many instances in one call. Axes: S slots, P candidates."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.selection.graph import Graph
from ffcg_kernels.selection.host import NEVER
from ffcgjax.envs.environment import Environment
from ffcgjax.envs.rewards import Marginal
from ffcgjax.envs.types import State, Status
from ffcgjax.learning.device.graphs import neighbourhood
from ffcgjax.learning.network import ValueNetwork, Weights
from ffcgjax.learning.rewards import labels_for
from ffcgjax.learning.selection import select


class Step(NamedTuple):
    """A `Transition` of static shape."""

    graph: Graph
    turns: Any  # int32 [P]: when each candidate was picked, or NEVER
    labels: Any  # float32 [P]; NaN where there is no candidate
    shares: Any  # float32 [P] of the next state's value, if there is one


class Report(NamedTuple):
    """All that the host reads of a round."""

    is_played: Any  # bool; if not, the rest means nothing
    sizes: Any  # int32 [5], of the step's graph
    picks: Any  # int32
    reward: Any


@dataclass(frozen=True)
class Player:
    env: Environment
    network: ValueNetwork
    reward: str
    epsilon: float
    forced: int
    in_lockstep: bool  # or slot after slot, since a CPU would pay for every slot that waits

    def round(
        self, weights: Weights, stop: Array, state: State, chance: Array
    ) -> tuple[State, Step, Report]:
        """Solve and price the master, then pick, judge the picks and add them.

        `chance`, [P + 2], is uniform from 0 to 1.
        """
        env = self.env
        assert isinstance(env.reward, Marginal)
        state = env.priced(env.solved(state))
        held = state.candidates.held
        graph, sizes = neighbourhood(env.observed(state).graph, self.network.depth)
        greedy = select(weights, graph, stop, network=self.network, forced=self.forced).step
        turns = jnp.where(chance[0] < self.epsilon, _at_random(held, chance[1:]), greedy)
        picks = env.valid(state, turns != NEVER)
        reward = env.reward.of(state, picks, jnp.where(picks, turns, 0), self.in_lockstep)
        labels = labels_for(jnp, self.reward, reward, picks, env.reward.beta)
        labels = jnp.where(held & jnp.isfinite(labels), labels, jnp.nan)
        step = Step(graph, turns, labels, reward.shares.astype(jnp.float32))
        after = env.grown(state, picks)
        is_played = state.status == Status.RUNNING
        return after, step, Report(is_played, sizes, picks.sum(), reward.total)


@partial(jax.jit, static_argnames="env")
def begin(instances: Any, is_real: Array, *, env: Environment) -> State:
    """A slot that is not real has ended from the start."""
    states = jax.vmap(env.begun)(instances)
    return states._replace(status=jnp.where(is_real, states.status, Status.OUT_OF_ROUNDS))


@partial(jax.jit, static_argnames="player")
def play(
    weights: Weights, stop: Array, states: State, chances: Array, *, player: Player
) -> tuple[State, Step, Report]:
    one = partial(player.round, weights, stop)
    if player.in_lockstep:
        return jax.vmap(one)(states, chances)

    def unless_ended(slot: tuple[State, Array]) -> Any:
        jitted = jax.jit(one)  # so that it is traced once
        shapes = jax.eval_shape(jitted, *slot)[1:]
        nothing = jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes)
        is_running = slot[0].status == Status.RUNNING
        return lax.cond(is_running, jitted, lambda state, _: (state, *nothing), *slot)

    return lax.map(unless_ended, (states, chances))


def _at_random(held: Array, chance: Array) -> Array:
    """int32 [P]: the turns of one to all of the candidates, in any order."""
    turns = jnp.where(held, chance[1:], 2).argsort().argsort().astype(jnp.int32)
    return jnp.where(held & (turns <= chance[0] * held.sum()), turns, NEVER)
