"""Algorithm 2, FFCG Training: deep Q-learning of the marginal rewards.

`FfcgActor` plays and labels, and `QLearner` fits. The baselines that learn Q-values bring their
own actor. P is the number of candidates, in a minibatch those of all its graphs.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jax import Array

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.actor import Actor, Played
from ffcgjax.ffcg.architecture import Architecture
from ffcgjax.ffcg.backends.minibatch import Minibatch, padder_for
from ffcgjax.ffcg.calibration import calibrate
from ffcgjax.ffcg.graph import Graph, Sizes
from ffcgjax.ffcg.picks import Stop
from ffcgjax.ffcg.policy import Policy
from ffcgjax.ffcg.reward import check_labels, labels_of, outcome_of
from ffcgjax.learning.archive import prefixed, under
from ffcgjax.learning.learner import Learner, TrainState, gradient_step
from ffcgjax.learning.replay import Replay, Transition
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.weights import Weights

COLUMN_PRICE = 0.5
"""Near the budget, a point of columns trades for about half a point of iterations."""


class FfcgActor(Actor):
    def play(self, state: State, graph: Graph) -> Played:
        """Lines 13 to 19."""
        settings, order = self.settings, self.choose(graph)
        outcome = outcome_of(state, order, settings.alpha, settings.beta)
        labels = labels_of(np, settings.reward, settings.beta, outcome)
        check_labels(np.isfinite(labels).all())
        self.run.add(order)
        transition = Transition(graph, order, labels, outcome.shares.astype(np.float32))
        return Played(transition, outcome.total, self.run.next_state())

    def choose(self, graph: Graph) -> np.ndarray:
        """ε-greedy. The first pick comes first."""
        if self.rng.random() < self.settings.epsilon:
            return self.explore(graph)
        return self.policy.pick(graph).order

    def explore(self, graph: Graph) -> np.ndarray:
        pool = len(graph.candidates)
        return self.rng.permutation(pool)[: self.rng.integers(1, pool + 1)]

    @staticmethod
    def example(
        transition: Transition, settings: Settings, rng: np.random.Generator
    ) -> tuple[Graph, np.ndarray]:
        """Algorithm 1 asks for values after any number of picks, so a sample draws that number."""
        return after_picks(transition, rng.integers(len(transition.order) + 1))


def after_picks(transition: Transition, count: Any) -> tuple[Graph, np.ndarray]:
    """The state after the first picks, with every candidate that is still open labelled."""
    is_picked = np.zeros(len(transition.labels), bool)
    is_picked[transition.order[:count]] = True
    return transition.graph.after_picking(is_picked), np.where(is_picked, np.nan, transition.labels)


def td_targets(architecture: Architecture, target_weights: Weights, batch: Minibatch) -> Array:
    """[P] reward + discount · share · the target network's best value in the next state."""
    if batch.following is None:
        return batch.labels
    graph, owners, transitions, discounts = batch.following
    best = jraph.segment_max(architecture.values(target_weights, graph), owners, len(owners))
    return batch.labels + jnp.where(discounts > 0, discounts * best[transitions], 0)


@partial(jax.jit, static_argnames=("architecture", "loss"))
def update(
    state: TrainState,
    target_weights: Weights,
    batch: Minibatch,
    rate: Array,
    *,
    architecture: Architecture,
    loss: Callable[[Array, Array], Array],
) -> tuple[TrainState, Array]:
    """Line 22: one gradient step on the labelled candidates."""
    labelled = ~jnp.isnan(batch.labels)
    targets = jnp.where(labelled, td_targets(architecture, target_weights, batch), 0)

    def mean_loss(weights: Weights) -> Array:
        losses = loss(architecture.values(weights, batch.graph), targets)
        return jnp.where(labelled, losses, 0).sum() / jnp.maximum(labelled.sum(), 1)

    return gradient_step(mean_loss, state, rate)


class QLearner(Learner):
    def __init__(self, settings: Settings, architecture: Architecture, actor: type[Actor]) -> None:
        """Lines 2 and 3."""
        super().__init__(settings, architecture.initial_weights(settings.seed))
        self.architecture, self.actor = architecture, actor
        self.target_weights = self.state.weights
        self.replay: Any = Replay(settings.replay_capacity, architecture.graph_type)
        self.padder = padder_for(architecture.graph_type, settings.batch_size)

    def policy(self) -> Policy:
        return Policy(self.architecture, self.host_weights())

    def episode(self, run: Run, rate: float) -> tuple[float, float]:
        """Lines 6 to 29. The updates that the rounds earn are made at the end of the instance."""
        actor = self.actor(self.settings, self.rng, self.policy(), run)
        transitions, total_reward, state = [], 0.0, run.next_state()
        while state is not None:
            transition, reward, state = actor.play(state, self.architecture.observe(state))
            transitions.append(transition)
            total_reward += reward
        self.replay.add_episode(transitions)  # line 20
        return total_reward, self.learn(len(transitions), rate)

    def learn(self, steps: int, rate: float) -> float:
        """Lines 21 to 23, as often as so many new steps have earned. Returns the mean loss."""
        self.steps += steps
        settings, losses = self.settings, []
        static: Any = {"architecture": self.architecture, "loss": self.actor.loss}
        due = int(self.steps * settings.updates_per_step)
        while len(self.replay) >= settings.batch_size and self.updates < due:
            given = self.target_weights, self.minibatch(), np.float32(rate)
            self.state, loss = update(self.state, *given, **static)
            losses.append(loss)
            self.updates += 1
            if self.updates % settings.target_period == 0:
                self.target_weights = self.state.weights
        return self.mean_loss(losses)

    def minibatch(self) -> Minibatch:
        settings = self.settings
        sample, following = zip(*self.replay.sample(self.rng, settings.batch_size), strict=True)
        examples = [self.actor.example(transition, settings, self.rng) for transition in sample]
        shares = [transition.shares for transition in sample]
        return self.padder.minibatch(examples, following, shares, settings.discount)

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


class FfcgLearner(QLearner):
    """Lets STOP compete, and calibrates it at each validation."""

    def __init__(
        self, settings: Settings, architecture: Architecture, actor: type[Actor] = FfcgActor
    ) -> None:
        super().__init__(settings, architecture, actor)
        # Until the first calibration: what lets about six picks through.
        self.stop_offset = -0.8 * settings.beta - 4 * settings.stop_rise

    def policy(self) -> Policy:
        stop = Stop(self.stop_offset, self.settings.stop_rise, self.settings.forced_picks)
        return Policy(self.architecture, self.host_weights(), stop, self.settings.scorings)

    def observe(self, state: State) -> Graph:
        return self.architecture.observe(state)

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        policy, ratios = calibrate(self.policy(), validation, self.settings.column_budget, trials)
        self.stop_offset = policy.stop.value
        return ratios

    def score(self, ratios: Ratios) -> float:
        return ratios.iterations + COLUMN_PRICE * ratios.columns
