"""The best plan that a search has found, and the best bound that it has proved."""

import math
from fractions import Fraction
from typing import Generic, TypeVar

from ffcgjax.integer.budget import Report

Solution = TypeVar("Solution")
"""A plan in the form in which its search works on it."""

NONE_FOUND = "no plan in whole numbers was found, though one may exist"

_WHOLE = 1e-6  # of a step: a bound so little above a multiple of the step is not rounded up
_VISIBLE_GAP = 1e-4  # noise never excuses a wider gap, unless a float64 cannot resolve it
_LAST_BITS = 5e-16  # of a float64


class NoPlanError(Exception):
    """Ends a search without a plan. Its text says why, for the result's message."""


class Incumbent(Generic[Solution]):
    """The cheapest plan offered so far, and a bound that no plan undercuts.

    Attributes:
        best: that plan, or None.
        cost: its cost; inf without one.
        bound: never above `cost`. It is inf once it is proved that there is no plan.
        step: every plan costs a multiple of it. It is 0 if costs can have any value.
    """

    def __init__(
        self,
        report: Report,
        *,
        bound: float = -math.inf,
        step: Fraction | int = 0,
        noise: float = 0.0,
    ) -> None:
        """`noise` is the share of a bound that may be due to rounding errors."""
        self.best: Solution | None = None
        self.cost = math.inf
        self.bound = bound
        self.step = step
        self._noise = noise
        self._report = report

    @property
    def is_proved(self) -> bool:
        """Whether the bound shows that the best plan is optimal, or that there is none."""
        return self.bound >= self.cost

    @property
    def cutoff(self) -> float:
        """The most that a plan can cost if it is to beat the best one."""
        return self.cost - float(self.step)

    def offer(self, solution: Solution, cost: float) -> None:
        """Keep a feasible plan if it is cheaper than the best one."""
        if cost < self.cost:
            self.best = solution
            self.cost = cost
        self._settle()

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for every plan, or for every plan that beats the best one."""
        self.bound = max(self.bound, self.rounded_up(bound))
        self._settle()

    def rounded_up(self, bound: float) -> float:
        """Return the least cost that a plan can have, given this bound on it."""
        if not self.step or not math.isfinite(bound):
            return bound
        numerator, denominator = self.step.as_integer_ratio()
        steps = bound * denominator / numerator
        whole_steps = math.ceil(steps - min(_WHOLE + self._noise * abs(steps), 0.5))
        if denominator == 1:
            return whole_steps * numerator  # exact at any size
        return whole_steps * numerator / denominator

    def report(self) -> None:
        """Tell the progress line the cost and the bound."""
        self._report(self.cost, self.bound)

    def _settle(self) -> None:
        """Set the bound to the cost if it is above it, or below it only by noise."""
        if self.best is not None:
            size = abs(self.cost)
            noise = min(self._noise * size, max(_VISIBLE_GAP, _LAST_BITS * size))
            if self.cost - self.bound <= noise:
                self.bound = self.cost
        self.report()
