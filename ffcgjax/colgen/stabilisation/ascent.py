"""Lagrangian ascent: good duals from the pricer alone.

It is the volume algorithm (Barahona and Anbil, 2000), with a step that grows on success and shrinks
on failure. Each dual is measured in its row's typical entry. Axes: R rows, L linking rows.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.blocks import Blocks, Subproblems
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest

# These three are divided by √L, since more rows need a steadier course.
_NEW_WEIGHT = 1.4  # of a new supergradient in the mean
_GROWTH = 3.0  # of the step, on success
_SHRINKING = 1.0  # of the step, on failure
_FEWEST_ROWS = 50  # below this, those rates stay as they are
# These three are step lengths, over the length of the duals.
_FIRST_STEP = 0.05
_WARM_STEP = 0.005
_LAST_STEP = 3e-4
_LEAST_GAIN = 1e-3  # of a column's cost, in √L steps; below it, and the last step, ascent ends
_KEPT = 30  # steps whose columns start the master
_MOST_DOUBLINGS = 40
_MOST_OFFSETS = 8


class PricerGaveUpError(Exception):
    """The pricer met a limit, or shows no column of a block that needs one."""


class DualPoint(NamedTuple):
    duals: np.ndarray  # [R]; 0 for the blocks
    bound: float
    slope: np.ndarray  # [R] a supergradient


class Ascent:
    """Climbs the Lagrangian bound.

    Attributes:
        best: the point of the highest bound so far.
        recent: the columns that the last steps priced.
        scales: [R] each row's typical entry.
        cost: a typical column's cost.
        dearest: the highest cost seen.
    """

    def __init__(self, blocks: Blocks, price: Callable[[PricingRequest], Columns]) -> None:
        """`price` answers exactly, or raises PricerGaveUpError."""
        rows = blocks.rows
        size = len(rows.lower)
        self.best = DualPoint(np.zeros(size), -math.inf, np.zeros(size))
        self.recent: deque[Columns] = deque(maxlen=_KEPT)
        self.scales = np.ones(size)
        self.cost = 0.0
        self.dearest = 0.0
        self.steps = 0
        self.step_length = 0.0
        self._blocks = blocks
        self._price = price
        self._sides = rows.sides
        self._two_sided = np.flatnonzero(self._sides != rows.upper_sides)
        self._floor, self._ceiling = rows.dual_limits
        self._floor[blocks.indices] = 0
        self._ceiling[blocks.indices] = 0
        self._hold_within(blocks.free)
        self._offset = 0.0  # a dual at which a block that must be used shows its best column

    def run(self, start: np.ndarray | None, known: Columns, goes_on: Callable[[], bool]) -> None:
        """Climb from the duals `start`, [R], or from 0. `known` columns help to find the scales."""
        self.best = self._at(np.zeros(len(self._sides)) if start is None else start)
        entries = self._measure(known)
        if start is None:
            self._search_line(self.cost / entries)
        size = float(np.linalg.norm(self.best.duals * self.scales)) or self.cost
        self.step_length = size * (_FIRST_STEP if start is None else _WARM_STEP)
        root = math.sqrt(max(len(self._blocks.linking), _FEWEST_ROWS))
        mean = self.best.slope / self.scales
        bounds = deque([-math.inf], maxlen=int(1.4 * root))
        while goes_on():
            direction = self._within_limits(mean)
            norm = math.sqrt(direction @ direction)
            if not norm:  # these duals are optimal
                self.step_length = min(self.step_length, size * _LAST_STEP)
                return
            point = self._at(self.best.duals + (self.step_length / norm) * direction / self.scales)
            slope = point.slope / self.scales
            mean += _NEW_WEIGHT / root * (slope - mean)
            if point.bound > self.best.bound:
                self.best = point
                if slope @ direction > 0:
                    self.step_length *= 1 + _GROWTH / root
            else:
                self.step_length *= 1 - _SHRINKING / root
            bounds.append(self.best.bound)
            is_level = not bounds[-1] - bounds[0] > _LEAST_GAIN * self.cost
            if is_level and self.step_length < size * _LAST_STEP:
                return

    def subproblems(self, duals: np.ndarray, cost_weight: float) -> Subproblems:
        """Solve every block's subproblem at these duals, [R], of the linking rows."""
        blocks = self._blocks
        for _ in range(_MOST_OFFSETS):
            request = PricingRequest(duals.copy(), cost_weight, 1e-9 * self.cost, math.inf)
            request.duals[blocks.indices] = np.where(blocks.fewest > 0, self._offset, 0.0)
            found = self._price(request)
            solved = blocks.solved_by(found, request)
            if solved.is_complete:
                self.recent.append(found)
                self.dearest = max(self.dearest, found.costs.max(initial=0))
                return solved
            self._offset = 100 * (max(self._offset, self.cost) or 1.0)
        raise PricerGaveUpError

    def _at(self, duals: np.ndarray) -> DualPoint:
        duals = np.minimum(np.maximum(duals, self._floor), self._ceiling)
        solved = self.subproblems(duals, cost_weight=1.0)
        activity = solved.columns.activity(solved.values, len(duals))
        slope = self._sides - activity
        if len(rows := self._two_sided):
            # The dual's sign says which side counts. At 0, that is the one which is violated.
            lower = self._blocks.rows.lower[rows]
            upper = self._blocks.rows.upper[rows]
            nearest = activity[rows].clip(lower, upper)
            sides = np.select([duals[rows] > 0, duals[rows] < 0], [lower, upper], nearest)
            slope[rows] = sides - activity[rows]
        slope[self._blocks.indices] = 0
        self.steps += 1
        return DualPoint(duals, solved.bound, slope)

    def _measure(self, known: Columns) -> float:
        """Set the scales, and return how many linking rows a column has."""
        known = Columns.joined([known, *self.recent])
        size = len(self.scales)
        if not known.costs.any() or not (known.sizes > 1).any():  # ask for full ones
            wanted = np.sign(self._within_limits(self.best.slope))
            known = known.followed_by(self.subproblems(wanted, cost_weight=0.0).columns)
        totals = np.bincount(known.rows, np.abs(known.values), size)
        means = totals / np.maximum(np.bincount(known.rows, minlength=size), 1)
        self.scales = np.where(means > 0, means, np.where(self._sides, np.abs(self._sides), 1))
        costs = np.abs(known.costs[known.costs != 0])
        self.cost = float(np.median(costs)) if len(costs) else 1.0
        self._offset = 0.0
        return max(len(known.rows) / max(len(known), 1) - 1, 1)

    def _search_line(self, first: float) -> None:
        """Search along the first supergradient, by doubling or halving a step of this size."""
        origin = self.best
        direction = self._within_limits(origin.slope / self.scales)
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
        """Return the direction, [R], without the parts that would push a dual past its limit."""
        duals = self.best.duals
        return direction * np.where(direction > 0, duals < self._ceiling, duals > self._floor)

    def _hold_within(self, free: Columns) -> None:
        """Limit each dual by the free columns of one entry in its row, such as a penalty's."""
        for (rows, values), cost in zip(free, free.costs.tolist(), strict=True):
            if len(rows) == 1 and values[0] > 0:
                self._ceiling[rows] = np.minimum(self._ceiling[rows], cost / values)
            elif len(rows) == 1 and values[0] < 0:
                self._floor[rows] = np.maximum(self._floor[rows], cost / values)
