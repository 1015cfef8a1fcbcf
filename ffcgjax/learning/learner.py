"""What every method's learner has: weights, an optimiser, randomness and a way to be saved."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import Selector, State
from ffcgjax.errors import InputError
from ffcgjax.learning.archive import prefixed, under
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.weights import Weights

FAST_ROUNDS = 40
"""Of an episode under `fast`. Later rounds have small pools, and their pricing is slow."""
# One flat vector compiles and runs quicker than a kernel for each small array.
_OPTIMISER = optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam()))


class TrainState(NamedTuple):
    weights: Weights
    moments: optax.OptState


class Episode(NamedTuple):
    iterations: int
    columns_added: int
    reward: float
    loss: float  # NaN without an update
    updates: int  # of the run so far


def gradient_step(
    loss: Callable[[Weights], jax.Array], state: TrainState, rate: jax.Array
) -> tuple[TrainState, jax.Array]:
    """One step of Adam. The rate comes from outside, since it follows episodes and not steps."""
    value, gradient = jax.value_and_grad(loss)(state.weights)
    direction, moments = _OPTIMISER.update(gradient, state.moments)
    weights = jax.tree.map(lambda weight, step: weight - rate * step, state.weights, direction)
    return TrainState(weights, moments), value


class Learner(ABC):
    slots = 1  # the most instances that it plays at once

    def __init__(self, settings: Settings, weights: Weights) -> None:
        self.settings, self.rng = settings, np.random.default_rng(settings.seed)
        weights = jax.device_put(weights)
        self.state = TrainState(weights, jax.jit(_OPTIMISER.init)(weights))
        self.steps = self.updates = 0
        self.stop_offset = 0.0

    @abstractmethod
    def episode(self, run: Run, rate: float) -> tuple[float, float]:
        """Play one instance to its end, and learn. Returns the reward and the mean loss."""

    @abstractmethod
    def policy(self) -> Selector:
        """With the present weights, and without exploration."""

    def play(self, problems: Sequence[Problem], rates: Sequence[float]) -> list[Episode]:
        """An episode for each of at most `slots` problems, at its own learning rate."""
        (problem,), (rate,), preset = problems, rates, self.settings.preset
        run = Run(
            problem, Options(preset, iteration_limit=FAST_ROUNDS if preset == "fast" else None)
        )
        reward, loss = self.episode(run, rate)
        return [Episode(run.iterations, run.columns_added, reward, loss, self.updates)]

    def mean_loss(self, losses: Sequence[jax.Array]) -> float:
        """Of the latest updates; NaN without one. Raises an InputError if training has diverged."""
        if not losses:
            return math.nan
        mean = float(np.mean(jax.device_get(losses)))
        if not (
            math.isfinite(mean) and all(np.isfinite(w).all() for w in self.host_weights().values())
        ):
            raise InputError(
                f"the loss or its gradient is not finite by update {self.updates}: lower the "
                "learning rate, or look in the network for a division by 0, a root or a logarithm"
            )
        return mean

    def observe(self, state: State) -> Any:
        """What `validate` needs of each state that greedy-m meets."""
        return None

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        """Measure the present policy. `trials` is the effort to spend on tuning it first."""
        return validation.ratios(self.policy())

    def score(self, ratios: Ratios) -> float:
        """By which weights are kept: the lower the better."""
        return ratios.iterations

    def host_weights(self) -> dict[str, np.ndarray]:
        return {path: np.asarray(array) for path, array in self.state.weights.items()}

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON values and arrays from which `restore` continues exactly."""
        values = {"steps": self.steps, "updates": self.updates, "stop_offset": self.stop_offset}
        leaves = {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(self.state))}
        return {**values, "rng": self.rng.bit_generator.state}, prefixed("optimised", leaves)

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self.steps, self.updates = values["steps"], values["updates"]
        self.stop_offset = values["stop_offset"]
        self.rng.bit_generator.state = values["rng"]
        structure, leaves = jax.tree.structure(self.state), under("optimised", arrays)
        ordered = [leaves[str(index)] for index in range(len(leaves))]
        self.state = jax.device_put(jax.tree.unflatten(structure, ordered))
