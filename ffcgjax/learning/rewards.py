"""The paper's total and marginal rewards. P is the number of candidates."""

from typing import Any

import numpy as np

from ffcgjax.colgen.masters.look_ahead import LookAhead, Outcome
from ffcgjax.colgen.state import State
from ffcgjax.envs.rewards import Rewards, credited


def rewards(state: State, order: np.ndarray, alpha: float, beta: float) -> Rewards:
    """Judge the candidates in `order`, first pick first, and those left out."""
    look = LookAhead(state)
    chosen = np.zeros(len(state.candidates), bool)
    chosen[order] = True
    after = look(chosen)
    would_help = np.zeros(len(chosen), bool)
    for candidate in np.flatnonzero(after.tempting & ~chosen).tolist():
        lowest = look(_toggled(chosen, candidate)).objective
        would_help[candidate] = lowest < after.objective - look.noise
    rises, gain = _rises(look, chosen, order, after), alpha * relative_fall(state, after.objective)
    return credited(np, gain, beta, chosen, rises, would_help, after.basic | after.tempting)


def labels_for(xp: Any, name: str, reward: Rewards, picks: Any, beta: float) -> Any:
    """float32 [P] to fit under the reward of that name. `xp` is NumPy or `jax.numpy`."""
    labels = reward.marginal
    if name == "total":
        labels = xp.where(picks, reward.total, labels)
    elif name == "basis":
        labels = xp.where(reward.pivotal, xp.maximum(labels, beta), labels)
    return labels.astype(xp.float32)


def relative_fall(state: State, objective_after: float) -> float:
    return (state.objective - objective_after) / (abs(state.initial_objective) or 1.0)


def _rises(look: LookAhead, chosen: np.ndarray, order: np.ndarray, after: Outcome) -> np.ndarray:
    """[P] how far z rises without each column of a minimal set that reaches `after`.

    Two columns that substitute for each other would both look redundant, so they are dropped one
    at a time. The latest pick goes first, which leaves the credit with the earlier.
    """
    rises = np.zeros(len(chosen))
    if after.objective >= look.before - look.noise:
        return rises
    kept, used, outdated = chosen, after.used, []
    for candidate in order[::-1]:
        without = _toggled(kept, candidate)
        if used[candidate]:
            outcome = look(without)
            if outcome.objective > after.objective + look.noise:
                rises[candidate] = outcome.objective - after.objective
                continue
            used = outcome.used
        kept, outdated = without, np.flatnonzero(rises).tolist()
    for candidate in outdated:  # measured beside a column that has since been dropped
        rises[candidate] = look(_toggled(kept, candidate)).objective - after.objective
    return rises


def _toggled(subset: np.ndarray, candidate: int) -> np.ndarray:
    subset = subset.copy()
    subset[candidate] = not subset[candidate]
    return subset
