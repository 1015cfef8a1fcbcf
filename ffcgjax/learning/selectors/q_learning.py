"""Deep Q-learning from a replay memory, with a target network.

Line numbers are those of the paper's Algorithm 2, whose other lines are in `ffcg.training`.
P counts the candidates of all the graphs in a minibatch.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jax import Array

from ffcgjax.colgen.loop import Run
from ffcgjax.learning.archive import prefixed, under
from ffcgjax.learning.learner import EpisodeLearner, TrainState, gradient_step
from ffcgjax.learning.selectors.actor import Actor
from ffcgjax.learning.selectors.architecture import ValueArchitecture
from ffcgjax.learning.selectors.graph import Sizes
from ffcgjax.learning.selectors.minibatch import Minibatch, padder_for
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.replay import Replay
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.weights import Weights


def td_targets(architecture: ValueArchitecture, target_weights: Weights, batch: Minibatch) -> Array:
    """Return reward + discount · share · the target network's best next value, [P]."""
    if batch.following is None:
        return batch.labels
    graph, owners, transitions, discounts = batch.following
    values = architecture.values(target_weights, graph)
    chex.assert_equal_shape([values, owners, transitions, discounts, batch.labels])
    best = jraph.segment_max(values, owners, len(owners))
    return batch.labels + jnp.where(discounts > 0, discounts * best[transitions], 0)


@partial(jax.jit, static_argnames=("architecture", "loss"))
def update(
    state: TrainState,
    target_weights: Weights,
    batch: Minibatch,
    rate: Array,
    *,
    architecture: ValueArchitecture,
    loss: Callable[[Array, Array], Array],
) -> tuple[TrainState, Array]:
    """Take one gradient step on the labelled candidates. Returns the new state and the loss."""
    labelled = ~jnp.isnan(batch.labels)
    targets = jnp.where(labelled, td_targets(architecture, target_weights, batch), 0)

    def mean_loss(weights: Weights) -> Array:
        values = architecture.values(weights, batch.graph)
        chex.assert_equal_shape([values, targets])
        return jnp.where(labelled, loss(values, targets), 0).sum() / jnp.maximum(labelled.sum(), 1)

    return gradient_step(mean_loss, state, rate)


class QLearner(EpisodeLearner):
    """Fits a network to the labels that an actor gives as it plays."""

    def __init__(self, settings: Settings, architecture: ValueArchitecture, actor: Actor) -> None:
        super().__init__(settings, architecture.initial_weights(settings.seed))
        self.architecture = architecture
        self.actor = actor
        self.replay: Any = Replay(settings.replay_capacity)  # line 2
        self.target_weights = self.state.weights  # line 3
        self.padder = padder_for(architecture.reads_whole_graph, settings.batch_size)

    def policy(self) -> Policy:
        """The selector with the present weights, which does not explore."""
        return Policy(self.architecture, self.host_weights())

    def episode(self, run: Run, rate: float) -> tuple[float, float]:
        """Play one instance, and then make the updates that its iterations have earned."""
        transitions, reward = self.actor.play(run, self.policy(), self.settings, self.rng)
        self.replay.add_episode(transitions)  # line 20
        return reward, self.learn(len(transitions), rate)

    def learn(self, steps: int, rate: float) -> float:
        """Make the updates that so many new iterations have earned. Returns their mean loss."""
        settings = self.settings
        self.steps += steps
        due = int(self.steps * settings.updates_per_step)
        losses = []
        while len(self.replay) >= settings.batch_size and self.updates < due:
            batch = self.minibatch()  # line 21
            self.state, loss = update(  # line 22
                self.state,
                self.target_weights,
                batch,
                np.float32(rate),
                architecture=self.architecture,
                loss=self.actor.loss,
            )
            losses.append(loss)
            self.updates += 1
            if self.updates % settings.target_period == 0:
                self.target_weights = self.state.weights  # line 23
        return self.mean_loss(losses)

    def minibatch(self) -> Minibatch:
        settings = self.settings
        sample, following = zip(*self.replay.sample(self.rng, settings.batch_size), strict=True)
        examples = [self.actor.example(transition, settings, self.rng) for transition in sample]
        shares = [transition.shares for transition in sample]
        return self.padder.minibatch(examples, following, shares, settings.discount)

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        return validation.ratios(self.policy())

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        values, arrays = super().snapshot()
        arrays |= prefixed("target", self.target_weights)
        arrays |= prefixed("replay", self.replay.snapshot())
        return {**values, "sizes": self.padder.sizes}, arrays

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(values, arrays)
        self.padder.sizes = Sizes(*values["sizes"])
        self.target_weights = jax.device_put(under("target", arrays))
        self.replay.restore(under("replay", arrays))
