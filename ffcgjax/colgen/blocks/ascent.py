"""Lagrangian ascent: good duals from the pricer alone.

It is the volume algorithm (Barahona and Anbil, 2000), with a step that grows on success and shrinks
on failure. Each dual is measured in its row's typical entry. Axes: R rows, L linking rows.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.blocks.structure import Best, Blocks
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest

# Over √L, since more rows need a steadier course: the weight of a new supergradient in the mean,
# and what a step gains on success and loses on failure.
_NEW_WEIGHT, _GROWTH, _SHRINKING = 1.4, 3.0, 1.0
_FEWEST_ROWS = 50  # below this, those rates stay as they are
_FIRST_STEP, _WARM_STEP, _LAST_STEP = 0.05, 0.005, 3e-4  # over the length of the duals
_LEAST_GAIN = 1e-3  # of a column's cost, in √L steps; below it, and the last step, ascent ends
_KEPT = 30  # steps whose columns start the master
_MOST_DOUBLINGS, _MOST_OFFSETS = 40, 8


class PricerGaveUpError(Exception):
    """It met a limit, or shows no column of a block that needs one."""


class Point(NamedTuple):
    duals: np.ndarray  # [R]; 0 for the blocks
    bound: float
    slope: np.ndarray  # [R] a supergradient


class Ascent:
    def __init__(self, blocks: Blocks, price: Callable[[PricingRequest], Columns]) -> None:
        """`price` answers exactly, or raises PricerGaveUpError."""
        self._blocks, self._price, rows = blocks, price, blocks.rows
        self._sides, size = rows.sides, len(rows.lower)
        self._floor, self._ceiling = rows.dual_limits
        self._floor[blocks.indices] = self._ceiling[blocks.indices] = 0
        self._hold_within(blocks.free)
        self._offset = 0.0  # a dual at which a block that is an equation shows its best column
        self.scales, self.cost = np.ones(size), 0.0  # each row's typical entry, a column's cost
        self.dearest = 0.0  # the highest cost seen
        self.recent: deque[Columns] = deque(maxlen=_KEPT)
        self.best = Point(np.zeros(size), -math.inf, np.zeros(size))
        self.steps, self.step_length = 0, 0.0

    def run(self, start: np.ndarray | None, known: Columns, goes_on: Callable[[], bool]) -> None:
        """From these duals, [R], or from 0. `known` columns of the problem help to find scales."""
        self.best = self._at(np.zeros(len(self._sides)) if start is None else start)
        entries = self._measure(known)
        if start is None:
            self._search_line(self.cost / entries)
        size = float(np.linalg.norm(self.best.duals * self.scales)) or self.cost
        self.step_length = size * (_FIRST_STEP if start is None else _WARM_STEP)
        root = math.sqrt(max(len(self._blocks.linking), _FEWEST_ROWS))
        mean, bounds = self.best.slope / self.scales, deque([-math.inf], maxlen=int(1.4 * root))
        while goes_on():
            direction = self._within_limits(mean)
            if not (norm := math.sqrt(direction @ direction)):  # these duals are optimal
                self.step_length = min(self.step_length, size * _LAST_STEP)
                return
            point = self._at(self.best.duals + (self.step_length / norm) * direction / self.scales)
            slope = point.slope / self.scales
            mean += _NEW_WEIGHT / root * (slope - mean)
            if point.bound > self.best.bound:
                self.best = point
                self.step_length *= 1 + _GROWTH / root * (slope @ direction > 0)
            else:
                self.step_length *= 1 - _SHRINKING / root
            bounds.append(self.best.bound)
            is_level = not bounds[-1] - bounds[0] > _LEAST_GAIN * self.cost
            if is_level and self.step_length < size * _LAST_STEP:
                return

    def best_columns(self, duals: np.ndarray, cost_weight: float) -> Best:
        """Of each block, at these duals of the linking rows."""
        blocks = self._blocks
        for _ in range(_MOST_OFFSETS):
            request = PricingRequest(duals.copy(), cost_weight, 1e-9 * self.cost, math.inf)
            request.duals[blocks.indices] = self._offset * blocks.is_equation
            best = blocks.best(found := self._price(request), request)
            if best.is_complete:
                self.recent.append(found)
                self.dearest = max(self.dearest, found.costs.max(initial=0))
                return best
            self._offset = 100 * (max(self._offset, self.cost) or 1.0)
        raise PricerGaveUpError

    def _at(self, duals: np.ndarray) -> Point:
        duals = np.minimum(np.maximum(duals, self._floor), self._ceiling)
        best = self.best_columns(duals, 1.0)
        slope = self._sides - best.columns.activity(best.values, len(duals))
        slope[self._blocks.indices] = 0
        self.steps += 1
        return Point(duals, best.bound, slope)

    def _measure(self, known: Columns) -> float:
        """Set the scales, and return how many linking rows a column has."""
        known, size = Columns.joined([known, *self.recent]), len(self.scales)
        if not known.costs.any() or not (known.sizes > 1).any():  # ask for full ones
            wanted = np.sign(self._within_limits(self.best.slope))
            known = known.followed_by(self.best_columns(wanted, 0.0).columns)
        totals = np.bincount(known.rows, np.abs(known.values), size)
        means = totals / np.maximum(np.bincount(known.rows, minlength=size), 1)
        self.scales = np.where(means > 0, means, np.where(self._sides, np.abs(self._sides), 1))
        costs = np.abs(known.costs[known.costs != 0])
        self.cost, self._offset = float(np.median(costs)) if len(costs) else 1.0, 0.0
        return max(len(known.rows) / max(len(known), 1) - 1, 1)

    def _search_line(self, first: float) -> None:
        """Along the first supergradient, by doubling or halving a step of that size in a dual."""
        origin, direction = self.best, self._within_limits(self.best.slope / self.scales)
        if not direction.any():
            return
        step = first / np.abs(direction).max() * direction / self.scales
        point = self._at(origin.duals + step)
        factor = 2.0 if point.bound > origin.bound else 0.5
        for _ in range(_MOST_DOUBLINGS if factor > 1 else _MOST_DOUBLINGS // 4):
            step = step * factor
            trial = self._at(origin.duals + step)
            if trial.bound <= point.bound and point.bound > origin.bound:
                break
            point = trial
        if point.bound > origin.bound:
            self.best = point

    def _within_limits(self, direction: np.ndarray) -> np.ndarray:
        """Without the parts that would push a dual past its limit."""
        duals = self.best.duals
        return direction * np.where(direction > 0, duals < self._ceiling, duals > self._floor)

    def _hold_within(self, free: Columns) -> None:
        """A column of one entry, such as a penalty or overtime, is a limit on that row's dual."""
        for (rows, values), cost in zip(free, free.costs.tolist(), strict=True):
            if len(rows) == 1 and values[0] > 0:
                self._ceiling[rows] = np.minimum(self._ceiling[rows], cost / values)
            elif len(rows) == 1 and values[0] < 0:
                self._floor[rows] = np.maximum(self._floor[rows], cost / values)
