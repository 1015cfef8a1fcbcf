"""An environment that draws its own instances, as reinforcement learning code expects."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcgjax.colgen.device.environment import Environment
from ffcgjax.colgen.device.types import State, Status, TimeStep
from ffcgjax.errors import InputError

_MOST_DRAWS = 100  # in search of an instance whose starting master is not yet optimal
_FINAL = "status", "objective", "iterations", "columns_added", "pricing_calls"


class AutoReset:
    """`reset(key)` and `step` in Jumanji's conventions, with one episode after another.

    A last step keeps its step type, reward and discount, but its state and observation are those
    of a new instance. The extras hold what they replace: `next_obs`, and the state's `status`,
    `objective`, `iterations` and `columns_added`. Under a steering they add `pricing_calls`.

    Args:
        env: from `make` or `make_random`.
        instances: a pure function from a key to an instance, or stacked instances to draw from.

    Raises:
        InputError: if `env` is no environment.
    """

    def __init__(self, env: Environment, instances: Callable[[Array], Any] | Any) -> None:
        if not isinstance(env, Environment):
            raise InputError("AutoReset takes both results of `envs.make_random` or `envs.make`")
        self.env, self.pool, self._instances = env, env.pool, instances
        self.observation_spec, self.action_spec = env.observation_spec, env.action_spec
        self.reward_spec, self.discount_spec = env.reward_spec, env.discount_spec

    def reset(self, key: Array) -> tuple[State, TimeStep]:
        """An instance that is solved from the start is drawn again."""
        shapes = jax.eval_shape(self._drawn, key)
        state, timestep = jax.tree.map(jnp.zeros_like, (shapes[0]._replace(key=None), shapes[1]))
        ended = state._replace(key=key, status=state.status + Status.OPTIMAL)
        state, timestep = self._running(ended, timestep)
        return state, _with_extras(state, timestep)

    def step(self, state: State, picks: Array) -> tuple[State, TimeStep]:
        """As `Environment.step`. After a last step comes a new instance."""
        after, timestep = self.env.step(state._replace(key=None), picks)
        state, first = self._running(after._replace(key=state.key), timestep)
        return state, _with_extras(after, timestep)._replace(observation=first.observation)

    def _running(self, state: State, timestep: TimeStep) -> tuple[State, TimeStep]:
        """A loop and no `cond`, so that a `vmap` pays for a reset only when one is due."""
        return lax.while_loop(
            lambda carry: (carry[0].status != Status.RUNNING) & (carry[2] < _MOST_DRAWS),
            lambda carry: (*self._drawn(carry[0].key), carry[2] + 1),
            (state, timestep, 0),
        )[:2]

    def _drawn(self, key: Array) -> tuple[State, TimeStep]:
        key, own = jax.random.split(key)
        if callable(self._instances):
            instance = self._instances(own)
        else:
            place = jax.random.randint(own, (), 0, len(jax.tree.leaves(self._instances)[0]))
            instance = jax.tree.map(lambda part: jnp.asarray(part)[place], self._instances)
        state, timestep = self.env.reset(instance)
        return state._replace(key=key), timestep


def _with_extras(state: State, timestep: TimeStep) -> TimeStep:
    extras = {name: getattr(state, name) for name in _FINAL if name in state._fields}
    extras["next_obs"] = timestep.observation
    return timestep._replace(extras=timestep.extras | extras)
