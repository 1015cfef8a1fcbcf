"""A trained network as a selector. Importing this does not start JAX."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.state import State, Unscored
from ffcgjax.ffcg.architecture import Architecture
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine
from ffcgjax.ffcg.graph import AnyGraph, Graph
from ffcgjax.ffcg.picks import Picks, Stop, picks_per_step

_BRIEF_SCORING = 1_000_000
"""Nodes and edges, over all steps, that JAX may score under a deadline: it cannot be stopped."""


@dataclass(frozen=True)
class Selection:
    """A policy's selection as a pure, hashable function of its weights and its STOP."""

    architecture: Architecture
    scorings: int

    def on_graph(self, parameters: tuple[Any, Stop], graph: AnyGraph) -> Picks:
        weights, stop = parameters
        return self.architecture.select(weights, graph, stop, self.scorings)

    def __call__(self, parameters: tuple[Any, Stop], observation: Any) -> Any:
        (weights, stop), graph = parameters, self.graph_in(observation)
        return self.architecture.select_in_padded(weights, graph, stop, self.scorings).is_picked

    def graph_in(self, observation: Any) -> AnyGraph:
        return (
            observation.graph if self.architecture.graph_type is Graph else observation.full_graph
        )


@dataclass(frozen=True, eq=False)
class Policy:
    """With the default STOP it takes only the forced first pick, as `rlcg` and `mlcg` do."""

    architecture: Architecture
    weights: Any = field(repr=False)
    stop: Stop = Stop()  # noqa: RUF009
    scorings: int = 0  # the most for one pool, in equal steps; 0 scores again after each pick
    least_rows: int = 0  # a smaller master would not repay the network, and gets every candidate
    engine: str = "numba"  # or `jax`, which also runs whatever has no Numba kernel
    name: str = "ffcg"  # of its method
    kind: str | None = None  # of the problems that it was trained on

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, state: Any) -> Any:
        """The positions to add for a `State`, or bool [P] for an environment's observation."""
        if not isinstance(state, State):
            selection, parameters = self.on_device()
            return selection(parameters, state)
        if len(state.duals) < self.least_rows:
            return Unscored(range(len(state.candidates)))
        if self._is_by_numba and self.architecture.depth == 1:
            return self._numba_engine.choose(state, self.stop, self.scorings)
        return self.pick(self.architecture.observe(state), state.deadline).order

    def on_device(self) -> tuple[Selection, Any]:
        parameters = dict(self.weights), self.stop.as_arrays()
        return Selection(self.architecture, self.scorings), parameters

    def refreshed(self) -> Self:
        return replace(self, architecture=self.architecture.refreshed())

    def stopping_at(self, value: float) -> Self:
        return replace(self, stop=self.stop._replace(value=value))

    def pick(self, graph: AnyGraph, deadline: float = math.inf) -> Picks:
        if self._is_by_numba or self.outlasts(graph, deadline):
            return self._numba_engine(graph, self.stop, self.scorings, deadline)
        return self._jax_engine(graph)

    def outlasts(self, graph: AnyGraph, deadline: float) -> bool:
        """Whether picking might pass the deadline, so that only the Numba kernel will do."""
        if deadline == math.inf or not self.architecture.has_numba_kernel:
            return False
        pool = len(graph.candidates)
        steps = -(-pool // picks_per_step(pool, self.scorings))
        steps = self.stop.forced if self.stop.value == math.inf else steps
        return bool(steps * sum(graph.sizes) > _BRIEF_SCORING)

    @cached_property
    def _is_by_numba(self) -> bool:
        return self.engine == "numba" and self.architecture.has_numba_kernel

    @cached_property
    def _numba_engine(self) -> NumbaEngine:
        return NumbaEngine(self.weights, self.architecture.depth)

    @cached_property
    def _jax_engine(self) -> Callable[[AnyGraph], Picks]:
        with compiling():
            from ffcgjax.ffcg.backends.jax_engine import JaxEngine
        return JaxEngine(*self.on_device())

    def __getstate__(self) -> dict[str, Any]:
        """Without the engines."""
        return {item.name: getattr(self, item.name) for item in fields(self)}
