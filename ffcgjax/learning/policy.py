"""The selector that a value network makes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.state import State
from ffcgjax.learning.graph import Graph, observe
from ffcgjax.learning.numba_engine import NumbaEngine
from ffcgjax.learning.picks import Engine, Picks


@dataclass(eq=False)
class ValuePolicy:
    """Algorithm 1. With STOP at infinity it takes only the forced first pick."""

    weights: Mapping[str, np.ndarray]
    width: int
    depth: int
    stop: float
    backend: str = "numba"
    stride: int = 1  # picks between two scorings

    def __call__(self, state: State) -> np.ndarray:
        return self.pick(observe(state, self.depth)).order

    def pick(self, graph: Graph) -> Picks:
        return self._engine(graph, self.stop, self.stride)

    @cached_property
    def _engine(self) -> Engine:
        if self.backend == "numba":
            return NumbaEngine(self.weights, self.width, self.depth)
        with compiling():
            from ffcgjax.learning.selection import JaxEngine
        return JaxEngine(self.weights, self.width, self.depth)
