"""RLMCS (Yuan, Fang and Song, AAAI 2024): five columns of ten, by PPO with a diversity reward.

Axes: B steps, A actions.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ffcg_kernels.selection.graph import Graph, Sizes
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.masters.look_ahead import LookAhead
from ffcgjax.colgen.state import State
from ffcgjax.learning.graph import bucket_sizes, observe, padded, stacked
from ffcgjax.learning.learner import Learner, Lesson, Optimised, descend, prefixed, under
from ffcgjax.learning.network import Weights, apply
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import from_arrays, to_arrays
from ffcgjax.learning.rewards import relative_fall
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.subset_network import ACTIONS, SubsetNetwork

DIVERSITY_WEIGHT = 0.02
CLIP, VALUE_WEIGHT, ENTROPY_WEIGHT, GAE_LAMBDA = 0.2, 0.5, 0.01, 0.5
STEPS_PER_ROLLOUT = 256
VALUE_SCALE = 10.0  # returns are of this order; the critic predicts them divided by it


class Steps(NamedTuple):
    progress: Any  # float32 [B, 4]
    action: Any  # int32 [B]
    log_probability: Any  # float32 [B], when the action was taken
    advantage: Any  # float32 [B]
    outcome: Any  # float32 [B]: the critic's target


def diversity(columns: Columns, row_count: int) -> float:
    """The sum of the cosine distances over all pairs of columns."""
    dense = columns.to_dense(row_count)
    unit = dense / np.linalg.norm(dense, axis=1, keepdims=True)
    return float(np.triu(1 - unit @ unit.T, 1).sum())


def advantages(rewards: np.ndarray, values: np.ndarray, discount: float) -> np.ndarray:
    """Generalised advantage estimates for one whole episode."""
    result = rewards + discount * np.append(values[1:], 0) - values
    for step in range(len(result) - 2, -1, -1):
        result[step] += discount * GAE_LAMBDA * result[step + 1]
    return result


@partial(jax.jit, static_argnames="network")
def _judge(
    weights: Weights, graph: Graph, progress: jax.Array, *, network: SubsetNetwork
) -> tuple[jax.Array, jax.Array]:
    logits, value = apply(network, weights, graph, progress)
    return jax.nn.log_softmax(logits), VALUE_SCALE * (value + progress[0])


@partial(jax.jit, static_argnames="network")
def _update(
    state: Optimised, graphs: Graph, steps: Steps, rate: jax.Array, *, network: SubsetNetwork
) -> tuple[Optimised, jax.Array]:
    advantage = (steps.advantage - steps.advantage.mean()) / (steps.advantage.std() + 1e-6)

    def loss(weights: Weights) -> jax.Array:
        logs, values = jax.vmap(partial(_judge, weights, network=network))(graphs, steps.progress)
        ratio = jnp.exp(logs[jnp.arange(len(logs)), steps.action] - steps.log_probability)
        gain = jnp.minimum(ratio * advantage, ratio.clip(1 - CLIP, 1 + CLIP) * advantage)
        entropy = -(jnp.exp(logs) * logs).sum(axis=1)
        error = ((values - steps.outcome) / VALUE_SCALE) ** 2
        return (VALUE_WEIGHT * error - gain - ENTROPY_WEIGHT * entropy).mean()

    return descend(loss, state, rate)


class RlmcsLearner(Learner):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, SubsetNetwork(settings.width, settings.depth))
        self._rollout: list[tuple[np.ndarray, ...]] = []  # a graph's arrays, then one step's
        self._sizes = Sizes(24, 192, 10, 256, 48)

    def selector(self) -> Policy:
        return Policy("rlmcs", self.host_weights(), self.settings.width, self.settings.depth)

    def episode(self, run: Run, rate: float) -> Lesson:
        played, rewards, values, state = [], [], [], run.next_state()
        while state is not None:
            graph, progress = (
                observe(state, self.settings.depth),
                _progress(state, self.settings.alpha),
            )
            logs, value = jax.device_get(
                _judge(
                    self.optimised.weights,
                    padded(graph, self._fit(graph)),
                    progress,
                    network=self.network,
                )
            )
            action = int((logs + self.rng.gumbel(size=len(logs))).argmax())
            chosen = np.flatnonzero(ACTIONS[action][: len(state.candidates)])
            run.add(chosen)
            following = run.next_state()
            spread = diversity(state.candidates.take(chosen), len(state.duals))
            fall = relative_fall(state, run.master.solution.objective)
            rewards.append(self.settings.alpha * fall + DIVERSITY_WEIGHT * spread - 1)
            values.append(value)
            played.append((*graph, progress[None], np.array([action], np.int32), logs[[action]]))
            state = following
        gains = advantages(np.array(rewards), np.array(values), self.settings.discount)
        for step, gain, value in zip(played, gains, values, strict=True):
            self._rollout.append((*step, *np.array([[gain], [gain + value]], np.float32)))
        self.steps += len(played)
        ready = len(self._rollout) >= STEPS_PER_ROLLOUT
        return Lesson(sum(rewards), self._learn(rate) if ready else math.nan)

    def _fit(self, graph: Graph) -> Sizes:
        """One padded size serves every step; it grows when a graph does not fit."""
        if any(need > room for need, room in zip(graph.sizes, self._sizes, strict=True)):
            self._sizes = Sizes(*map(max, bucket_sizes(graph.sizes), self._sizes))
        return self._sizes

    def _learn(self, rate: float) -> float:
        losses, cut = [], len(Graph._fields)
        while self.updates < int(self.steps * self.settings.updates_per_step):
            places = self.rng.integers(len(self._rollout), size=self.settings.batch_size)
            lines = [self._rollout[place] for place in places]
            graphs = stacked([Graph(*line[:cut]) for line in lines], self._sizes, len(lines))
            steps = Steps(*map(np.concatenate, zip(*(line[cut:] for line in lines), strict=True)))
            self.optimised, loss = _update(
                self.optimised, graphs, steps, np.float32(rate), network=self.network
            )
            losses.append(loss)
            self.updates += 1
        self._rollout = []
        return float(np.mean(jax.device_get(losses))) if losses else math.nan

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        values, arrays = super().snapshot()
        return {**values, "sizes": self._sizes}, arrays | prefixed(
            "rollout", to_arrays(self._rollout)
        )

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(values, arrays)
        self._sizes, self._rollout = Sizes(*values["sizes"]), from_arrays(under("rollout", arrays))


def _progress(state: State, alpha: float) -> np.ndarray:
    """For the critic alone: what adding every candidate would earn, and the stage of the run.

    The first explains most of a reward's variance, which would otherwise drown the action's part.
    """
    everything = LookAhead(state)(np.ones(len(state.candidates), bool))
    attainable = alpha * relative_fall(state, everything.objective) / VALUE_SCALE
    level = state.objective / (abs(state.initial_objective) or 1.0)
    steepest = -state.reduced_costs[0] / (np.abs(state.candidates.costs).mean() or 1.0)
    rounds = state.iteration / len(state.duals)
    return np.array([attainable, level, np.sqrt(steepest), rounds], np.float32)
