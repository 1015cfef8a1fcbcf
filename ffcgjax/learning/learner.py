"""What every training method has: weights, an optimiser, randomness and a way to be saved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
import optax

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import Selector
from ffcgjax.learning.network import Weights, initial_weights
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation

# One flat vector compiles and runs quicker than a kernel for each small array.
_OPTIMISER = optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam()))


class Optimised(NamedTuple):
    weights: Weights
    moments: optax.OptState


class Lesson(NamedTuple):
    """What one episode gave; NaN where there was nothing to measure."""

    reward: float
    loss: float


class Episode(NamedTuple):
    iterations: int
    columns_added: int
    lesson: Lesson
    updates: int  # of the run so far


def descend(
    loss: Callable[[Weights], jax.Array], state: Optimised, rate: jax.Array
) -> tuple[Optimised, jax.Array]:
    """One step of Adam. The rate comes from outside, since it follows episodes and not steps."""
    value, gradient = jax.value_and_grad(loss)(state.weights)
    direction, moments = _OPTIMISER.update(gradient, state.moments)
    weights = jax.tree.map(lambda weight, step: weight - rate * step, state.weights, direction)
    return Optimised(weights, moments), value


class Learner(ABC):
    def __init__(self, settings: Settings, network: nn.Module) -> None:
        self.settings, self.network = settings, network
        self.rng = np.random.default_rng(settings.seed)
        weights = jax.device_put(initial_weights(network, settings.seed))
        self.optimised = Optimised(weights, jax.jit(_OPTIMISER.init)(weights))
        self.steps = self.updates = 0
        self.stop_offset = 0.0

    @abstractmethod
    def episode(self, run: Run, rate: float) -> Lesson:
        """Play one instance to its end, and learn."""

    @abstractmethod
    def selector(self) -> Selector:
        """The present policy, without exploration."""

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        """Score the present policy. `trials` is the effort to spend on tuning it first."""
        return validation.ratios(self.selector())

    def badness(self, ratios: Ratios) -> float:
        """The validation score by which weights are kept: the lower the better."""
        return ratios.iterations

    def host_weights(self) -> dict[str, np.ndarray]:
        return {path: np.asarray(array) for path, array in self.optimised.weights.items()}

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON values and arrays from which `restore` continues exactly."""
        values = {"steps": self.steps, "updates": self.updates, "stop_offset": self.stop_offset}
        leaves = {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(self.optimised))}
        return {**values, "rng": self.rng.bit_generator.state}, prefixed("optimised", leaves)

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self.steps, self.updates = values["steps"], values["updates"]
        self.stop_offset = values["stop_offset"]
        self.rng.bit_generator.state = values["rng"]
        structure, leaves = jax.tree.structure(self.optimised), under("optimised", arrays)
        ordered = [leaves[str(index)] for index in range(len(leaves))]
        self.optimised = jax.device_put(jax.tree.unflatten(structure, ordered))


def prefixed(prefix: str, arrays: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
