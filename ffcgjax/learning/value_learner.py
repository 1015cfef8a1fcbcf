"""Fits a value network to labelled transitions from a replay memory.

Axes: P candidates of all the graphs in a batch, padding included.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jraph
import numpy as np
import optax

from ffcg_kernels.selection.graph import NOWHERE, Graph, Sizes
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.learning.graph import joined, observe, padded
from ffcgjax.learning.learner import Learner, Lesson, Optimised, descend, prefixed, under
from ffcgjax.learning.network import ValueNetwork, Weights, apply
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import Replay, Transition
from ffcgjax.learning.settings import Settings

Loss = Callable[[jax.Array, jax.Array], jax.Array]
TYPICAL_GRAPH = Sizes(16, 80, 10, 96, 36)


class Future(NamedTuple):
    """The next states of a batch."""

    graph: Graph
    owners: Any  # int32 [P]: the transition of each next candidate
    heirs: Any  # int32 [P]: the transition of each present candidate
    discounts: Any  # float32 [P]: the discount times each present candidate's share


class Batch(NamedTuple):
    graph: Graph
    labels: Any  # float32 [P]; NaN where there is none
    future: Future | None  # None without a discount


def targets(network: ValueNetwork, target_weights: Weights, batch: Batch) -> jax.Array:
    """[P] label + discount · share · the target network's best value in the next state."""
    if batch.future is None:
        return batch.labels
    graph, owners, heirs, discounts = batch.future
    best = jraph.segment_max(apply(network, target_weights, graph), owners, len(owners))
    return batch.labels + jnp.where(discounts > 0, discounts * best[heirs], 0)


@partial(jax.jit, static_argnames=("network", "loss"))
def update(
    state: Optimised,
    target_weights: Weights,
    batch: Batch,
    rate: jax.Array,
    *,
    network: ValueNetwork,
    loss: Loss,
) -> tuple[Optimised, jax.Array]:
    labelled = ~jnp.isnan(batch.labels)
    wanted = jnp.where(labelled, targets(network, target_weights, batch), 0)

    def mean_loss(weights: Weights) -> jax.Array:
        losses = loss(apply(network, weights, batch.graph), wanted)
        return jnp.where(labelled, losses, 0).sum() / jnp.maximum(labelled.sum(), 1)

    return descend(mean_loss, state, rate)


class ValueLearner(Learner):
    """A method says how it plays one round and what it labels; the rest is shared."""

    network: ValueNetwork
    loss: Loss = staticmethod(optax.huber_loss)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ValueNetwork(settings.width, settings.depth))
        self._target_weights = self.optimised.weights
        self._replay = Replay(settings.replay_capacity)
        self._sizes = Sizes(*(size * settings.batch_size for size in TYPICAL_GRAPH))

    @abstractmethod
    def play(
        self, run: Run, state: State, graph: Graph, policy: Policy
    ) -> tuple[Transition, float, State | None]:
        """Play one round. Returns it labelled, with its reward and the next state."""

    def example(self, transition: Transition) -> tuple[Graph, np.ndarray]:
        """The input and the labels to fit, for a sampled transition."""
        return transition.graph, transition.labels

    def selector(self) -> Policy:
        settings = self.settings
        return Policy(settings.method, self.host_weights(), settings.width, settings.depth)

    def episode(self, run: Run, rate: float) -> Lesson:
        policy, transitions, total_reward, state = self.selector(), [], 0.0, run.next_state()
        while state is not None:
            graph = observe(state, self.settings.depth)
            transition, reward, state = self.play(run, state, graph, policy)
            transitions.append(transition)
            total_reward += reward
        self._replay.add_episode(transitions)
        return Lesson(total_reward, self.learn(len(transitions), rate))

    def learn(self, steps: int, rate: float) -> float:
        """Make the updates that so many new steps have earned, and return their mean loss."""
        self.steps += steps
        losses = []
        due = int(self.steps * self.settings.updates_per_step)
        while len(self._replay) >= self.settings.batch_size and self.updates < due:
            losses.append(self._update(rate))
        return float(np.mean(jax.device_get(losses))) if losses else math.nan

    def _update(self, rate: float) -> jax.Array:
        self.optimised, loss = update(
            self.optimised,
            self._target_weights,
            self._batch(),
            np.float32(rate),
            network=self.network,
            loss=self.loss,
        )
        self.updates += 1
        if self.updates % self.settings.target_period == 0:
            self._target_weights = self.optimised.weights
        return loss

    def _batch(self) -> Batch:
        sample = self._replay.sample(self.rng, self.settings.batch_size)
        graphs, labels = zip(*(self.example(transition) for transition, _ in sample), strict=True)
        now = self._fitted(joined(graphs))
        if not self.settings.discount:
            return Batch(padded(now, self._sizes), self._per_candidate(labels, np.nan), None)
        following = [graph for _, graph in sample]
        shares = [transition.shares for transition, _ in sample]
        future = Future(
            padded(self._fitted(joined(following)), self._sizes),
            self._owners(following),
            self._owners(graphs),
            self._per_candidate(shares, 0) * np.float32(self.settings.discount),
        )
        return Batch(padded(now, self._sizes), self._per_candidate(labels, np.nan), future)

    def _fitted(self, graph: Graph) -> Graph:
        self._make_room(graph.sizes)
        return graph

    def _make_room(self, sizes: Sizes) -> None:
        """Grow the padded sizes to hold these: all at once and amply, as each growth compiles."""
        needs = list(zip(sizes, self._sizes, strict=True))
        if any(need > room for need, room in needs):
            self._sizes = Sizes(*(max(int(1.35 * need), room) for need, room in needs))

    def _per_candidate(self, parts: Sequence[np.ndarray], padding: float) -> np.ndarray:
        values = np.concatenate(parts)
        result = np.full(self._sizes.candidates, padding, values.dtype)
        result[: len(values)] = values
        return result

    def _owners(self, graphs: Sequence[Graph]) -> np.ndarray:
        parts = [np.full(len(graph.candidates), i, np.int32) for i, graph in enumerate(graphs)]
        return self._per_candidate(parts, NOWHERE)

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        values, arrays = super().snapshot()
        arrays |= prefixed("target", self._target_weights)
        arrays |= prefixed("replay", self._replay.snapshot())
        return {**values, "sizes": self._sizes}, arrays

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(values, arrays)
        self._sizes = Sizes(*values["sizes"])
        self._target_weights = jax.device_put(under("target", arrays))
        self._replay.restore(under("replay", arrays))
