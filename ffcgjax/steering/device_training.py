"""The evolution strategy with its solves on a device: one compiled call for each update.

Axes: S solves of a population.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ffcgjax.colgen.device import sizing
from ffcgjax.colgen.device.environment import Environment
from ffcgjax.colgen.device.steerer import SteeredState
from ffcgjax.colgen.device.types import Status, tree_where
from ffcgjax.colgen.devices import find_devices
from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.weights import Weights
from ffcgjax.steering.device import DevicePolicy
from ffcgjax.steering.policy import SteeringPolicy
from ffcgjax.steering.training import Counts, EvolutionLearner, HostWeights


@partial(jax.jit, static_argnames=("env", "in_lockstep"))
def solve_population(
    instances: Any, population: Weights, is_real: Array, *, env: Environment, in_lockstep: bool
) -> tuple[Array, Counts]:
    """Solve each instance with greedy-m and its own weights. Returns the statuses and the counts.

    All are [S]. Out of lockstep the solves take turns, since a CPU would pay for each that waits.
    """

    def solve(instance: Any, weights: Weights, is_real: Array) -> tuple[Array, Counts]:
        def turn(state: SteeredState) -> Any:
            """Price once, so that a misprice costs the other solves nothing."""
            state = env.price_once(env.solve_master(state), weights)
            grows = (state.status == Status.RUNNING) & ~state.course.is_mispriced
            return tree_where(grows, env.add_columns(state, state.candidates.held), state)

        first: Any = env.initial_state(instance)
        first = first._replace(status=jnp.where(is_real, first.status, Status.OPTIMAL))
        end = lax.while_loop(lambda state: state.status == Status.RUNNING, turn, first)
        return end.status, Counts(end.iterations, end.columns_added, end.pricing_calls)

    if in_lockstep:
        return jax.vmap(solve)(instances, population, is_real)
    return lax.map(lambda one: solve(*one), (instances, population, is_real))  # type: ignore[no-any-return]


class DeviceEvolutionLearner(EvolutionLearner):
    """Solves each update's population in the JAX environment."""

    def __init__(
        self, settings: Settings, policy: SteeringPolicy, problems: Sequence[Problem]
    ) -> None:
        """Raises an InputError if the environment cannot hold the problems."""
        super().__init__(settings, policy)
        device = find_devices(None)[0]
        self._dtype = np.dtype(np.float32 if device.platform == "tpu" else np.float64)
        self._in_lockstep = device.platform != "cpu"
        steering = DevicePolicy(policy.on_device()[0])
        try:
            form = sizing.rounded_up(sizing.form_of(problems))
            self._env = sizing.environment(form, _unobserved, steering=steering)
            sizing.check_fits(self._env, 2 * self.slots, self._dtype, device)
        except InputError as error:
            raise InputError(f"these rollouts must stay on the host: {error.cause}") from None

    def solve_each(self, problems: Sequence[Problem], population: HostWeights) -> Counts:
        slots = np.arange(2 * self.slots)
        places = slots % len(problems)  # a smaller population keeps the compiled shape
        stack = self._env.stack(problems, self._dtype)
        with jax.enable_x64(self._dtype == np.float64):
            solved = solve_population(
                jax.tree.map(lambda part: part[places], stack),
                _taken(population, places),
                slots < len(problems),
                env=self._env,
                in_lockstep=self._in_lockstep,
            )
        statuses, counts = jax.tree.map(lambda part: np.array(part)[: len(problems)], solved)

        # A solve that was cut short would look cheap. The host also names an answer that is NaN.
        unfinished = np.flatnonzero(statuses >= Status.OUT_OF_ROUNDS)
        if len(unfinished):
            again = [problems[place] for place in unfinished.tolist()]
            on_host = super().solve_each(again, _taken(population, unfinished))
            for ours, theirs in zip(counts, on_host, strict=True):
                ours[unfinished] = theirs
        return Counts(*counts)


def _taken(population: HostWeights, places: np.ndarray) -> HostWeights:
    return {path: stacked[places] for path, stacked in population.items()}


def _unobserved(state: object) -> None:
    """Greedy-m needs no observation."""
