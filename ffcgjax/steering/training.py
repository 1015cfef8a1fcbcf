"""An evolution strategy on the real cost of a solve (Salimans and others, 2017).

Each instance is solved twice, with the weights moved by some noise and by its opposite. The two
costs say which way is better. A network that is fitted to the final duals does worse than
smoothing, since the best points to price at are not those duals.

Axes: B instances of an update.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.learning.learner import Episode, Learner, TrainState, gradient_step
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.weights import Weights
from ffcgjax.steering.policy import SteeringPolicy

NOISE = 0.1
"""The standard deviation of the noise on each weight."""
_LARGEST_DIFFERENCE = 0.4  # between two log costs; beyond it, chance made most of it
_LEAST_GAIN = 0.05  # of the pricing calls; less does not repay the policy's own time

HostWeights = Mapping[str, np.ndarray]


class Counts(NamedTuple):
    """What each of several solves took, as arrays of one length."""

    iterations: np.ndarray
    columns_added: np.ndarray
    pricing_calls: np.ndarray

    @property
    def log_costs(self) -> np.ndarray:
        """Each master solve and each call of the pricer counts as one."""
        return np.log(self.iterations + self.pricing_calls)


@jax.jit
def _descend(state: TrainState, gradient: Weights, rate: jax.Array) -> TrainState:
    """Take a step of the optimiser, along an estimate of the gradient."""

    def along(weights: Weights) -> jax.Array:
        return sum((weights[path] * gradient[path]).sum() for path in weights)  # type: ignore[return-value]

    return gradient_step(along, state, rate)[0]


class EvolutionLearner(Learner):
    """Makes one update from each batch of instances, which it solves on the host."""

    def __init__(self, settings: Settings, policy: SteeringPolicy) -> None:
        super().__init__(settings, policy.initial_weights(settings.seed))
        self.policy = policy
        self.slots = settings.batch_size

    def play(self, problems: Sequence[Problem], rates: Sequence[float]) -> list[Episode]:
        weights = self.host_weights()
        paths = sorted(weights)
        noise = {
            path: self.rng.standard_normal((len(problems), *weights[path].shape), np.float32)
            for path in paths
        }
        population = {
            path: weights[path] + np.float32(NOISE) * np.concatenate([noise[path], -noise[path]])
            for path in paths
        }
        counts = self.solve_each([*problems, *problems], population)

        ahead, behind = counts.log_costs.reshape(2, -1)  # [B] each
        differences = (ahead - behind).clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
        slopes = (differences / (2 * NOISE * len(problems))).astype(np.float32)
        gradient = {path: np.tensordot(slopes, noise[path], 1) for path in paths}
        self.state = _descend(self.state, gradient, np.float32(rates[0]))
        self.updates += 1
        self.steps += int(counts.iterations.sum())

        losses = ((ahead + behind) / 2).tolist()
        return [
            Episode(int(iterations), int(columns), -loss, loss, self.updates)
            for iterations, columns, loss in zip(*counts[:2], losses, strict=False)
        ]

    def solve_each(self, problems: Sequence[Problem], population: HostWeights) -> Counts:
        """Solve each problem with greedy-m and its own weights, which are stacked on axis 0."""
        options = Options(self.settings.preset)
        counts = []
        for place, problem in enumerate(problems):
            weights = {path: stacked[place] for path, stacked in population.items()}
            run = Run(problem, options, steering=self.policy.with_weights(weights))
            run.finish_with_every_candidate()
            counts.append((run.iterations, run.columns_added, max(run.pricing_calls, 1)))
        return Counts(*np.transpose(counts))

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        return validation.steered_ratios(self.policy.with_weights(self.host_weights()))

    def score(self, ratios: Ratios) -> float:
        return ratios.iterations + ratios.pricing_calls

    def review(self, ratios: Ratios) -> None:
        if ratios.pricing_calls > 1 - _LEAST_GAIN:
            warnings.warn(
                "steering shows no gain on this problem: on validation it needs "
                f"{ratios.pricing_calls:.2f} times the pricing calls of no steering, and "
                f"{ratios.iterations:.2f} times the iterations; solve without it",
                stacklevel=1,
            )
