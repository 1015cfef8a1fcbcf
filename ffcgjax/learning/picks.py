"""What one run of Algorithm 1 returns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcg_kernels.selection.host import NEVER
from ffcgjax.colgen.options import PAPER_POOL


class Picks(NamedTuple):
    step: Any  # int32 [P]: when each candidate was picked, or NEVER
    value: Any  # float32 [P]: its value at that step

    @property
    def order(self) -> np.ndarray:
        """The picked candidates, first pick first."""
        order = self.step.argsort(kind="stable")
        return order[self.step[order] != NEVER]


Engine = Callable[[Graph, float, int, int, float], Picks]
"""Algorithm 1 on a graph, given STOP, the picks per step, the forced steps and STOP's rise."""


def rise_per_step(xp: Any, rise: float, pool: Any, stride: Any) -> Any:
    """The rise suits ten steps. More steps share it, or a wide pool would yield only ten picks."""
    return rise * (PAPER_POOL / xp.maximum(-(-pool // stride), PAPER_POOL))
