"""What a selection takes and returns. Importing this does not start JAX. P is the pool."""

import math
from typing import Any, NamedTuple

import numpy as np

from ffcg_kernels.selection.layout import NEVER
from ffcgjax.colgen.options import PAPER_POOL


class Stop(NamedTuple):
    """How STOP competes with candidates. The paper's is `Stop(0)`; the default always wins."""

    value: Any = math.inf
    rise: Any = 0.0  # what it gains with each step
    forced: Any = 1  # steps before it competes

    def for_pool(self, xp: Any, pool: Any, stride: Any) -> "Stop":
        """This STOP for a pool that is picked `stride` at a time.

        The rise suits ten steps. More steps share it, or a wide pool would yield ten picks.
        """
        steps = xp.maximum(-(-pool // stride), PAPER_POOL)
        return Stop(self.value, self.rise * (PAPER_POOL / steps), self.forced)

    def as_arrays(self) -> "Stop":
        return Stop(np.float32(self.value), np.float32(self.rise), np.int32(self.forced))


def picks_per_step(pool: Any, scorings: int) -> Any:
    """The picks in each step, if a pool is scored at most `scorings` times. 0 sets no limit."""
    return (pool - 1) // scorings + 1 if scorings else 1


class Picks(NamedTuple):
    """The result of a selection."""

    step: Any  # int32 [P]: when each candidate was picked, or NEVER
    value: Any  # float32 [P]: its value at that step

    @property
    def is_picked(self) -> Any:
        return self.step != NEVER

    @property
    def order(self) -> np.ndarray:
        """The picked candidates, first pick first."""
        order = self.step.argsort(stable=True)
        return order[self.step[order] != NEVER]
