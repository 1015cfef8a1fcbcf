"""RLCG (Chi et al., NeurIPS 2022): one column in each round, by deep Q-learning."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ffcgjax.colgen.state import State
from ffcgjax.ffcg.actor import Actor, Played
from ffcgjax.ffcg.graph import Graph
from ffcgjax.ffcg.method import QMethod
from ffcgjax.ffcg.reward import relative_decrease
from ffcgjax.learning.replay import Transition

REFUND_RATE = 0.1
"""The share of a round's remaining cost of 1 that each solve in the basis pays back."""
FINAL_SOLVES = 20
"""What a place in the optimal basis counts for."""


@dataclass
class RlcgActor(Actor):
    """The published reward is `total`: α · (z before − z after) / z₀ − 1.

    Its −1 is the same for every action, so only a long, noisy horizon shows which columns waste a
    round. The `lifetime` reward refunds that cost to a column as it stays in the basis.
    """

    labels: list[np.ndarray] = field(default_factory=list)  # of the rounds so far
    lifetimes: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of the columns they added

    def play(self, state: State, graph: Graph) -> Played:
        run, pool = self.run, len(state.candidates)
        explores = self.rng.random() < self.settings.epsilon
        order = self.rng.integers(pool, size=1) if explores else self.policy.pick(graph).order
        run.add(order)
        following = run.next_state()
        reward = self.settings.alpha * relative_decrease(state, run.master.solution.objective) - 1
        labels, shares = np.full(pool, np.nan, np.float32), np.zeros(pool, np.float32)
        labels[order], shares[order] = reward, 1
        if self.settings.reward == "lifetime":
            self._refund(labels, run.master.solution.basic, has_ended=following is None)
        return Played(Transition(graph, order, labels, shares), reward, following)

    def _refund(self, labels: np.ndarray, basic: np.ndarray, has_ended: bool) -> None:
        self.labels.append(labels)
        added = basic[-len(self.labels) :]
        self.lifetimes = np.append(self.lifetimes, 0) + added * (FINAL_SOLVES if has_ended else 1)
        if has_ended:
            for earlier, lifetime in zip(self.labels, self.lifetimes, strict=True):
                earlier += 1 - (1 - REFUND_RATE) ** lifetime


class Rlcg(QMethod):
    name, actor, rewards = "rlcg", RlcgActor, ("lifetime", "total")
    defaults: ClassVar[dict[str, Any]] = {
        "reward": "lifetime",
        "alpha": 30.0,
        "discount": 0.5,
        "epsilon": 0.2,
        "updates_per_step": 0.3,
        "validations": 4,
    }


METHOD = Rlcg()
