"""Algorithm 2 in the JAX environment: a wave of instances is played, and then learned from."""

from collections.abc import Sequence

import jax
import numpy as np

from ffcgjax.colgen.problem import Problem
from ffcgjax.envs import making
from ffcgjax.errors import InputError
from ffcgjax.learning.device import rollout
from ffcgjax.learning.device.memory import Memory
from ffcgjax.learning.learner import Episode, Lesson
from ffcgjax.learning.methods.ffcg import FfcgLearner
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.value_learner import Batch

WAVE = 20
"""Instances that are played with the same weights."""


class DeviceLearner(FfcgLearner):
    _replay: Memory  # type: ignore[assignment]

    def __init__(self, settings: Settings, problems: Sequence[Problem]) -> None:
        """Raises an InputError if the environment cannot hold the problems."""
        super().__init__(settings)
        device = jax.local_devices()[0]
        self._dtype = np.dtype(np.float32 if device.platform == "tpu" else np.float64)
        self.slots = min(WAVE, len(problems))
        try:
            self._family = making.family_of(problems).rounded_up()
            env = making.environment(
                self._family, reward="marginal", alpha=settings.alpha, beta=settings.beta
            )
            making.check_fits(env, self.slots, self._dtype, device)
        except InputError as error:
            raise InputError(f"these rollouts must stay on the host: {error.cause}") from None
        rules = settings.reward, settings.epsilon, settings.forced_picks
        self._player = rollout.Player(env, self.network, *rules, device.platform != "cpu")
        self._replay = Memory(settings.replay_capacity, env.pool)

    def wave(self, problems: Sequence[Problem], rates: Sequence[float]) -> list[Episode]:
        """Play at most `slots` instances, then make the updates that each has earned."""
        episodes = []
        for rate, (rounds, picks, reward) in zip(rates, self._played(problems), strict=False):
            lesson = Lesson(reward, self.learn(int(rounds), rate))
            episodes.append(Episode(int(rounds), int(picks), lesson, self.updates))
        return episodes

    def _played(self, problems: Sequence[Problem]) -> list[list[float]]:
        """The rounds, picks and reward of each slot."""
        player, slots = self._player, range(self.slots)
        instances = self._family.stacked([problems[i % len(problems)] for i in slots], self._dtype)
        policy = self.optimised.weights, np.float32(self.stop_offset)
        totals, last = np.zeros((self.slots, 3)), np.full(self.slots, -1)
        with jax.enable_x64(self._dtype == np.float64):
            states = rollout.begin(instances, np.less(slots, len(problems)), env=player.env)
        while True:
            chances = self.rng.random((self.slots, player.env.pool + 2), np.float32)
            with jax.enable_x64(self._dtype == np.float64):
                states, steps, report = rollout.play(*policy, states, chances, player=player)
            is_played, sizes, picks, rewards = jax.device_get(report)
            if not is_played.any():
                return totals.tolist()  # type: ignore[no-any-return]
            last = self._replay.add(steps, sizes, is_played, last)
            totals[is_played] += np.stack([is_played, picks, rewards], axis=1)[is_played]

    def _batch(self) -> Batch:
        memory, count, discount = self._replay, self.settings.batch_size, self.settings.discount
        places = self.rng.integers(len(memory), size=count)
        self._make_room(memory.needs(places))
        if discount:
            self._make_room(memory.needs(memory.following[places]))
        return memory.batch(places, self.rng.random(count, np.float32), self._sizes, discount)
