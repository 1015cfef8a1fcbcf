"""The selector that a trained network makes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.state import State, Unscored
from ffcgjax.learning.checkpoint import Checkpoint
from ffcgjax.learning.graph import Graph, observe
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
    scorings: int = 0  # the most for one pool, in equal steps; 0 scores again after each pick
    forced: int = 1  # steps before STOP competes
    least_rows: int = 0  # a smaller master would not repay the network, and gets every candidate

    @classmethod
    def of(cls, model: Checkpoint) -> Self:
        stop = model.stop_offset if model.method == "ffcg" else math.inf
        policy = cls(model.method, model.weights, model.width, model.depth, stop)
        policy.scorings, policy.forced = model.scorings, model.forced_picks
        policy.least_rows = model.least_rows
        return policy

    def __call__(self, state: State) -> np.ndarray | Unscored:
        if len(state.duals) < self.least_rows:
            return Unscored(range(len(state.candidates)))
        return self.pick(observe(state, self.depth)).order

    def pick(self, graph: Graph) -> Picks:
        return self._engine(graph, self.stop, self.stride_for(len(graph.candidates)), self.forced)

    def stride_for(self, pool: int) -> int:
        return -(-pool // self.scorings) if self.scorings else 1

    @cached_property
    def _engine(self) -> Engine:
        if self.backend == "numba" and self.method != "rlmcs":
            return NumbaEngine(self.weights, self.width, self.depth)
        with compiling():
            from ffcgjax.learning.jax_engine import JaxEngine
        return JaxEngine(self.weights, self.width, self.depth, self.method)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engine"}
