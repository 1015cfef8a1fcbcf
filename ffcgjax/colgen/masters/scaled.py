"""A master for costs so small that a solver's absolute tolerances would swallow them."""

import math
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.contract import Master, Solution

_SMALL = 2.0**-6


def unit_of(columns: Columns) -> float:
    """1, or for small costs a power of two near them, which scales without rounding."""
    costs = np.abs(columns.costs[columns.costs != 0])
    typical = float(np.sort(costs)[len(costs) // 2]) if len(costs) else 1.0
    return 1.0 if typical >= _SMALL else 2.0 ** math.floor(math.log2(typical))


class ScaledMaster:
    def __init__(self, master: Master, unit: float) -> None:
        self._master, self._unit = master, unit

    def add(self, columns: Columns) -> None:
        self._master.add(replace(columns, costs=columns.costs / self._unit))

    def keep(self, kept: np.ndarray) -> None:
        self._master.keep(kept)

    def solve(self, deadline: float = math.inf) -> Solution:
        solution, unit = self._master.solve(deadline), self._unit
        violation = solution.violation and solution.violation * unit
        objective, duals = solution.objective * unit, solution.duals * unit
        return solution._replace(objective=objective, duals=duals, violation=violation)
