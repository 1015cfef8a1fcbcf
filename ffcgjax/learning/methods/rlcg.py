"""RLCG (Chi et al., NeurIPS 2022): one column in each round, by deep Q-learning."""

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.learning.learner import Lesson
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import Transition
from ffcgjax.learning.rewards import relative_fall
from ffcgjax.learning.value_learner import ValueLearner

REFUND_RATE = 0.1
"""The share of a round's remaining cost of 1 that each solve in the basis pays back."""
FINAL_SOLVES = 20
"""What a place in the optimal basis counts for."""


class RlcgLearner(ValueLearner):
    """The published reward is `total`: α · fall / z₀ − 1.

    Its −1 is the same for every action, so only a long, noisy horizon shows which columns waste a
    round. The `lifetime` reward refunds that cost to a column as it stays in the basis.
    """

    def episode(self, run: Run, rate: float) -> Lesson:
        self._labels: list[np.ndarray] = []  # of the episode's rounds so far
        self._lifetimes = np.zeros(0)  # of the columns that they added
        return super().episode(run, rate)

    def play(
        self, run: Run, state: State, graph: Graph, policy: Policy
    ) -> tuple[Transition, float, State | None]:
        pool = len(state.candidates)
        if self.rng.random() < self.settings.epsilon:
            order = self.rng.integers(pool, size=1)
        else:
            order = policy.pick(graph).order
        run.add(order)
        following = run.next_state()
        reward = self.settings.alpha * relative_fall(state, run.master.solution.objective) - 1
        labels, shares = np.full(pool, np.nan, np.float32), np.zeros(pool, np.float32)
        labels[order], shares[order] = reward, 1
        if self.settings.reward == "lifetime":
            self._refund(labels, run.master.solution.basic, has_ended=following is None)
        return Transition(graph, order, labels, shares), reward, following

    def _refund(self, labels: np.ndarray, basic: np.ndarray, has_ended: bool) -> None:
        self._labels.append(labels)
        added = basic[-len(self._labels) :]
        self._lifetimes = np.append(self._lifetimes, 0) + added * (FINAL_SOLVES if has_ended else 1)
        if has_ended:
            for earlier, lifetime in zip(self._labels, self._lifetimes, strict=True):
                earlier += 1 - (1 - REFUND_RATE) ** lifetime
