"""The time limit of one run."""

import math
import time
from collections.abc import Callable
from operator import attrgetter
from typing import TypeVar

from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest
from ffcgjax.colgen.status import Status

T = TypeVar("T")


class Timer(Stopwatch):
    """Compilation does not count, so that a first run gets as far as any other."""

    def __init__(self, limit: float | None, is_shared: bool) -> None:
        """If the time `is_shared`, other runs take turns with this one: only its phases count."""
        super().__init__()
        self._limit, self._is_shared = math.inf if limit is None else limit, is_shared
        self._started = time.perf_counter()

    @property
    def spent(self) -> float:
        seconds = self.seconds
        if self._is_shared:
            return seconds.master + seconds.pricing + seconds.selection
        return time.perf_counter() - self._started - seconds.compile

    @property
    def deadline(self) -> float:
        """On the clock of time.perf_counter."""
        return time.perf_counter() - self.spent + self._limit

    @property
    def share_spent(self) -> float:
        """Of the time limit; 0 without one."""
        return self.spent / self._limit if self._limit else 1.0

    @property
    def is_up(self) -> bool:
        return self.spent >= self._limit or interrupted.is_set()

    def attempt(self, step: Callable[[float], T], ending: Callable[[T], Status | None]) -> T:
        """Within a phase: give `step` the deadline, and a new one while compiling uses it up."""
        if self._limit == math.inf:
            return step(math.inf)
        self.lap()
        while True:
            compiled, answer = self.seconds.compile, step(self.deadline)
            self.lap()
            if ending(answer) is not Status.TIME_LIMIT or self.seconds.compile == compiled:
                return answer

    def ask(self, pricer: Pricer, request: PricingRequest) -> Pricing:
        return self.attempt(
            lambda deadline: pricer(request._replace(deadline=deadline)), attrgetter("limit")
        )
