"""Scores on the validation instances, and the calibration of STOP."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.state import Selector, State
from ffcgjax.learning.graph import observe
from ffcgjax.learning.picks import rise_per_step
from ffcgjax.learning.policy import Policy


class Ratios(NamedTuple):
    """Totals over the instances, divided by those of adding every candidate."""

    iterations: float
    columns: float


class Validation:
    def __init__(self, problems: Sequence[Problem], options: Options, depth: int) -> None:
        self._problems, self._options = problems, options
        self._graphs: list[Graph] = []

        def add_all(state: State) -> np.ndarray:
            self._graphs.append(observe(state, depth))
            return np.arange(len(state.candidates))

        self._baseline = np.maximum(self._totals(add_all), 1)

    def ratios(self, selector: Selector) -> Ratios:
        return Ratios(*(self._totals(selector) / self._baseline).tolist())

    def thresholds(self, policy: Policy) -> np.ndarray:
        """For each candidate seen, ascending: the value of STOP above which it is left out."""
        eager, bars = replace(policy, stop=-np.inf), [np.zeros(0)]
        for graph in self._graphs:
            picks, pool = eager.pick(graph), len(graph.candidates)
            rise = rise_per_step(np, policy.rise, pool, policy.stride_for(pool))
            values = np.where(picks.step < policy.forced, np.inf, picks.value)
            values -= np.float32(rise) * picks.step.astype(np.float32)
            bars.append(np.minimum.accumulate(values[picks.order]))
        return np.sort(np.concatenate(bars))

    def calibrate(self, policy: Policy, budget: float, trials: int) -> tuple[float, Ratios]:
        """The value of STOP that adds `budget` times the baseline's columns, and its ratios.

        It aims at columns, because their count moves smoothly with STOP and iterations do not.
        """
        thresholds, share, tried = self.thresholds(policy), budget / 1.05, []
        for _ in range(trials):
            stop = stop_for_share(thresholds, share)
            ratios = self.ratios(replace(policy, stop=stop))
            tried.append((stop, ratios))
            share *= budget / max(ratios.columns, 0.1)
        return min(tried, key=lambda trial: abs(trial[1].columns - budget))

    def _totals(self, selector: Selector) -> np.ndarray:
        totals = np.zeros(2)
        for problem in self._problems:
            run = Run(problem, self._options)
            run.finish(selector)
            totals += run.iterations, run.columns_added
        return totals


def stop_for_share(thresholds: np.ndarray, share: float) -> float:
    """The value of STOP that keeps about this share of the candidates."""
    finite = thresholds[np.isfinite(thresholds)]
    if not len(finite):  # no pool had a second candidate
        return 0.0
    return float(finite[np.clip(int((1 - share) * len(thresholds)), 0, len(finite) - 1)])
