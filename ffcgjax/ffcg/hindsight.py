"""Our own reward: a label says how soon a candidate turned out to be of use, and not by how much.

So it needs no probing of the master, and no weight that depends on the size of the instance.
P is the number of candidates.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import optax

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.ffcg.reward import Outcome
from ffcgjax.ffcg.training import after_picks, after_some_picks, random_picks
from ffcgjax.learning.selectors.actor import Actor, Example, Played
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.replay import Transition
from ffcgjax.learning.settings import Settings

DECAY = 0.7
"""The share of a column's credit that is left for each solve that it waits."""
HORIZON = 8
"""The solves after which a candidate earns no more credit."""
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


def _play(
    run: Run,
    policy: Policy,
    settings: Settings,
    rng: np.random.Generator,
    explore: Callable[[Graph], np.ndarray],
    label: Callable[[np.ndarray], np.ndarray],
) -> Played:
    """Solve one instance. `label` turns credits from 0 to 1 into what the network is to fit."""
    waiting: deque[_Pool] = deque(maxlen=HORIZON)  # the latest first
    transitions = []
    total_reward = 0.0
    state = run.next_state()
    while state is not None:
        graph = policy.observe(state)
        order = explore(graph) if rng.random() < settings.epsilon else policy.pick(graph).order
        probe = np.random.default_rng(0).random(len(state.duals))
        labels = np.full(len(state.candidates), label(np.zeros(1)), np.float32)
        waiting.appendleft(_Pool(state.candidates, _signatures(state.candidates, probe), labels))
        run.add(order)
        state = run.next_state()

        solution = run.master.solution
        held = _signatures(run.master.columns, probe)[: len(solution.basic)]
        for wait, pool in enumerate(waiting):
            outcome = UNKNOWN._replace(
                entered=np.isin(pool.signatures, held[solution.basic]),
                prices_in=pool.candidates.reduced_costs(solution.duals) < -1e-9,
            )
            np.maximum(pool.labels, label(hindsight_reward(outcome, wait)), out=pool.labels)
        transitions.append(Transition(graph, order, labels, shares=np.zeros_like(labels)))
        total_reward += float(labels[order].mean())
    return transitions, total_reward


def _signatures(columns: Columns, probe: np.ndarray) -> np.ndarray:
    """[K] numbers that tell columns apart wherever they stand, since removal moves them."""
    return columns.worth(probe) + columns.costs


def play(run: Run, policy: Policy, settings: Settings, rng: np.random.Generator) -> Played:
    """Solve one instance ε-greedily, and label each candidate with its highest credit."""
    return _play(
        run,
        policy,
        settings,
        rng,
        explore=lambda graph: random_picks(len(graph.candidates), rng),
        label=lambda credits: credits,
    )


def cross_entropy(values: Any, targets: Any) -> Any:
    """The loss of each candidate, [P], with its value as the scaled logit of its credit."""
    return optax.sigmoid_binary_cross_entropy(values / _LOGIT, targets)


def play_wide(run: Run, policy: Policy, settings: Settings, rng: np.random.Generator) -> Played:
    """Solve one instance with pools of hundreds. Exploring adds all, and labels are −β to β."""
    return _play(
        run,
        policy,
        settings,
        rng,
        explore=lambda graph: policy.stopping_at(-np.inf).pick(graph).order,
        label=lambda credits: settings.beta * (2 * credits - 1),
    )


def before_a_scoring(
    transition: Transition, settings: Settings, rng: np.random.Generator
) -> Example:
    """The state before one of the few scorings of a wide pool, drawn at random."""
    pool = len(transition.labels)
    return after_picks(transition, pool * rng.integers(settings.scorings) // settings.scorings)


HINDSIGHT_ACTOR = Actor(play, after_some_picks, cross_entropy)
WIDE_POOL_ACTOR = Actor(play_wide, before_a_scoring)
