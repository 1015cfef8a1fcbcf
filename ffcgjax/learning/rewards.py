"""The paper's total and marginal rewards. P is the number of candidates."""

from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.masters.look_ahead import LookAhead, Outcome
from ffcgjax.colgen.state import State


class Rewards(NamedTuple):
    total: float  # α · (z before − z after) / z₀ − β · redundant columns
    marginal: np.ndarray  # [P]
    shares: np.ndarray  # [P] credit shares: positive for effective columns, 0 for the rest
    pivotal: np.ndarray  # bool [P]: entered the basis, or was left out and still prices in


def rewards(state: State, order: np.ndarray, alpha: float, beta: float) -> Rewards:
    """Judge the candidates in `order`, first pick first, and those left out.

    An effective column gets its share of the fall in z, and any other chosen one −β. A candidate
    left out gets +β if adding it would lower z further, else −β.
    """
    look = LookAhead(state)
    chosen = np.zeros(len(state.candidates), bool)
    chosen[order] = True
    after = look(chosen)
    marginal = np.full(len(chosen), -beta)
    for candidate in np.flatnonzero(after.tempting & ~chosen).tolist():
        if look(_toggled(chosen, candidate)).objective < after.objective - look.noise:
            marginal[candidate] = beta

    rises = _rises(look, chosen, order, after)
    effective = rises > 0
    shares = rises / rises.sum() if effective.any() else rises
    gain = alpha * relative_fall(state, after.objective)
    marginal[effective] = gain * shares[effective]
    return Rewards(
        gain - beta * (len(order) - effective.sum()), marginal, shares, after.basic | after.tempting
    )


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
