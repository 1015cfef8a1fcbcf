"""RLMCS (Yuan, Fang and Song, AAAI 2024): five columns of ten, by PPO with a diversity reward.

One action is the best candidate and four of the next nine.
Axes: A = 126 actions, T = 10 candidates, W the width, B steps.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, ClassVar, NamedTuple

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from ffcg_kernels.selection.layout import NEVER
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.look_ahead import LookAhead
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import State
from ffcgjax.errors import InputError
from ffcgjax.ffcg.backends.incremental import Network
from ffcgjax.ffcg.backends.numba_engine import neighbourhood
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.reward import relative_decrease
from ffcgjax.learning.archive import prefixed, under
from ffcgjax.learning.learner import EpisodeLearner, TrainState, gradient_step
from ffcgjax.learning.selectors.architecture import Architecture, orthogonal_weights
from ffcgjax.learning.selectors.graph import FEATURE_PARTS, Graph, Sizes
from ffcgjax.learning.selectors.jraph_graph import of_candidates, to_jraph
from ffcgjax.learning.selectors.method import SelectorMethod
from ffcgjax.learning.selectors.padding import bucket_sizes, empty_graph, padded, stacked
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.replay import from_arrays, to_arrays
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.weights import Weights, apply, shapes_of

POOL = 10
CHOSEN = 5
ACTIONS = np.array(  # bool [A, T]
    [np.isin(range(POOL), (0, *rest)) for rest in combinations(range(1, POOL), CHOSEN - 1)]
)
PAIRS = (ACTIONS[:, :, None] & ACTIONS[:, None] & ~np.eye(POOL, dtype=bool)).reshape(-1, POOL**2)
PROGRESS_FEATURES = 4
DIVERSITY_WEIGHT = 0.02
CLIP = 0.2
VALUE_WEIGHT = 0.5
ENTROPY_WEIGHT = 0.01
GAE_LAMBDA = 0.5
STEPS_PER_ROLLOUT = 256
VALUE_SCALE = 10.0  # returns are of this order; the critic predicts them divided by it


class SubsetNetwork(nn.Module):
    """RLMCS's actor and critic. It needs ten places for candidates or more, and sees the first ten.

    A graph with its raw values goes through the plain encoder, and any other through the quick one.
    """

    width: int = 32
    depth: int = 1

    @nn.compact
    def __call__(self, graph: Graph, progress: Any = None) -> tuple[jax.Array, jax.Array]:
        """Return the logits [A] and the state's value. Only the critic reads `progress`, [4]."""
        dense = partial(nn.Dense, self.width)
        encoder = Network(self.width, self.depth, name="encoder")
        if graph.has_raw_values:
            nodes = of_candidates(encoder.encode(to_jraph(graph)), graph)[:POOL]
        else:
            nodes = encoder.encode_candidates(graph)[:POOL]
        chex.assert_shape(nodes, (POOL, self.width))
        real = graph.is_open[:POOL]

        # One layer of attention over the complete graph of the candidates.
        pairs = dense()(nodes)[:, None] + dense()(nodes) + dense()(_distances(graph))
        pairs = nn.leaky_relu(pairs)
        chex.assert_shape(pairs, (POOL, POOL, self.width))
        attention = nn.softmax(jnp.where(real, nn.Dense(1)(pairs)[..., 0], -1e9))
        nodes = nn.leaky_relu(dense()(jnp.concatenate([nodes, attention @ dense()(nodes)], -1)))

        members = ACTIONS.astype(np.float32) @ nodes / CHOSEN
        between = PAIRS.astype(np.float32) @ pairs.reshape(POOL**2, -1) / CHOSEN
        subsets = nn.relu(dense()(jnp.concatenate([members, between], -1)))
        chex.assert_shape(subsets, (len(ACTIONS), self.width))
        logits = 10 * jnp.tanh(nn.Dense(1, use_bias=False, name="output")(subsets)[:, 0])
        # A short pool allows only the actions that take as much of it as they can.
        sizes = (ACTIONS & real).sum(axis=1)
        logits = jnp.where(sizes == sizes.max(), logits, -1e9)

        progress = jnp.zeros(PROGRESS_FEATURES) if progress is None else progress
        pooled = jnp.where(real[:, None], nodes, 0).sum(axis=0) / POOL
        hidden = nn.relu(dense()(nn.relu(dense()(jnp.concatenate([pooled, progress])))))
        return logits, nn.Dense(1)(hidden)[0]


