"""The paper's reward, equations 4 to 7. P is the number of candidates, and z the objective.

The formulas serve the host and the device alike: `xp` is NumPy or `jax.numpy`.
"""

from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.masters.look_ahead import LookAhead, Probe
from ffcgjax.colgen.state import State


class Rewards(NamedTuple):
    total: Any  # R_t
    marginal: Any  # [P] r_Δ,t
    shares: Any  # [P] φ_t: positive for effective columns, 0 for the rest
    pivotal: Any  # bool [P]: entered the basis, or was left out and still prices in


def marginal_rewards(
    xp: Any, gain: Any, beta: float, picked: Any, rises: Any, would_help: Any, pivotal: Any
) -> Rewards:
    """From the `gain` α · (z before − z after) / z₀, and [P] how far z `rises` without each pick.

    Those rises are equation 5, up to a common factor. A pick without one is redundant. A candidate
    left out gets +β if it `would_help` to lower z further, and else −β.
    """
    is_effective = rises > 0  # C′
    total = gain - beta * (picked & ~is_effective).sum()  # equation 4
    shares = rises / xp.where(is_effective.any(), rises.sum(), 1)  # equation 6
    marginal = xp.where(is_effective, gain * shares, xp.where(would_help, beta, -beta))  # 7
    return Rewards(total, marginal, shares, pivotal)


def labels_for(xp: Any, name: str, rewards: Rewards, picked: Any, beta: float) -> Any:
    """float32 [P] to fit: the paper's `marginal`, its ablation `total`, or our `basis`."""
    labels = rewards.marginal
    if name == "total":
        labels = xp.where(picked, rewards.total, labels)
    elif name == "basis":
        labels = xp.where(rewards.pivotal, xp.maximum(labels, beta), labels)
    return labels.astype(xp.float32)


def relative_decrease(state: State, objective_after: float) -> float:
    """(z before − z after) / z₀."""
    return (state.objective - objective_after) / (abs(state.initial_objective) or 1.0)


def rewards_of(state: State, order: np.ndarray, alpha: float, beta: float) -> Rewards:
    """Judge the candidates in `order`, first pick first, and those left out."""
    solve_with, picked = LookAhead(state), np.isin(np.arange(len(state.candidates)), order)
    after, would_help = solve_with(picked), np.zeros(len(picked), bool)
    for candidate in np.flatnonzero(after.prices_in & ~picked).tolist():
        lowest = solve_with(_toggled(picked, candidate)).objective
        would_help[candidate] = lowest < after.objective - solve_with.noise
    rises, pivotal = _rises(solve_with, picked, order, after), after.basic | after.prices_in
    gain = alpha * relative_decrease(state, after.objective)
    return marginal_rewards(np, gain, beta, picked, rises, would_help, pivotal)


def _rises(solve_with: LookAhead, picked: np.ndarray, order: np.ndarray, after: Probe) -> Any:
    """[P] how far z rises without each column of a minimal set that reaches `after`.

    Two columns that substitute for each other would both look redundant, so they are dropped one
    at a time. The latest pick goes first, which leaves the credit with the earlier.
    """
    rises, noise = np.zeros(len(picked)), solve_with.noise
    if after.objective >= solve_with.before - noise:
        return rises
    kept, used, outdated = picked, after.used, []
    for candidate in order[::-1]:
        without = _toggled(kept, candidate)
        if used[candidate]:
            probe = solve_with(without)
            if probe.objective > after.objective + noise:
                rises[candidate] = probe.objective - after.objective
                continue
            used = probe.used
        kept, outdated = without, np.flatnonzero(rises).tolist()
    for candidate in outdated:  # measured beside a column that has since been dropped
        rises[candidate] = solve_with(_toggled(kept, candidate)).objective - after.objective
    return rises


def _toggled(subset: np.ndarray, candidate: int) -> np.ndarray:
    return subset ^ (np.arange(len(subset)) == candidate)
