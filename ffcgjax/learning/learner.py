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
from ffcgjax.colgen.state import State
from ffcgjax.errors import InputError
from ffcgjax.learning.archive import prefixed, under
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.weights import Weights

FAST_ROUNDS = 40
"""The most iterations of an episode under `fast`. Later ones have small pools and price slowly."""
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
    """Learns from the instances that the trainer gives it, and can be saved between any two."""

    slots = 1  # the most instances that it plays at once

    def __init__(self, settings: Settings, weights: Weights) -> None:
        self.settings = settings
        self.rng = np.random.default_rng(settings.seed)
        weights = jax.device_put(weights)
        self.state = TrainState(weights, jax.jit(_OPTIMISER.init)(weights))
        self.steps = 0
        self.updates = 0

    @abstractmethod
    def play(self, problems: Sequence[Problem], rates: Sequence[float]) -> list[Episode]:
        """Play an episode for each of at most `slots` problems, at its own learning rate."""

    @abstractmethod
    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        """Measure the present weights. `trials` is the effort to spend on calibrating first."""

    def mean_loss(self, losses: Sequence[jax.Array]) -> float:
        """The mean of these losses, or NaN of none. Raises an InputError if training diverged."""
        if not losses:
            return math.nan
        mean = float(np.mean(jax.device_get(losses)))
        are_finite = all(np.isfinite(array).all() for array in self.host_weights().values())
        if not (math.isfinite(mean) and are_finite):
            raise InputError(
                f"the loss or its gradient is not finite by update {self.updates}: lower the "
                "learning rate, or look in the network for a division by 0, a root or a logarithm"
            )
        return mean

    def observe(self, state: State) -> Any:
        """What `validate` needs of each state that greedy-m meets."""
        return None

    def score(self, ratios: Ratios) -> float:
        """The number by which the trainer keeps the best weights. The lower is the better."""
        return ratios.iterations

    def review(self, ratios: Ratios) -> None:
        """Warn of any doubt about the weights that are saved, given their validation."""
        return None

    def calibrated(self) -> dict[str, Any]:
        """The fields of the `Checkpoint` that `validate` has set. The metrics show them too."""
        return {}

    def set_weights(self, weights: Weights) -> None:
        self.state = self.state._replace(weights=jax.device_put(weights))

    def host_weights(self) -> dict[str, np.ndarray]:
        return {path: np.asarray(array) for path, array in self.state.weights.items()}

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON values and arrays from which `restore` continues exactly."""
        values = {"steps": self.steps, "updates": self.updates, **self.calibrated()}
        leaves = {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(self.state))}
        return {**values, "rng": self.rng.bit_generator.state}, prefixed("optimised", leaves)

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self.steps = values["steps"]
        self.updates = values["updates"]
        self.rng.bit_generator.state = values["rng"]
        structure = jax.tree.structure(self.state)
        leaves = under("optimised", arrays)
        ordered = [leaves[str(index)] for index in range(len(leaves))]
        self.state = jax.device_put(jax.tree.unflatten(structure, ordered))


class EpisodeLearner(Learner):
    """A learner that plays one run on the host at a time, and learns from its iterations."""

    @abstractmethod
    def episode(self, run: Run, rate: float) -> tuple[float, float]:
        """Play one instance to its end, and learn. Returns the reward and the mean loss."""

    def play(self, problems: Sequence[Problem], rates: Sequence[float]) -> list[Episode]:
        (problem,) = problems
        (rate,) = rates
        preset = self.settings.preset
        limit = FAST_ROUNDS if preset == "fast" else None
        run = Run(problem, Options(preset, iteration_limit=limit), steering=self.settings.steering)
        reward, loss = self.episode(run, rate)
        return [Episode(run.iterations, run.columns_added, reward, loss, self.updates)]
