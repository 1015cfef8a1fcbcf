"""RLCG (Chi et al., NeurIPS 2022): one column in each round, by deep Q-learning."""

from typing import Any, ClassVar

import numpy as np

from ffcgjax.baselines.q_method import QMethod
from ffcgjax.colgen.loop import Run
from ffcgjax.ffcg.reward import relative_decrease
from ffcgjax.learning.selectors.actor import Actor, Played
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.replay import Transition
from ffcgjax.learning.settings import Settings

REFUND_RATE = 0.1
"""The share of a round's remaining cost of 1 that each solve in the basis pays back."""
FINAL_SOLVES = 20
"""What a place in the optimal basis counts for."""


def play(run: Run, policy: Policy, settings: Settings, rng: np.random.Generator) -> Played:
    """Solve one instance ε-greedily, and label the one column of each iteration.

    The published reward is `total`: α · (z before − z after) / z₀ − 1. Its −1 is the same for every
    action, so only a long, noisy horizon shows which columns waste a round. The `lifetime` reward
    refunds that cost to a column as it stays in the basis.
    """
    transitions: list[Transition] = []
    total_reward = 0.0
    lifetimes = np.zeros(0)  # of the columns added so far
    state = run.next_state()
    while state is not None:
        graph = policy.observe(state)
        pool = len(state.candidates)
        if rng.random() < settings.epsilon:
            order = rng.integers(pool, size=1)
        else:
            order = policy.pick(graph).order
        run.add(order)
        following = run.next_state()

        solution = run.master.solution
        reward = settings.alpha * relative_decrease(state, solution.objective) - 1
        labels = np.full(pool, np.nan, np.float32)
        labels[order] = reward
        shares = np.zeros(pool, np.float32)
        shares[order] = 1
        transitions.append(Transition(graph, order, labels, shares))
        total_reward += reward
        lifetimes = np.append(lifetimes, 0)
        lifetimes[solution.basic[-len(lifetimes) :]] += FINAL_SOLVES if following is None else 1
        state = following
    if settings.reward == "lifetime":
        for transition, lifetime in zip(transitions, lifetimes, strict=True):
            transition.labels[:] += 1 - (1 - REFUND_RATE) ** lifetime
    return transitions, total_reward


class Rlcg(QMethod):
    name = "rlcg"
    actor = Actor(play)
    rewards = "lifetime", "total"
    defaults: ClassVar[dict[str, Any]] = {
        "reward": "lifetime",
        "alpha": 30.0,
        "discount": 0.5,
        "epsilon": 0.2,
        "updates_per_step": 0.3,
        "validations": 4,
    }


METHOD = Rlcg()
