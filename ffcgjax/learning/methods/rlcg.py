"""RLCG (Chi et al., NeurIPS 2022): one column in each round, by deep Q-learning."""

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.learning.graph import Graph
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import Transition
from ffcgjax.learning.rewards import relative_fall
from ffcgjax.learning.value_learner import ValueLearner


class RlcgLearner(ValueLearner):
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
        reward = self.settings.alpha * relative_fall(state, run.solution.objective) - 1
        labels, shares = np.full(pool, np.nan, np.float32), np.zeros(pool, np.float32)
        labels[order], shares[order] = reward, 1
        return Transition(graph, order, labels, shares), reward, following
