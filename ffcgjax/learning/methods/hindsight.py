"""FFCG with hindsight labels, for pools of ten and for the wide ones of the `fast` preset.

A label says how soon a candidate turned out to be of use, and not by how much. So it needs no
probing of the master, and no weight that depends on the size of the instance.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
import optax

from ffcg_kernels.selection.graph import Graph
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.learning.learner import Lesson
from ffcgjax.learning.methods.ffcg import FfcgLearner
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import Transition
from ffcgjax.learning.settings import Settings

PATIENCE, LONGEST_WAIT = 0.7, 8
"""The share of a column's credit that is left for each solve that it waits, and for how many."""
_LOGIT = 0.15
"""The value of one logit, which puts values on the scale of the paper's β."""


class _Pool(NamedTuple):
    candidates: Columns
    signatures: np.ndarray  # [P]
    labels: np.ndarray  # float32 [P], which later solves raise


def _cross_entropy(values: jax.Array, credits: jax.Array) -> jax.Array:
    return jax.numpy.asarray(optax.sigmoid_binary_cross_entropy(values / _LOGIT, credits))


class HindsightLearner(FfcgLearner):
    loss = staticmethod(_cross_entropy)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._waiting: deque[_Pool] = deque(maxlen=LONGEST_WAIT)  # the latest first

    def episode(self, run: Run, rate: float) -> Lesson:
        self._waiting.clear()
        return super().episode(run, rate)

    def play(
        self, run: Run, state: State, graph: Graph, policy: Policy
    ) -> tuple[Transition, float, State | None]:
        candidates, order = state.candidates, self.choose(graph, policy)
        probe = np.random.default_rng(0).random(len(state.duals))
        labels = np.full(len(candidates), self.label(np.zeros(1)), np.float32)
        self._waiting.appendleft(_Pool(candidates, _signatures(candidates, probe), labels))
        run.add(order)
        following, solution = run.next_state(), run.master.solution
        held = _signatures(run.master.columns, probe)[: len(solution.basic)]
        for wait, (earlier, signatures, raised) in enumerate(self._waiting):
            # One that was left out is missed when it prices in.
            is_missed = earlier.costs - earlier.worth(solution.duals) < -1e-9
            is_basic = np.isin(signatures, held[solution.basic])
            np.maximum(raised, self.label((is_basic | is_missed) * PATIENCE**wait), out=raised)
        transition = Transition(graph, order, labels, np.zeros(len(labels), np.float32))
        return transition, float(labels[order].mean()), following

    def label(self, credits: np.ndarray) -> np.ndarray:
        """What to fit for credits from 0 to 1."""
        return credits


class WideLearner(HindsightLearner):
    loss = staticmethod(optax.huber_loss)

    def explore(self, graph: Graph, policy: Policy) -> np.ndarray:
        return replace(policy, stop=-np.inf).pick(graph).order

    def label(self, credits: np.ndarray) -> np.ndarray:
        return self.settings.beta * (2 * credits - 1)

    def example(self, transition: Transition) -> tuple[Graph, np.ndarray]:
        """The state before one of the scorings, with every open candidate labelled."""
        labels, scorings = transition.labels.copy(), self.settings.scorings
        picked = transition.order[: len(labels) * self.rng.integers(scorings) // scorings]
        labels[picked] = np.nan
        return transition.graph.after_picking(picked), labels


def _signatures(columns: Columns, probe: np.ndarray) -> np.ndarray:
    """[K] numbers that tell columns apart wherever they stand, since removal moves them."""
    return columns.worth(probe) + columns.costs
