"""STOP's value, set on validation instances.

The paper values STOP at 0, which stops far too early: a column with a 40% chance of helping has a
negative expected reward, yet is worth adding.
"""

import numpy as np

from ffcgjax.learning.selectors.picks import picks_per_step
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.validation import Ratios, Validation


def calibrate(
    policy: Policy, validation: Validation, budget: float, trials: int
) -> tuple[Policy, Ratios]:
    """The policy that adds `budget` times greedy-m's columns, and its ratios.

    It aims at columns, because their count moves smoothly with STOP and iterations do not.
    """
    limits = thresholds(policy, validation)
    share = budget / 1.05  # of each pool: fewer picks take a few more iterations
    tried = []
    for _ in range(trials):
        trial = policy.stopping_at(stop_for_share(limits, share))
        ratios = validation.ratios(trial)
        tried.append((trial, ratios))
        share *= budget / max(ratios.columns, 0.1)
    return min(tried, key=lambda trial: abs(trial[1].columns - budget))


def thresholds(policy: Policy, validation: Validation) -> np.ndarray:
    """For each candidate seen, ascending: the value of STOP above which it is left out."""
    eager = policy.stopping_at(-np.inf)
    limits = [np.zeros(0)]
    for graph in validation.observations:
        picks = eager.pick(graph)
        pool = len(graph.candidates)
        stop = policy.stop.for_pool(np, pool, picks_per_step(pool, policy.scorings))
        values = np.where(picks.step < stop.forced, np.inf, picks.value)
        values -= np.float32(stop.rise) * picks.step.astype(np.float32)
        limits.append(np.minimum.accumulate(values[picks.order]))
    return np.sort(np.concatenate(limits))


def stop_for_share(thresholds: np.ndarray, share: float) -> float:
    """The value of STOP that keeps about this share of the candidates."""
    finite = thresholds[np.isfinite(thresholds)]
    if not len(finite):  # no pool had a second candidate
        return 0.0
    return float(finite[np.clip(int((1 - share) * len(thresholds)), 0, len(finite) - 1)])