def _distances(graph: Graph) -> jax.Array:
    """The cosine and Jaccard distances between the candidates' sets of rows, [T, T, 2]."""
    rows, candidates = graph.candidate_edges.T
    incidence = jnp.zeros((POOL, len(graph.rows))).at[candidates, rows].set(1, mode="drop")
    shared = incidence @ incidence.T
    sizes = jnp.maximum(jnp.diagonal(shared), 1)
    cosine = shared / jnp.sqrt(sizes[:, None] * sizes)
    return 1 - jnp.stack([cosine, shared / (sizes[:, None] + sizes - shared)], axis=-1)


@dataclass(frozen=True)
class SubsetArchitecture(Architecture):
    """`SubsetNetwork` on the part of the graph that reaches a candidate."""

    width: int = 32
    depth: int = 1

    @property
    def network(self) -> SubsetNetwork:
        return SubsetNetwork(self.width, self.depth)

    def reference(self) -> Architecture:
        return _WholeGraphArchitecture(self.width, self.depth)

    def observe(self, state: State) -> Graph:
        return graph_of(state) if self.reads_whole_graph else neighbourhood(state, self.depth)

    def select(self, weights: Weights, graph: Graph, stop: Stop, scorings: int) -> Picks:
        """Take the likeliest action."""
        pool = len(graph.candidates)
        logits, _ = apply(self.network, weights, _with_ten_places(graph))
        chosen = jnp.pad(jnp.asarray(ACTIONS)[logits.argmax()], (0, pool))[:pool] & graph.is_open
        return Picks(jnp.where(chosen, 0, NEVER), jnp.where(chosen, logits.max(), 0))

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        return shapes_of(self.network, empty_graph(Sizes(1, 1, POOL, 1, 1)))

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        return orthogonal_weights(self.weight_shapes(), seed)


class _WholeGraphArchitecture(SubsetArchitecture):
    reads_whole_graph = True


def _with_ten_places(graph: Graph) -> Graph:
    missing = (0, max(POOL - len(graph.candidates), 0)), (0, 0)
    graph = graph._replace(candidates=jnp.pad(graph.candidates, missing))
    if graph.has_raw_values:
        graph = graph._replace(raw_candidates=jnp.pad(graph.raw_candidates, missing))
    return graph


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
def _evaluate(
    weights: Weights, graph: Graph, progress: jax.Array, *, network: SubsetNetwork
) -> tuple[jax.Array, jax.Array]:
    logits, value = apply(network, weights, graph, progress)
    return jax.nn.log_softmax(logits), VALUE_SCALE * (value + progress[0])


@partial(jax.jit, static_argnames="network")
def _update(
    state: TrainState, graphs: Graph, steps: Steps, rate: jax.Array, *, network: SubsetNetwork
) -> tuple[TrainState, jax.Array]:
    advantage = (steps.advantage - steps.advantage.mean()) / (steps.advantage.std() + 1e-6)

    def loss(weights: Weights) -> jax.Array:
        logs, values = jax.vmap(partial(_evaluate, weights, network=network))(
            graphs, steps.progress
        )
        ratio = jnp.exp(logs[jnp.arange(len(logs)), steps.action] - steps.log_probability)
        gain = jnp.minimum(ratio * advantage, ratio.clip(1 - CLIP, 1 + CLIP) * advantage)
        entropy = -(jnp.exp(logs) * logs).sum(axis=1)
        error = ((values - steps.outcome) / VALUE_SCALE) ** 2
        return (VALUE_WEIGHT * error - gain - ENTROPY_WEIGHT * entropy).mean()

    return gradient_step(loss, state, rate)


