"""Algorithm 2 of the paper: marginal values, learned ε-greedily over subsets."""

from dataclasses import replace

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import Transition
from ffcgjax.learning.rewards import labels_for, rewards
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation
from ffcgjax.learning.value_learner import ValueLearner

COLUMN_PRICE = 0.5
"""Near the budget, a point of columns trades for about half a point of iterations."""


class FfcgLearner(ValueLearner):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        # Until the first calibration: what lets about six picks through.
        self.stop_offset = -0.8 * settings.beta - 4 * settings.stop_rise

    def selector(self) -> Policy:
        settings = self.settings
        return replace(
            super().selector(),
            stop=self.stop_offset,
            rise=settings.stop_rise,
            forced=settings.forced_picks,
            scorings=settings.scorings,
        )

    def choose(self, graph: Graph, policy: Policy) -> np.ndarray:
        if self.rng.random() < self.settings.epsilon:
            return self.explore(graph, policy)
        return policy.pick(graph).order

    def explore(self, graph: Graph, policy: Policy) -> np.ndarray:
        pool = len(graph.candidates)
        return self.rng.permutation(pool)[: self.rng.integers(1, pool + 1)]

    def play(
        self, run: Run, state: State, graph: Graph, policy: Policy
    ) -> tuple[Transition, float, State | None]:
        order = self.choose(graph, policy)
        reward = rewards(state, order, self.settings.alpha, self.settings.beta)
        picks = np.isin(np.arange(len(state.candidates)), order)
        labels = labels_for(np, self.settings.reward, reward, picks, self.settings.beta)
        run.add(order)
        transition = Transition(graph, order, labels, reward.shares.astype(np.float32))
        return transition, reward.total, run.next_state()

    def example(self, transition: Transition) -> tuple[Graph, np.ndarray]:
        """The state after a random number of the picks, with every open candidate labelled."""
        picked = transition.order[: self.rng.integers(len(transition.order) + 1)]
        labels = transition.labels.copy()
        labels[picked] = np.nan
        return transition.graph.after_picking(picked), labels

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        budget = self.settings.column_budget
        self.stop_offset, ratios = validation.calibrate(self.selector(), budget, trials)
        return ratios

    def badness(self, ratios: Ratios) -> float:
        return ratios.iterations + COLUMN_PRICE * ratios.columns
