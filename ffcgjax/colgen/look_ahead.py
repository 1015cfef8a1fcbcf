"""What the master would do with a subset of the candidates."""

import math
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.solvers.highs import HighsSolver
from ffcgjax.colgen.solvers.protocol import Solution
from ffcgjax.colgen.state import State
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.units import Units


class Probe(NamedTuple):
    objective: Any  # NumPy's on the host, and JAX's on the device
    used: Any  # bool [P]: the candidate has a positive value
    basic: Any  # bool [P]: it is in the basis, be it at zero
    prices_in: Any  # bool [P]: its reduced cost is still negative


class LookAhead:
    """A warm copy of the master that holds every candidate, and switches them by their bounds."""

    def __init__(self, state: State) -> None:
        self._candidates = state.candidates
        self._places = len(state.columns) + np.arange(len(state.candidates))
        columns = state.columns.followed_by(state.candidates)
        self._units = Units.of(state.rows, columns)
        self._solver = HighsSolver(self._units.of_rows(state.rows))
        self._solver.add(self._units.of_columns(columns))
        basic = np.append(state.basic, np.zeros(len(self._places), bool))
        start = Solution.failed(Status.OPTIMAL)._replace(
            basic=basic, basic_slacks=state.basic_slacks
        )
        self._solver.start_from(start)
        self.before = state.objective
        self.noise = 1e-9 * max(abs(state.objective), 1.0)  # smaller changes count as none

    def __call__(self, subset: np.ndarray, deadline: float = math.inf) -> Probe:
        """Solve with the candidates where `subset`, bool [P], is true.

        Raises:
            TimeoutError: if the deadline cuts the solve short.
        """
        self._solver.set_upper_bounds(self._places, np.where(subset, np.inf, 0.0))
        solution = self._units.restored(self._solver.solve(deadline))
        if solution.status is Status.TIME_LIMIT:
            raise TimeoutError("a look-ahead master ran out of time")
        if solution.status is not Status.OPTIMAL:
            raise ArithmeticError(f"a look-ahead master ended as {solution.status}")
        reduced_costs = self._candidates.reduced_costs(solution.duals)
        used = solution.primal[self._places] > 1e-9 * self._units.value
        basic = solution.basic[self._places]
        return Probe(solution.objective, used, basic & subset, reduced_costs < -1e-9)
