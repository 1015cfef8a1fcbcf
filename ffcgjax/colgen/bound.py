"""What a run has proved of the optimum from below. R is the number of rows."""

import math

import numpy as np

from ffcgjax.colgen.problem import Pricing

PRICING_TOLERANCE = 1e-7
"""A column improves if its reduced cost is below minus this, times the mean cost in use."""
CLOSED_GAP = 1e-9
"""Relative: a proof this near the objective ends a `fast` run."""


def proved_bound(lower_bound: float) -> float:
    """A run's bound less all that its tolerances could hide, which makes it safe to round up."""
    return lower_bound - 2 * PRICING_TOLERANCE * max(abs(lower_bound), 1.0)


class Bound:
    def __init__(self, sides: np.ndarray, proof: np.ndarray | None, may_close: bool) -> None:
        self._sides, self._may_close = sides, may_close
        self.value = self._proved = -math.inf
        self.proof: np.ndarray | None = None  # [R]: the best duals that no column violates
        self._take_proof(proof)

    def take(self, pricing: Pricing) -> None:
        self.value = max(self.value, float(pricing.lower_bound))
        if pricing.limit is None:
            self._take_proof(pricing.proof)

    def closes(self, objective: float) -> bool:
        """Whether the proof shows that objective to be optimal."""
        is_closed = objective - self._proved <= CLOSED_GAP * abs(objective) < math.inf
        return is_closed and self._may_close

    def _take_proof(self, proof: np.ndarray | None) -> None:
        if proof is not None and (bound := float(self._sides @ proof)) > self._proved:
            self.proof, self._proved = proof, bound
            self.value = max(self.value, bound)
