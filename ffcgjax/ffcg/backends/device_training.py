"""Algorithm 2 on a device: a wave of instances is played, and then learned from.

Axes: S slots, P candidates, H pools that wait for hindsight labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ffcg_kernels.selection.layout import NEVER
from ffcgjax.colgen.compiled import Static
from ffcgjax.colgen.device import sizing
from ffcgjax.colgen.device.environment import Environment
from ffcgjax.colgen.device.types import State, Status
from ffcgjax.colgen.devices import find_devices
from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.ffcg.backends.device_graph import neighbourhood, observe
from ffcgjax.ffcg.backends.device_hindsight import Waiting
from ffcgjax.ffcg.backends.device_replay import DeviceReplay, Step
from ffcgjax.ffcg.backends.device_reward import MarginalReward
from ffcgjax.ffcg.hindsight import HINDSIGHT_ACTOR, HORIZON
from ffcgjax.ffcg.reward import Outcome, check_labels, labels_of
from ffcgjax.ffcg.training import PAPER_ACTOR, FfcgLearner
from ffcgjax.learning.identity import Snapshot
from ffcgjax.learning.learner import Episode
from ffcgjax.learning.selectors.architecture import ValueArchitecture
from ffcgjax.learning.selectors.minibatch import Minibatch
from ffcgjax.learning.selectors.policy import Selection
from ffcgjax.learning.settings import Settings

WAVE = 20
"""Instances that are played with the same weights."""


class Slot(NamedTuple):
    state: State
    waiting: Waiting | None  # for hindsight labels


class Report(NamedTuple):
    """All that the host reads of a round."""

    is_played: Any  # bool; if not, only the reward means anything
    sizes: Any  # int32 [5], of the step's graph
    picks: Any  # int32
    reward: Any
    are_finite: Any  # bool, of its labels


@dataclass(frozen=True)
class DeviceActor:
    env: Environment
    selection: Selection
    reward: Static  # a name or a function
    beta: float
    epsilon: float
    in_lockstep: bool  # or slot after slot, since a CPU would pay for every slot that waits

    def round(self, parameters: Any, slot: Slot, chance: Array) -> tuple[Slot, Step, Report, Any]:
        """Solve and price the master, then pick, judge the picks and add them.

        `chance`, [P + 2], is uniform from 0 to 1. With hindsight it also returns the credits that
        this solve gives to the earlier pools, [H, P].
        """
        env = self.env
        chex.assert_shape(chance, (env.pool + 2,))
        waiting = slot.waiting
        credits = None
        state = env.price(env.solve_master(slot.state))
        held = state.candidates.held
        whole = self.selection.graph_in(env.observe(state))
        graph, sizes = neighbourhood(whole, self.selection.architecture.depth)
        greedy = self.selection.on_graph(parameters, graph).step
        turns = jnp.where(chance[0] < self.epsilon, _at_random(held, chance[1:]), greedy)
        picks = env.valid_picks(state, turns != NEVER)
        if waiting is None:
            assert isinstance(env.reward, MarginalReward)
            outcome = env.reward.outcome(state, picks, jnp.where(picks, turns, 0), self.in_lockstep)
            labels = self.labels(outcome)
            shares = outcome.shares
            reward = outcome.total
            is_failed = ~jnp.isfinite(outcome.marginal).all()  # the master's fault
            are_finite = is_failed | (jnp.isfinite(labels) | ~held).all()
        else:
            credits = waiting.credits(state)
            are_finite = jnp.bool_(True)
            labels = shares = jnp.zeros_like(credits[0])
            reward = credits[0].sum(where=waiting.picks) / jnp.maximum(waiting.picks.sum(), 1)
            waiting = waiting.after(state.candidates, picks)
        labels = jnp.where(held & jnp.isfinite(labels), labels, jnp.nan)
        step = Step(graph, turns, labels, shares.astype(jnp.float32))
        is_played = state.status == Status.RUNNING
        reward = reward if credits is not None else jnp.where(is_played, reward, 0)
        report = Report(is_played, sizes, picks.sum(), reward, are_finite)
        return Slot(env.add_columns(state, picks), waiting), step, report, credits

    def labels(self, outcome: Outcome) -> Array:
        try:
            return jnp.asarray(labels_of(jnp, self.reward.value, self.beta, outcome))
        except jax.errors.JAXTypeError as error:
            cause = "on a device a reward must use jax.numpy, and no `if` on an array"
            raise InputError(f"{cause} ({type(error).__name__})") from error


@partial(jax.jit, static_argnames="env")
def begin(instances: Any, is_real: Array, *, env: Environment) -> Slot:
    """Put an instance in each slot. A slot that is not real has ended from the start."""
    states = jax.vmap(env.initial_state)(instances)
    states = states._replace(status=jnp.where(is_real, states.status, Status.OUT_OF_ROUNDS))
    return Slot(states, None if env.reward.probes_master else jax.vmap(Waiting.none)(states))


@partial(jax.jit, static_argnames="actor")
def play_round(
    parameters: Any, slots: Slot, chances: Array, *, actor: DeviceActor
) -> tuple[Slot, Step, Report, Any]:
    one = partial(actor.round, parameters)
    if actor.in_lockstep:
        return jax.vmap(one)(slots, chances)

    def unless_ended(given: tuple[Slot, Array]) -> Any:
        jitted = jax.jit(one)  # so that it is traced once
        shapes = jax.eval_shape(jitted, *given)[1:]
        nothing = jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes)
        is_running = given[0].state.status == Status.RUNNING
        return lax.cond(is_running, jitted, lambda slot, _: (slot, *nothing), *given)

    return lax.map(unless_ended, (slots, chances))


def _at_random(held: Array, chance: Array) -> Array:
    """Pick one to all of the candidates in a random order. Returns their turns, int32 [P]."""
    turns = jnp.where(held, chance[1:], 2).argsort().argsort().astype(jnp.int32)
    return jnp.where(held & (turns <= chance[0] * held.sum()), turns, NEVER)


class DeviceLearner(FfcgLearner):
    def __init__(
        self, settings: Settings, architecture: ValueArchitecture, problems: Sequence[Problem]
    ) -> None:
        """Raises an InputError if the environment cannot hold the problems."""
        has_hindsight = settings.recipe == "hindsight"
        super().__init__(settings, architecture, HINDSIGHT_ACTOR if has_hindsight else PAPER_ACTOR)
        device = find_devices(None)[0]
        self._dtype = np.dtype(np.float32 if device.platform == "tpu" else np.float64)
        self.slots = min(WAVE, len(problems))
        try:
            form = sizing.rounded_up(sizing.form_of(problems))
            reward = None if has_hindsight else MarginalReward(settings.alpha, settings.beta)
            env = sizing.environment(form, observe, reward)
            sizing.check_fits(env, self.slots, self._dtype, device)
        except InputError as error:
            raise InputError(f"these rollouts must stay on the host: {error.cause}") from None
        self._actor = DeviceActor(
            env,
            selection=self.policy().on_device()[0],
            reward=Snapshot(settings.reward),
            beta=settings.beta,
            epsilon=settings.epsilon,
            in_lockstep=device.platform != "cpu",
        )
        self.replay = DeviceReplay(
            settings.replay_capacity, env.pool, has_raw_values=architecture.reads_whole_graph
        )
        flags = jnp.zeros(env.pool, bool)
        values = jnp.zeros(env.pool)
        example = Outcome(flags, flags, flags, values, 0.0, 0.0, 0.0, values, values, 0.0)
        if not has_hindsight:
            jax.eval_shape(self._actor.labels, example)  # so that `auto` can still take the host

    def play(self, problems: Sequence[Problem], rates: Sequence[float]) -> list[Episode]:
        """Play all the instances at once, and then make the updates that each has earned."""
        return [
            Episode(int(rounds), int(picks), reward, self.learn(int(rounds), rate), self.updates)
            for rate, (rounds, picks, reward) in zip(rates, self._wave(problems), strict=False)
        ]

    def _wave(self, problems: Sequence[Problem]) -> list[list[float]]:
        """Play the instances to their ends. Returns the rounds, picks and reward of each slot."""
        env = self._actor.env
        slots = range(self.slots)
        instances = env.form.stack([problems[i % len(problems)] for i in slots], self._dtype)
        parameters = self.state.weights, self.policy().stop.as_arrays()
        totals = np.zeros((self.slots, 3))
        recent = np.full((self.slots, HORIZON), -1)  # each slot's last steps in the memory
        with jax.enable_x64(self._dtype == np.float64):
            states = begin(instances, np.less(slots, len(problems)), env=env)
        while True:
            chances = self.rng.random((self.slots, env.pool + 2), np.float32)
            with jax.enable_x64(self._dtype == np.float64):
                played = play_round(parameters, states, chances, actor=self._actor)
            states, steps, report, credits = played
            is_played, sizes, picks, rewards, are_finite = jax.device_get(report)
            totals += np.stack([is_played, picks * is_played, rewards], axis=1)
            if credits is not None and (recent >= 0).any():
                self.replay.raise_labels(recent, credits)
            if not is_played.any():
                return totals.tolist()  # type: ignore[no-any-return]
            check_labels(are_finite[is_played].all())
            serials = self.replay.add(steps, sizes, is_played, recent[:, 0])
            recent = np.column_stack([np.where(is_played, serials, -1), recent[:, :-1]])

    def minibatch(self) -> Minibatch:
        replay = self.replay
        count = self.settings.batch_size
        discount = self.settings.discount
        places = self.rng.integers(len(replay), size=count)
        if not self.architecture.reads_whole_graph:  # whole graphs keep the sizes of the memory
            self.padder.make_room(replay.needs(places))
            if discount:
                self.padder.make_room(replay.needs(replay.following[places]))
        progress = self.rng.random(count, np.float32)
        return replay.minibatch(places, progress, self.padder.sizes, discount)
