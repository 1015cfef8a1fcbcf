"""FFCG for the wide pools of the `fast` preset, with hindsight labels.

A label says whether a candidate turned out to be of use, and not by how much. So it needs no
probing of the master, and no weight that depends on the size of the instance.
"""

from dataclasses import replace

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.learning.methods.ffcg import FfcgLearner
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.replay import Transition

PATIENCE = 0.7
"""The share of a column's credit that is left for each solve that it waits to enter the basis."""


class WideLearner(FfcgLearner):
    def selector(self) -> Policy:
        return replace(super().selector(), scorings=self.settings.scorings)

    def play(
        self, run: Run, state: State, graph: Graph, policy: Policy
    ) -> tuple[Transition, float, State | None]:
        beta, candidates = self.settings.beta, state.candidates
        if not state.iteration:
            self._waiting: list[tuple[np.ndarray, np.ndarray]] = []  # signatures and labels
        explores = self.rng.random() < self.settings.epsilon
        order = (replace(policy, stop=-np.inf) if explores else policy).pick(graph).order
        run.add(order)
        following, master = run.next_state(), run.master
        # One that was left out was missed if it still prices in.
        is_missed = candidates.costs - candidates.worth(master.solution.duals) < -1e-9
        labels = np.where(is_missed, beta, -beta).astype(np.float32)
        self._waiting.append((_signatures(candidates, state), labels))
        basic = _signatures(master.columns, state)[: len(master.solution.basic)][
            master.solution.basic
        ]
        for age, (signatures, earlier) in enumerate(reversed(self._waiting[-8:])):
            credit = np.where(np.isin(signatures, basic), beta * (2 * PATIENCE**age - 1), -beta)
            np.maximum(earlier, credit, out=earlier)
        transition = Transition(graph, order, labels, np.zeros(len(labels), np.float32))
        return transition, float(labels[order].mean()), following

    def example(self, transition: Transition) -> tuple[Graph, np.ndarray]:
        """The state before one of the scorings, with every open candidate labelled."""
        labels, scorings = transition.labels.copy(), self.settings.scorings
        picked = transition.order[: len(labels) * self.rng.integers(scorings) // scorings]
        labels[picked] = np.nan
        return transition.graph.after_picking(picked), labels


def _signatures(columns: Columns, state: State) -> np.ndarray:
    """[K] numbers that tell columns apart wherever they stand, since removal moves them."""
    return columns.worth(np.random.default_rng(0).random(len(state.duals))) + columns.costs
