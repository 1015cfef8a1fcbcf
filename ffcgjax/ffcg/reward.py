"""The paper's reward, equations 4 to 7. P is the number of candidates, and z the objective.

The formulas serve the host and the device alike: `xp` is NumPy or `jax.numpy`.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.look_ahead import LookAhead, Probe
from ffcgjax.colgen.state import State
from ffcgjax.errors import InputError


class Outcome(NamedTuple):
    """What followed the picks among P candidates. A reward is a function from this to `[P]` labels.

    The arrays are NumPy's on the host. On a device they are JAX's, and padding fills the pool.

    Attributes:
        picked: bool `[P]`.
        entered: bool `[P]`. The candidate was picked, and is in the next basis.
        prices_in: bool `[P]`. It was left out, and its reduced cost is still negative.
        reduced_costs: `[P]`, before the picks.
        objective_before: a scalar.
        objective_after: a scalar.
        initial_objective: a scalar, the paper's obj₀.
        marginal: `[P]`, the paper's marginal reward (equation 7).
        shares: `[P]`, the paper's φ (equation 6). It is 0 for all but the effective columns.
        total: a scalar, the paper's reward of the whole set (equation 4).
    """

    picked: Any
    entered: Any
    prices_in: Any
    reduced_costs: Any
    objective_before: Any
    objective_after: Any
    initial_objective: Any
    marginal: Any
    shares: Any
    total: Any


Reward = Callable[[Outcome], Any]


def marginal_rewards(
    xp: Any, gain: Any, beta: float, picked: Any, rises: Any, would_help: Any
) -> tuple[Any, Any, Any]:
    """The `marginal`, `shares` and `total` of an outcome.

    The `gain` is α · (z before − z after) / z₀. `rises`, [P], says how far z rises without each
    pick: that is equation 5, up to a common factor. A pick without a rise is redundant. A candidate
    left out gets +β if it `would_help` to lower z further, and else −β.
    """
    is_effective = rises > 0  # C′
    total = gain - beta * (picked & ~is_effective).sum()  # equation 4
    shares = rises / xp.where(is_effective.any(), rises.sum(), 1)  # equation 6
    marginal = xp.where(is_effective, gain * shares, xp.where(would_help, beta, -beta))  # 7
    return marginal, shares, total


def marginal_reward(outcome: Outcome) -> Any:
    """The paper's."""
    return outcome.marginal


def total_reward(outcome: Outcome) -> Any:
    """The paper's ablation: every pick gets the reward of the whole set."""
    xp = outcome.marginal.__array_namespace__()
    return xp.where(outcome.picked, outcome.total, outcome.marginal)


def basis_reward(outcome: Outcome, beta: float) -> Any:
    """Ours, for degenerate masters: at least β for a column that enters the basis or prices in."""
    xp, marginal = outcome.marginal.__array_namespace__(), outcome.marginal
    return xp.where(outcome.entered | outcome.prices_in, xp.maximum(marginal, beta), marginal)


def labels_of(xp: Any, reward: str | Reward, beta: float, outcome: Outcome) -> Any:
    """float32 [P] by a reward, or by the name of one."""
    named = {
        "marginal": marginal_reward,
        "total": total_reward,
        "basis": partial(basis_reward, beta=beta),
    }
    function: Any = named[reward] if isinstance(reward, str) else reward
    labels = function(outcome)
    if np.shape(labels) != outcome.picked.shape:
        raise InputError(
            "a reward must return one label for each candidate, of shape [pool]: for "
            f"{len(outcome.picked)} candidates it returned the shape {np.shape(labels)}"
        )
    return xp.asarray(labels, xp.float32)


def check_labels(are_finite: Any) -> None:
    if not are_finite:
        raise InputError(
            "the reward gave a label that is not finite, and so the loss is not finite"
        )


def digest_of(reward: Reward) -> str:
    """Of its labels for one made-up round, so that `resume` notices another reward."""
    places = np.arange(10)
    picked, rises = places % 3 < 2, np.where(places % 6 == 1, 0.1 * places, 0)
    flags = picked, (rises > 0) | (places == 0), places % 6 == 2
    paper = marginal_rewards(np, 125.0, 0.3, picked, rises, places == 2)
    objectives = np.float64(14), np.float64(13), np.float64(16)
    outcome = Outcome(*flags, np.linspace(-0.5, -0.05, 10), *objectives, *paper)
    first, again = (labels_of(np, reward, 0, outcome) for _ in range(2))
    check_labels(np.isfinite(first).all())
    text = " ".join(f"{label:.4g}" for label in first) if (first == again).all() else "random"
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def relative_decrease(state: State, objective_after: float) -> float:
    """(z before − z after) / z₀."""
    return (state.objective - objective_after) / (abs(state.initial_objective) or 1.0)


def outcome_of(state: State, order: np.ndarray, alpha: float, beta: float) -> Outcome:
    """Judge the candidates in `order`, first pick first, and those left out."""
    solve_with, picked = LookAhead(state), np.isin(np.arange(len(state.candidates)), order)
    after, would_help = solve_with(picked), np.zeros(len(picked), bool)
    for candidate in np.flatnonzero(after.prices_in & ~picked).tolist():
        lowest = solve_with(_toggled(picked, candidate)).objective
        would_help[candidate] = lowest < after.objective - solve_with.noise
    rises = _rises(solve_with, picked, order, after)
    gain = alpha * relative_decrease(state, after.objective)
    flags = picked, after.basic, after.prices_in
    before, now, first = np.array([state.objective, after.objective, state.initial_objective])
    paper = marginal_rewards(np, gain, beta, picked, rises, would_help)
    return Outcome(*flags, state.reduced_costs, before, now, first, *paper)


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