class RlmcsLearner(EpisodeLearner):
    def __init__(self, settings: Settings) -> None:
        self.architecture = SubsetArchitecture(settings.width, settings.depth)
        self.network = self.architecture.network
        super().__init__(settings, self.architecture.initial_weights(settings.seed))
        self._rollout: list[tuple[np.ndarray, ...]] = []  # a graph's arrays, then one step's
        self._sizes = Sizes(24, 192, 10, 256, 48)

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        return validation.ratios(Policy(self.architecture, self.host_weights()))

    def episode(self, run: Run, rate: float) -> tuple[float, float]:
        played = []
        rewards = []
        values = []
        state = run.next_state()
        while state is not None:
            graph = self.architecture.observe(state)
            progress = _progress(state, self.settings.alpha)
            given = self.state.weights, padded(graph, self._fit(graph)), progress
            logs, value = jax.device_get(_evaluate(*given, network=self.network))
            action = int((logs + self.rng.gumbel(size=len(logs))).argmax())
            chosen = np.flatnonzero(ACTIONS[action][: len(state.candidates)])
            run.add(chosen)
            following = run.next_state()
            spread = diversity(state.candidates.take(chosen), len(state.duals))
            decrease = relative_decrease(state, run.master.solution.objective)
            rewards.append(self.settings.alpha * decrease + DIVERSITY_WEIGHT * spread - 1)
            values.append(value)
            taken = progress[None], np.array([action], np.int32), logs[[action]]
            played.append((*graph.parts, *taken))
            state = following
        gains = advantages(np.array(rewards), np.array(values), self.settings.discount)
        for step, gain, value in zip(played, gains, values, strict=True):
            self._rollout.append((*step, *np.array([[gain], [gain + value]], np.float32)))
        self.steps += len(played)
        ready = len(self._rollout) >= STEPS_PER_ROLLOUT
        return sum(rewards), self._learn(rate) if ready else math.nan

    def _fit(self, graph: Graph) -> Sizes:
        """One padded size serves every step; it grows when a graph does not fit."""
        if any(need > room for need, room in zip(graph.sizes, self._sizes, strict=True)):
            self._sizes = Sizes(*map(max, bucket_sizes([graph]), self._sizes))
        return self._sizes

    def _learn(self, rate: float) -> float:
        losses = []
        while self.updates < int(self.steps * self.settings.updates_per_step):
            places = self.rng.integers(len(self._rollout), size=self.settings.batch_size)
            lines = [self._rollout[place] for place in places]
            graphs = [Graph(*line[:FEATURE_PARTS]) for line in lines]
            columns = zip(*(line[FEATURE_PARTS:] for line in lines), strict=True)
            steps = Steps(*map(np.concatenate, columns))
            batch = stacked(graphs, self._sizes, len(graphs))
            self.state, loss = _update(
                self.state, batch, steps, np.float32(rate), network=self.network
            )
            losses.append(loss)
            self.updates += 1
        self._rollout = []
        return self.mean_loss(losses)

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        values, arrays = super().snapshot()
        arrays |= prefixed("rollout", to_arrays(self._rollout))
        return {**values, "sizes": self._sizes}, arrays

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(values, arrays)
        self._sizes, self._rollout = Sizes(*values["sizes"]), from_arrays(under("rollout", arrays))


def _progress(state: State, alpha: float) -> np.ndarray:
    """For the critic alone: what adding every candidate would earn, and the stage of the run.

    The first explains most of a reward's variance, which would otherwise drown the action's part.
    """
    everything = LookAhead(state)(np.ones(len(state.candidates), bool))
    attainable = alpha * relative_decrease(state, everything.objective) / VALUE_SCALE
    level = state.objective / (abs(state.initial_objective) or 1.0)
    steepest = -state.reduced_costs[0] / (np.abs(state.candidates.costs).mean() or 1.0)
    rounds = state.iteration / len(state.duals)
    return np.array([attainable, level, np.sqrt(steepest), rounds], np.float32)


class Rlmcs(SelectorMethod):
    name = "rlmcs"
    defaults: ClassVar[dict[str, Any]] = {
        "alpha": 300.0,
        "learning_rate": 1e-3,
        "updates_per_step": 0.0625,
        "passes": 4,
        "validations": 5,
    }

    def architecture(self, width: int, depth: int, network: Any = None) -> SubsetArchitecture:
        if network is not None:
            raise InputError(f"{self.name} scores subsets, and takes no network of your own")
        return SubsetArchitecture(width, depth)

    def learner(self, settings: Settings, problems: Sequence[Problem]) -> RlmcsLearner:
        return RlmcsLearner(settings)


METHOD = Rlmcs()
