"""Steering as a method: its default settings and its learner. Importing this does not start JAX."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.learning.checkpoint import Checkpoint
from ffcgjax.learning.method import Method
from ffcgjax.learning.settings import Settings
from ffcgjax.steering.policy import SteeringPolicy

if TYPE_CHECKING:
    from ffcgjax.learning.learner import Learner

_OF_SELECTORS = "reward", "alpha", "beta", "discount", "least_rows", "steering"


class SteeringMethod(Method):
    name = "steering"
    has_device_rollouts = True
    defaults: ClassVar[dict[str, Any]] = {
        "width": 8,
        "learning_rate": 0.02,
        "batch_size": 16,
        "least_episodes": 1600,
        "passes": 2,
        "validations": 5,
    }
    quick_defaults = Method.quick_defaults | {"least_episodes": 192, "learning_rate": 0.04}

    def settings(self, problem: Any = None, quick: bool = False, **changes: Any) -> Settings:
        if idle := [name for name in _OF_SELECTORS if changes.get(name) is not None]:
            raise InputError(f"training a steering has no use for {' or '.join(idle)}")
        is_sized = changes.get("width") is not None or changes.get("depth") is not None
        if changes.get("network") is not None and is_sized:
            raise InputError("a network brings its own size: leave out the width and the depth")
        return super().settings(problem, quick, **changes)

    def episodes(self, settings: Settings, problems: Sequence[Problem]) -> list[Problem]:
        """Return each pass in a random order, so that an update sees instances of every size."""
        rng = np.random.default_rng([settings.seed, 3])
        rounds = settings.passes * math.ceil(settings.least_episodes / len(problems))
        return [problems[place] for _ in range(rounds) for place in rng.permutation(len(problems))]

    def learner(self, settings: Settings, problems: Sequence[Problem]) -> "Learner":
        from ffcgjax.steering.training import EvolutionLearner

        policy = SteeringPolicy({}, settings.width, settings.depth, settings.network)
        if settings.rollouts == "device":
            from ffcgjax.steering.device_training import DeviceEvolutionLearner

            return DeviceEvolutionLearner(settings, policy, problems)
        return EvolutionLearner(settings, policy)

    def policy(self, checkpoint: Checkpoint, network: Any = None) -> SteeringPolicy:
        policy = SteeringPolicy(checkpoint.weights, checkpoint.width, checkpoint.depth, network)
        checkpoint.check_network(
            _description(network), policy.weight_shapes(), is_given=network is not None
        )
        return replace(policy, kind=checkpoint.problem)

    def stored(self, settings: Settings) -> dict[str, Any]:
        return super().stored(settings) | {"network": _description(settings.network)}

    def checkpoint_fields(self, settings: Settings) -> dict[str, Any]:
        return super().checkpoint_fields(settings) | {"network": _description(settings.network)}


def _description(network: Any) -> str | None:
    if network is None:
        return None
    from ffcgjax.learning.description import described  # starts JAX

    return described(network)


METHOD = SteeringMethod()
