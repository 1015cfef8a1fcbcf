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
    """A stopwatch with a limit. Compiling does not count, so a first run gets as far as others."""

    def __init__(self, limit: float | None, is_shared: bool) -> None:
        """If the time `is_shared`, other runs take turns with this one: only its phases count."""
        super().__init__()
        self._limit = math.inf if limit is None else limit
        self._is_shared = is_shared
        self._started = time.perf_counter()

    @property
    def spent(self) -> float:
        seconds = self.seconds
        if self._is_shared:
            return seconds.master + seconds.pricing + seconds.selection
        return time.perf_counter() - self._started - seconds.compile

    @property
    def deadline(self) -> float:
        """When the time is up, on the clock of `time.perf_counter`."""
        if self._limit == math.inf:
            return math.inf
        return time.perf_counter() - self.spent + self._limit

    @property
    def share_spent(self) -> float:
        """The share of the time limit that is spent, or 0 without one."""
        return self.spent / self._limit if self._limit else 1.0

    @property
    def is_up(self) -> bool:
        return interrupted.is_set() or (self._limit < math.inf and self.spent >= self._limit)

    def solve(self, solve_master: Callable[[float], Status]) -> Status:
        """Solve the master by the deadline, within a phase."""
        if self._limit == math.inf:
            return solve_master(math.inf)
        return self._attempt(solve_master, lambda status: status)

    def ask(self, pricer: Pricer, request: PricingRequest) -> Pricing:
        """Price by the deadline, within a phase. The pricer gets its own copy of the duals."""
        duals, cost_weight, tolerance, _, is_smoothed = request

        def price(deadline: float) -> Pricing:
            return pricer(
                PricingRequest(duals.copy(), cost_weight, tolerance, deadline, is_smoothed)
            )

        if self._limit == math.inf:
            return price(math.inf)
        return self._attempt(price, attrgetter("limit"))

    def _attempt(self, step: Callable[[float], T], ending: Callable[[T], Status | None]) -> T:
        """Give `step` the deadline, and a new one for as long as compiling uses up the time."""
        self.lap()
        while True:
            compiled = self.seconds.compile
            answer = step(self.deadline)
            self.lap()
            if ending(answer) is not Status.TIME_LIMIT or self.seconds.compile == compiled:
                return answer
