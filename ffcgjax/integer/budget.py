"""The time that a search for a plan has."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ffcg_kernels.deadlines import has_passed


class Budget(NamedTuple):
    deadline: float  # of time.perf_counter; inf without a limit
    report: Callable[[float, float], object] = lambda objective, bound: None  # for a progress line

    @classmethod
    def of(cls, seconds: float) -> "Budget":
        return cls(time.perf_counter() + seconds)

    @property
    def seconds(self) -> float | None:
        """As a time limit."""
        return self.left if self.left < math.inf else None

    @property
    def left(self) -> float:
        """Seconds."""
        return 0.0 if has_passed(self.deadline) else self.deadline - time.perf_counter()

    def share(self, fraction: float) -> "Budget":
        return self.at_most(fraction * self.left)

    def at_most(self, seconds: float) -> "Budget":
        return self._replace(deadline=min(self.deadline, time.perf_counter() + seconds))

    def less(self, seconds: float) -> "Budget":
        return self._replace(deadline=self.deadline - seconds)
