"""Wentges smoothing, with the automatic weight of Pessoa, Sadykov, Uchoa and Vanderbeck.

Pricing is asked at weight · centre + (1 − weight) · the master's duals. R is the number of rows.
"""

import numpy as np

from ffcgjax.colgen.masters.contract import Solution
from ffcgjax.colgen.problem import Pricing

_FIRST_WEIGHT, _STEP, _MOST_WEIGHT = 0.5, 0.1, 0.8


class Smoothing:
    def __init__(self, sides: np.ndarray, centre: np.ndarray | None, cuts: int) -> None:
        self._cuts = cuts  # the master's first columns, whose values are no part of a solution
        self._sides, self._centre = sides, centre  # [R]
        self._merit = -np.inf if centre is None else float(sides @ centre)
        self.weight = _FIRST_WEIGHT

    def point(self, duals: np.ndarray) -> np.ndarray:
        if self._centre is None or not self.weight:
            return duals
        return duals + self.weight * (self._centre - duals)

    def learn(self, solution: Solution, point: np.ndarray, pricing: Pricing) -> None:
        """Take in what pricing found at `point`."""
        columns, proof = pricing.columns, pricing.proof
        reduced, volume = (
            columns.costs - columns.worth(point),
            float(solution.primal[self._cuts :].sum()),
        )
        if self._centre is not None:
            way = solution.duals - self._centre
            slope = float(self._sides @ way)  # of the Lagrangian bound, towards the master's duals
            if len(columns):
                rows, values = columns.entries(int(reduced.argmin()))
                slope -= volume * float(values @ way[rows])
            weight = self.weight - _STEP if slope > 0 else self.weight + _STEP * (1 - self.weight)
            self.weight = min(max(weight, 0.0), _MOST_WEIGHT)
        # A heuristic proves no bound, so its best column stands in for the true best.
        centre = point if proof is None else proof
        merit = float(self._sides @ centre)
        if proof is None:
            merit += volume * float(reduced.min(initial=0))
        if merit > self._merit:
            self._centre, self._merit = centre, merit
