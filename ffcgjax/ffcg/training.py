"""Algorithm 2, FFCG Training: deep Q-learning of the marginal rewards.

`play` is lines 6 to 29, for one instance. The replay memory and the gradient steps, lines 2, 3 and
20 to 23, are ordinary deep Q-learning, which the baselines share: `learning.selectors.q_learning`.
With `rollouts="device"`, `backends.device_training` replaces `play`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.calibration import calibrate
from ffcgjax.ffcg.reward import check_labels, labels_of, outcome_of
from ffcgjax.learning.selectors.actor import Actor, Example, Played
from ffcgjax.learning.selectors.architecture import ValueArchitecture
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.q_learning import QLearner
from ffcgjax.learning.selectors.replay import Transition
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Ratios, Validation

COLUMN_PRICE = 0.5
"""Near the budget, a point of columns trades for about half a point of iterations."""


def play(run: Run, policy: Policy, settings: Settings, rng: np.random.Generator) -> Played:
    """Solve one instance ε-greedily, and label every candidate with its reward."""
    transitions = []
    total_reward = 0.0
    while (state := run.next_state()) is not None:  # lines 8 to 11, and 25 to 28
        graph = policy.observe(state)  # line 12
        if rng.random() < settings.epsilon:
            order = random_picks(len(state.candidates), rng)  # line 15
        else:
            order = policy.pick(graph).order  # line 13, which is Algorithm 1
        outcome = outcome_of(state, order, settings.alpha, settings.beta)  # line 19
        labels = labels_of(np, settings.reward, settings.beta, outcome)
        check_labels(np.isfinite(labels).all())
        run.add(order)  # line 17
        transitions.append(Transition(graph, order, labels, outcome.shares.astype(np.float32)))
        total_reward += outcome.total
    return transitions, total_reward


def random_picks(pool: int, rng: np.random.Generator) -> np.ndarray:
    """The positions of one to all of the candidates, in a random order."""
    return rng.permutation(pool)[: rng.integers(1, pool + 1)]


def after_some_picks(
    transition: Transition, settings: Settings, rng: np.random.Generator
) -> Example:
    """The state after a random number of its picks, since Algorithm 1 asks after any number."""
    return after_picks(transition, rng.integers(len(transition.order) + 1))


def after_picks(transition: Transition, count: Any) -> Example:
    """The state after the first `count` picks, with every candidate that is still open labelled."""
    is_picked = np.zeros(len(transition.labels), bool)
    is_picked[transition.order[:count]] = True
    return transition.graph.after_picking(is_picked), np.where(is_picked, np.nan, transition.labels)


PAPER_ACTOR = Actor(play, after_some_picks)


class FfcgLearner(QLearner):
    """Q-learning in which STOP competes with the candidates. Each validation calibrates STOP."""

    def __init__(
        self, settings: Settings, architecture: ValueArchitecture, actor: Actor = PAPER_ACTOR
    ) -> None:
        super().__init__(settings, architecture, actor)
        # Until the first calibration, this lets about six picks through.
        self.stop_offset = -0.8 * settings.beta - 4 * settings.stop_rise

    def policy(self) -> Policy:
        stop = Stop(self.stop_offset, self.settings.stop_rise, self.settings.forced_picks)
        return Policy(self.architecture, self.host_weights(), stop, self.settings.scorings)

    def observe(self, state: State) -> Graph:
        return self.architecture.observe(state)

    def validate(self, validation: Validation, trials: int = 1) -> Ratios:
        policy, ratios = calibrate(self.policy(), validation, self.settings.column_budget, trials)
        self.stop_offset = policy.stop.value
        return ratios

    def score(self, ratios: Ratios) -> float:
        return ratios.iterations + COLUMN_PRICE * ratios.columns

    def calibrated(self) -> dict[str, Any]:
        return {"stop_offset": self.stop_offset}

    def restore(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(values, arrays)
        self.stop_offset = values["stop_offset"]
