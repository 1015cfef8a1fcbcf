"""The time that a search for a plan has, and where it reports its progress."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ffcg_kernels.deadlines import has_passed

Report = Callable[[float, float], object]
"""Hears the best plan's cost and the bound, many times a second."""


def unheard(cost: float, bound: float) -> None:
    """Ignore a report, for a search whose progress nobody watches."""


class Budget(NamedTuple):
    """The time that a search has. Its methods return smaller budgets, for parts of the search.

    Attributes:
        deadline: on the clock of `time.perf_counter`; inf without a time limit.
        report: takes the best plan's cost and the bound, for the progress line.
    """

    deadline: float
    report: Report = unheard

    @classmethod
    def of(cls, seconds: float) -> "Budget":
        """Return a budget that ends so many seconds from now."""
        return cls(time.perf_counter() + seconds)

    @property
    def left(self) -> float:
        """The seconds until the deadline: inf without one, and 0 after it or after Ctrl-C."""
        if has_passed(self.deadline):
            return 0.0
        return max(self.deadline - time.perf_counter(), 0.0)

    @property
    def is_limited(self) -> bool:
        """Whether the time can run out, or has."""
        return self.left < math.inf

    @property
    def seconds(self) -> float | None:
        """The seconds left as a `time_limit` argument, which is None without a limit."""
        return self.left if self.is_limited else None

    def share(self, fraction: float) -> "Budget":
        """Return a budget with this fraction of the time that is left."""
        return self.at_most(fraction * self.left)

    def at_most(self, seconds: float) -> "Budget":
        """Return a budget that ends within so many seconds from now."""
        return self._replace(deadline=min(self.deadline, time.perf_counter() + seconds))

    def or_else(self, seconds: float) -> "Budget":
        """Return this budget if it is limited, and else one of so many seconds."""
        return self if self.is_limited else self.at_most(seconds)

    def less(self, seconds: float) -> "Budget":
        """Return a budget that ends so many seconds earlier."""
        return self._replace(deadline=self.deadline - seconds)
