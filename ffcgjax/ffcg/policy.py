"""A trained network as a selector. Importing this does not start JAX."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.state import State, Unscored
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine, neighbourhood
from ffcgjax.ffcg.graph import Graph
from ffcgjax.ffcg.picks import Picks, Stop, picks_per_step

_BRIEF_SCORING = 1_000_000
"""Nodes and edges, over all steps, that JAX may score under a deadline: it cannot be stopped."""


@dataclass(frozen=True)
class QArchitecture:
    """The paper's network without its weights, and the quickest way to run it.

    It is static under `jit`. A method with another network or selection overrides these members.
    """

    width: int = 32
    depth: int = 1
    has_numba_kernel: ClassVar[bool] = True

    def observe(self, state: State) -> Graph:
        """The part of the graph that the network can tell from the whole."""
        return neighbourhood(state, self.depth)

    def values(self, weights: Any, graph: Graph) -> Any:
        """[P] in JAX. The graph may be the union of several."""
        from ffcgjax.ffcg.backends import incremental

        return incremental.q_values(incremental.Network(self.width, self.depth), weights, graph)

    def select(self, weights: Any, graph: Graph, stop: Stop, scorings: int) -> Picks:
        """Algorithm 1 in JAX."""
        from ffcgjax.ffcg.backends import incremental, local

        network = incremental.Network(self.width, self.depth)
        if not scorings and self.depth == 1 and len(graph.candidates) >= local.LARGE_POOL:
            return local.select_unless_crowded(network, weights, graph, stop)
        return incremental.select(network, weights, graph, stop, scorings)

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """Written out, so that checking a checkpoint does not start JAX."""
        width = self.width
        inputs = {"row_embedding": ROW_FEATURES, "column_embedding": COLUMN_FEATURES}
        inputs |= {"hidden_0": width, "hidden_1": width}
        shapes: dict[str, tuple[int, ...]] = {"output/kernel": (width, 1), "output/bias": (1,)}
        for name in (f"rounds_{index}" for index in range(self.depth)):
            shapes[f"{name}/from_column/kernel"] = width, width
            inputs |= {f"{name}/from_row": width, f"{name}/message": width}
            inputs |= {f"{name}/row_update": 2 * width, f"{name}/column_update": 2 * width}
        for name, size in inputs.items():
            shapes |= {f"{name}/kernel": (size, width), f"{name}/bias": (width,)}
        return shapes


@dataclass(frozen=True)
class Selection:
    """A policy's selection as a pure, hashable function of its weights and its STOP."""

    architecture: QArchitecture
    scorings: int

    def on_graph(self, parameters: tuple[Any, Stop], graph: Graph) -> Picks:
        weights, stop = parameters
        return self.architecture.select(weights, graph, stop, self.scorings)

    def __call__(self, parameters: tuple[Any, Stop], observation: Any) -> Any:
        return self.on_graph(parameters, observation.graph).is_picked


@dataclass(frozen=True, eq=False)
class Policy:
    """With the default STOP it takes only the forced first pick, as `rlcg` and `mlcg` do."""

    architecture: QArchitecture
    weights: Any
    stop: Stop = Stop()  # noqa: RUF009
    scorings: int = 0  # the most for one pool, in equal steps; 0 scores again after each pick
    least_rows: int = 0  # a smaller master would not repay the network, and gets every candidate
    engine: str = "numba"  # or `jax`, which also runs whatever has no Numba kernel

    def __call__(self, state: State) -> np.ndarray | Unscored:
        if len(state.duals) < self.least_rows:
            return Unscored(range(len(state.candidates)))
        return self.pick(self.architecture.observe(state), state.deadline).order

    def on_device(self) -> tuple[Selection, Any]:
        parameters = dict(self.weights), self.stop.as_arrays()
        return Selection(self.architecture, self.scorings), parameters

    def stopping_at(self, value: float) -> Self:
        return replace(self, stop=self.stop._replace(value=value))

    def pick(self, graph: Graph, deadline: float = math.inf) -> Picks:
        by_numba = self.engine == "numba" and self.architecture.has_numba_kernel
        if by_numba or self.outlasts(graph, deadline):
            return self._numba_engine(graph, self.stop, self.scorings, deadline)
        return self._jax_engine(graph)

    def outlasts(self, graph: Graph, deadline: float) -> bool:
        """Whether picking might pass the deadline, so that only the Numba kernel will do."""
        if deadline == math.inf or not self.architecture.has_numba_kernel:
            return False
        pool = len(graph.candidates)
        steps = -(-pool // picks_per_step(pool, self.scorings))
        steps = self.stop.forced if self.stop.value == math.inf else steps
        return bool(steps * sum(graph.sizes) > _BRIEF_SCORING)

    @cached_property
    def _numba_engine(self) -> NumbaEngine:
        return NumbaEngine(self.weights, self.architecture.width, self.architecture.depth)

    @cached_property
    def _jax_engine(self) -> Callable[[Graph], Picks]:
        with compiling():
            from ffcgjax.ffcg.backends.jax_engine import JaxEngine
        return JaxEngine(*self.on_device())

    def __getstate__(self) -> dict[str, Any]:
        """Without the engines."""
        return {item.name: getattr(self, item.name) for item in fields(self)}
