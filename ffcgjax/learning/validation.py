"""Scores on the validation instances."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import Selector, State
from ffcgjax.colgen.steering_state import Steering


class Ratios(NamedTuple):
    """Totals over the instances, divided by those of adding every candidate."""

    iterations: float
    columns: float
    pricing_calls: float


class Validation:
    """Compares ways of solving the validation instances with greedy-m, under one `steering`."""

    def __init__(
        self,
        problems: Sequence[Problem],
        preset: str,
        observe: Callable[[State], Any] = lambda state: None,
        steering: Steering | None = None,
    ) -> None:
        self._problems = problems
        self._options = Options(preset)
        self._steering = steering
        self.observations: list[Any] = []  # of each state that greedy-m meets

        def add_all(state: State) -> np.ndarray:
            self.observations.append(observe(state))
            return np.arange(len(state.candidates))

        self._baseline = np.maximum(self._totals(add_all, steering), 1)

    def ratios(self, selector: Selector) -> Ratios:
        """Return the ratios of this selector."""
        return Ratios(*(self._totals(selector, self._steering) / self._baseline).tolist())

    def steered_ratios(self, steering: Steering) -> Ratios:
        """Return the ratios of greedy-m with this steering."""
        return Ratios(*(self._totals(None, steering) / self._baseline).tolist())

    def _totals(self, selector: Selector | None, steering: Steering | None) -> np.ndarray:
        totals = np.zeros(len(Ratios._fields))
        for problem in self._problems:
            run = Run(problem, self._options, steering=steering)
            if selector is None:
                run.finish_with_every_candidate()
            else:
                run.finish(selector)
            totals += run.iterations, run.columns_added, run.pricing_calls
        return totals
