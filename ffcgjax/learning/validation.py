"""Scores on the validation instances."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import Selector, State


class Ratios(NamedTuple):
    """Totals over the instances, divided by those of adding every candidate."""

    iterations: float
    columns: float


class Validation:
    def __init__(
        self,
        problems: Sequence[Problem],
        preset: str,
        observe: Callable[[State], Any] = lambda state: None,
    ) -> None:
        self._problems, self._options = problems, Options(preset)
        self.observations: list[Any] = []  # of each state that greedy-m meets

        def add_all(state: State) -> np.ndarray:
            self.observations.append(observe(state))
            return np.arange(len(state.candidates))

        self._baseline = np.maximum(self._totals(add_all), 1)

    def ratios(self, selector: Selector) -> Ratios:
        return Ratios(*(self._totals(selector) / self._baseline).tolist())

    def _totals(self, selector: Selector) -> np.ndarray:
        totals = np.zeros(2)
        for problem in self._problems:
            run = Run(problem, self._options)
            run.finish(selector)
            totals += run.iterations, run.columns_added
        return totals
