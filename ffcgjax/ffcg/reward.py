"""The paper's reward, equations 4 to 7. P is the number of candidates, and z the objective.

The formulas serve the host and the device alike: `xp` is NumPy or `jax.numpy`. On a device,
`backends.device_reward` replaces `outcome_of`, which probes the master.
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
    """Return the `marginal`, `shares` and `total` of an `Outcome`.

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
    """Label each candidate with the paper's marginal reward."""
    return outcome.marginal


def total_reward(outcome: Outcome) -> Any:
    """Label every pick with the reward of the whole set, as the paper's ablation does."""
    xp = outcome.marginal.__array_namespace__()
    return xp.where(outcome.picked, outcome.total, outcome.marginal)


def basis_reward(outcome: Outcome, beta: float) -> Any:
    """Give at least β to a column that enters the basis or prices in, for degenerate masters."""
    marginal = outcome.marginal
    xp = marginal.__array_namespace__()
    return xp.where(outcome.entered | outcome.prices_in, xp.maximum(marginal, beta), marginal)


def labels_of(xp: Any, reward: str | Reward, beta: float, outcome: Outcome) -> Any:
    """Label the candidates, float32 [P], by a reward function or by the name of one."""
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
    """A digest of a reward's labels for one made-up iteration, by which `resume` recognises it."""
    places = np.arange(10)
    picked = places % 3 < 2
    rises = np.where(places % 6 == 1, 0.1 * places, 0)
    marginal, shares, total = marginal_rewards(
        np, gain=125.0, beta=0.3, picked=picked, rises=rises, would_help=places == 2
    )
    outcome = Outcome(
        picked=picked,
        entered=(rises > 0) | (places == 0),
        prices_in=places % 6 == 2,
        reduced_costs=np.linspace(-0.5, -0.05, 10),
        objective_before=np.float64(14),
        objective_after=np.float64(13),
        initial_objective=np.float64(16),
        marginal=marginal,
        shares=shares,
        total=total,
    )
    first, again = (labels_of(np, reward, 0, outcome) for _ in range(2))
    check_labels(np.isfinite(first).all())
    text = " ".join(f"{label:.4g}" for label in first) if (first == again).all() else "random"
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def relative_decrease(state: State, objective_after: float) -> float:
    """Return (z before − z after) / z₀."""
    return (state.objective - objective_after) / (abs(state.initial_objective) or 1.0)


def outcome_of(state: State, order: np.ndarray, alpha: float, beta: float) -> Outcome:
    """Judge the candidates in `order`, first pick first, and those left out."""
    solve_with = LookAhead(state)
    picked = np.isin(np.arange(len(state.candidates)), order)
    after = solve_with(picked)
    would_help = np.zeros(len(picked), bool)
    for candidate in np.flatnonzero(after.prices_in & ~picked).tolist():
        lowest = solve_with(_toggled(picked, candidate)).objective
        would_help[candidate] = lowest < after.objective - solve_with.noise
    rises = _rises(solve_with, picked, order, after)
    gain = alpha * relative_decrease(state, after.objective)
    marginal, shares, total = marginal_rewards(np, gain, beta, picked, rises, would_help)
    return Outcome(
        picked=picked,
        entered=after.basic,
        prices_in=after.prices_in,
        reduced_costs=state.reduced_costs,
        objective_before=np.float64(state.objective),
        objective_after=np.float64(after.objective),
        initial_objective=np.float64(state.initial_objective),
        marginal=marginal,
        shares=shares,
        total=total,
    )


def _rises(solve_with: LookAhead, picked: np.ndarray, order: np.ndarray, after: Probe) -> Any:
    """Measure how far z rises without each column of a minimal set that reaches `after`, [P].

    Two columns that substitute for each other would both look redundant, so they are dropped one
    at a time. The latest pick goes first, which leaves the credit with the earlier.
    """
    rises = np.zeros(len(picked))
    noise = solve_with.noise
    if after.objective >= solve_with.before - noise:
        return rises
    kept = picked
    used = after.used
    outdated = []
    for candidate in order[::-1]:
        without = _toggled(kept, candidate)
        if used[candidate]:
            probe = solve_with(without)
            if probe.objective > after.objective + noise:
                rises[candidate] = probe.objective - after.objective
                continue
            used = probe.used
        kept = without
        outdated = np.flatnonzero(rises).tolist()
    for candidate in outdated:  # measured beside a column that has since been dropped
        rises[candidate] = solve_with(_toggled(kept, candidate)).objective - after.objective
    return rises


def _toggled(subset: np.ndarray, candidate: int) -> np.ndarray:
    return subset ^ (np.arange(len(subset)) == candidate)
