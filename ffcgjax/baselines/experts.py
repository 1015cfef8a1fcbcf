"""Selectors that try the master before they choose."""

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcgjax.colgen.state import State


def best_single(state: State) -> np.ndarray:
    """The one candidate that lowers the objective most; ties go to the better reduced cost.

    At the deadline, it is the best of those tried.
    """
    from ffcgjax.colgen.look_ahead import LookAhead  # `--help` need not load HiGHS

    pool = len(state.candidates)
    look, best, lowest = LookAhead(state), 0, np.inf
    for candidate in range(pool):
        if has_passed(state.deadline):
            break
        try:
            objective = look(np.arange(pool) == candidate, state.deadline).objective
        except TimeoutError:
            break
        if objective < lowest - look.noise:
            best, lowest = candidate, objective
    return np.array([best])
