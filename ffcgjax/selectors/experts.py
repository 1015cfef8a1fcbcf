"""Selectors that try the master before they choose."""

import numpy as np

from ffcgjax.colgen.masters.look_ahead import LookAhead
from ffcgjax.colgen.state import State


def best_single(state: State) -> np.ndarray:
    """The one candidate that lowers the objective most; ties go to the better reduced cost."""
    pool = len(state.candidates)
    look, best, lowest = LookAhead(state), 0, np.inf
    for candidate in range(pool):
        objective = look(np.arange(pool) == candidate).objective
        if objective < lowest - look.noise:
            best, lowest = candidate, objective
    return np.array([best])
