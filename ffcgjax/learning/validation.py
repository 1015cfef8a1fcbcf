"""Scores on the validation instances."""

from collections.abc import Callable, Sequence
from functools import partial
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
    """Compares ways of solving the validation instances with greedy-m."""

    def __init__(
        self,
        problems: Sequence[Problem],
        preset: str,
        observe: Callable[[State], Any] = lambda state: None,
    ) -> None:
        self._problems = problems
        self._options = Options(preset)
        self.observations: list[Any] = []  # of each state that greedy-m meets

        def add_all(state: State) -> np.ndarray:
            self.observations.append(observe(state))
            return np.arange(len(state.candidates))

        self._baseline = np.maximum(self._totals(partial(_finished, add_all)), 1)

    def ratios(self, selector: Selector) -> Ratios:
        """The ratios of the plain loop with this selector."""
        return self.ratios_of(partial(_finished, selector))

    def ratios_of(self, solve: Callable[[Problem, Options], Run]) -> Ratios:
        """The ratios of any function that solves a problem and returns its finished run."""
        return Ratios(*(self._totals(solve) / self._baseline).tolist())

    def _totals(self, solve: Callable[[Problem, Options], Run]) -> np.ndarray:
        totals = np.zeros(2)
        for problem in self._problems:
            run = solve(problem, self._options)
            totals += run.iterations, run.columns_added
        return totals


def _finished(selector: Selector, problem: Problem, options: Options) -> Run:
    run = Run(problem, options)
    run.finish(selector)
    return run
