"""The selector that a trained network makes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.state import State
from ffcgjax.learning.checkpoint import Checkpoint
from ffcgjax.learning.graph import Graph, observe, pool_bucket
from ffcgjax.learning.numba_engine import NumbaEngine
from ffcgjax.learning.picks import Engine, Picks


@dataclass(eq=False)
class Policy:
    """Algorithm 1 for the value networks, and one action of five columns for `rlmcs`.

    With STOP at infinity Algorithm 1 takes only its forced first pick, as `rlcg` and `mlcg` do.
    """

    method: str
    weights: Mapping[str, np.ndarray]
    width: int
    depth: int
    stop: float = math.inf
    backend: str = "numba"  # `rlmcs` always runs in JAX
    stride: int | None = 1  # picks between two scorings; None keeps any pool to ten scorings
    forced: int = 1  # steps before STOP competes

    @classmethod
    def of(cls, model: Checkpoint) -> Self:
        stop = model.stop_offset if model.method == "ffcg" else math.inf
        return cls(
            model.method, model.weights, model.width, model.depth, stop, forced=model.forced_picks
        )

    def __call__(self, state: State) -> np.ndarray:
        return self.pick(observe(state, self.depth)).order

    def pick(self, graph: Graph) -> Picks:
        return self._engine(graph, self.stop, self.stride_for(len(graph.candidates)), self.forced)

    def stride_for(self, pool: int) -> int:
        return self.stride or pool_bucket(pool) // PAPER_POOL

    @cached_property
    def _engine(self) -> Engine:
        if self.backend == "numba" and self.method != "rlmcs":
            return NumbaEngine(self.weights, self.width, self.depth)
        with compiling():
            from ffcgjax.learning.jax_engine import JaxEngine
        return JaxEngine(self.weights, self.width, self.depth, self.method)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engine"}
