"""Our own reward: a label says how soon a candidate turned out to be of use, and not by how much.

So it needs no probing of the master, and no weight that depends on the size of the instance.
P is the number of candidates.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import optax

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.actor import Actor, Played
from ffcgjax.ffcg.graph import Graph
from ffcgjax.ffcg.reward import Outcome
from ffcgjax.ffcg.training import FfcgActor, after_picks
from ffcgjax.learning.replay import Transition
from ffcgjax.learning.settings import Settings

DECAY, HORIZON = 0.7, 8
"""The share of a column's credit that is left for each solve that it waits, and for how many."""
_LOGIT = 0.15
"""The value of one logit, which puts values on the scale of the paper's β."""
UNKNOWN = Outcome(*[None] * len(Outcome._fields))  # the rest would take probes of the master


def hindsight_reward(outcome: Outcome, wait: Any = 0) -> Any:
    """Credits from 0 to 1 for an outcome that came `wait` solves after the next one.

    A candidate's label is its highest credit, which is why this needs an actor of its own.
    """
    return (outcome.entered | outcome.prices_in) * DECAY**wait


class _Pool(NamedTuple):
    candidates: Columns
    signatures: np.ndarray  # [P]
    labels: np.ndarray  # float32 [P], which later solves raise


@dataclass
class HindsightActor(FfcgActor):
    waiting: deque[_Pool] = field(default_factory=lambda: deque(maxlen=HORIZON))  # latest first

    def play(self, state: State, graph: Graph) -> Played:
        run, candidates, order = self.run, state.candidates, self.choose(graph)
        probe = np.random.default_rng(0).random(len(state.duals))
        labels = np.full(len(candidates), self.label(np.zeros(1)), np.float32)
        self.waiting.appendleft(_Pool(candidates, _signatures(candidates, probe), labels))
        run.add(order)
        following, solution = run.next_state(), run.master.solution
        held = _signatures(run.master.columns, probe)[: len(solution.basic)]
        for wait, (earlier, signatures, raised) in enumerate(self.waiting):
            prices_in = earlier.reduced_costs(solution.duals) < -1e-9
            is_basic = np.isin(signatures, held[solution.basic])
            outcome = UNKNOWN._replace(entered=is_basic, prices_in=prices_in)
            np.maximum(raised, self.label(hindsight_reward(outcome, wait)), out=raised)
        transition = Transition(graph, order, labels, np.zeros(len(labels), np.float32))
        return Played(transition, float(labels[order].mean()), following)

    def label(self, credits: np.ndarray) -> np.ndarray:
        """What to fit for credits from 0 to 1."""
        return credits

    @staticmethod
    def loss(values: Any, targets: Any) -> Any:
        return optax.sigmoid_binary_cross_entropy(values / _LOGIT, targets)


class WidePoolActor(HindsightActor):
    """For the pools of hundreds that the `fast` preset has."""

    loss = staticmethod(Actor.loss)

    def explore(self, graph: Graph) -> np.ndarray:
        return self.policy.stopping_at(-np.inf).pick(graph).order

    def label(self, credits: np.ndarray) -> np.ndarray:
        return self.settings.beta * (2 * credits - 1)

    @staticmethod
    def example(
        transition: Transition, settings: Settings, rng: np.random.Generator
    ) -> tuple[Graph, np.ndarray]:
        """The state before one of the scorings."""
        pool, scorings = len(transition.labels), settings.scorings
        return after_picks(transition, pool * rng.integers(scorings) // scorings)


def _signatures(columns: Columns, probe: np.ndarray) -> np.ndarray:
    """[K] numbers that tell columns apart wherever they stand, since removal moves them."""
    return columns.worth(probe) + columns.costs
