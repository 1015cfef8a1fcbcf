"""The time limit of one run."""

import math
import time

from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest
from ffcgjax.colgen.status import Status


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
    def is_up(self) -> bool:
        return self.spent >= self._limit or interrupted.is_set()

    def ask(self, pricer: Pricer, request: PricingRequest) -> Pricing:
        """Within a phase: price by the deadline, and once more if compiling used that up."""
        for _ in range(2):
            if self._limit < math.inf:
                self.lap()
                request = request._replace(deadline=self.deadline)
            pricing = pricer(request)
            self.lap()
            if pricing.limit is not Status.TIME_LIMIT or self.is_up:
                break
        return pricing
