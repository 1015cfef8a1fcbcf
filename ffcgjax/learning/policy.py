"""The selector that a trained network makes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ffcg_kernels.selection.graph import Graph
from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.state import State, Unscored
from ffcgjax.learning.checkpoint import Checkpoint
from ffcgjax.learning.graph import observe
from ffcgjax.learning.numba_engine import NumbaEngine
from ffcgjax.learning.picks import Engine, Picks

_BRIEF_SCORING = 1_000_000
"""Nodes and edges, over all steps, that JAX may score under a deadline: it cannot be stopped."""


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
    rise: float = 0.0  # of STOP's value, with each step

    @classmethod
    def of(cls, model: Checkpoint) -> Self:
        stop = model.stop_offset if model.method == "ffcg" else math.inf
        policy = cls(model.method, model.weights, model.width, model.depth, stop)
        policy.scorings, policy.forced = model.scorings, model.forced_picks
        policy.least_rows, policy.rise = model.least_rows, model.stop_rise
        return policy

    def __call__(self, state: State) -> np.ndarray | Unscored:
        if len(state.duals) < self.least_rows:
            return Unscored(range(len(state.candidates)))
        return self.pick(observe(state, self.depth), state.deadline).order

    def pick(self, graph: Graph, deadline: float = math.inf) -> Picks:
        rules = self.stop, self.stride_for(len(graph.candidates)), self.forced, self.rise
        if self.outlasts(graph, deadline):
            return self._host_engine(graph, *rules, deadline)
        return self._engine(graph, *rules)

    def outlasts(self, graph: Graph, deadline: float) -> bool:
        """Whether picking might pass the deadline, so that only the Numba kernel will do."""
        if deadline == math.inf or self.method == "rlmcs":
            return False
        pool = len(graph.candidates)
        steps = self.forced if self.stop == math.inf else -(-pool // self.stride_for(pool))
        return steps * sum(graph.sizes) > _BRIEF_SCORING

    def stride_for(self, pool: int) -> int:
        return -(-pool // self.scorings) if self.scorings else 1

    @cached_property
    def _host_engine(self) -> NumbaEngine:
        return NumbaEngine(self.weights, self.width, self.depth)

    @cached_property
    def _engine(self) -> Engine:
        if self.backend == "numba" and self.method != "rlmcs":
            return self._host_engine
        with compiling():
            from ffcgjax.learning.jax_engine import JaxEngine
        return JaxEngine(self.weights, self.width, self.depth, self.method)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("_engine")}
