"""A trained network as a selector. Importing this does not start JAX."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.state import State, Unscored
from ffcgjax.learning.selectors.architecture import Architecture, Kernel
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Picks, Stop, picks_per_step

_BRIEF_SCORING = 1_000_000
"""Nodes and edges, over all steps, that JAX may score under a deadline: it cannot be stopped."""


@dataclass(frozen=True)
class Selection:
    """A policy's selection as a pure, hashable function of its weights and its STOP."""

    architecture: Architecture
    scorings: int

    def on_graph(self, parameters: tuple[Any, Stop], graph: Graph) -> Picks:
        weights, stop = parameters
        return self.architecture.select(weights, graph, stop, self.scorings)

    def __call__(self, parameters: tuple[Any, Stop], observation: Any) -> Any:
        """bool [P]: the picks for an environment's observation."""
        weights, stop = parameters
        graph = self.graph_in(observation)
        return self.architecture.select_in_padded(weights, graph, stop, self.scorings).is_picked

    def graph_in(self, observation: Any) -> Graph:
        """The observation's graph, with its raw values only if the network reads them."""
        if self.architecture.reads_whole_graph:
            return observation.full_graph  # type: ignore[no-any-return]
        return Graph(*observation.graph)


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained network as a selector, on the host and in JAX. `load` returns one.

    Pass it to `solve`, `solve_batch` or `evaluate`, or call it. The members that are not listed
    here are private.

    Attributes:
        name: of the method that trained it, such as `ffcg`.
        kind: of the problems that it was trained on.
    """

    architecture: Architecture
    weights: Any = field(repr=False)
    # With the default STOP it takes only the forced first pick, as `rlcg` and `mlcg` do.
    stop: Stop = Stop()  # noqa: RUF009
    scorings: int = 0  # the most for one pool, in equal steps; 0 scores again after each pick
    least_rows: int = 0  # a smaller master would not repay the network, and gets every candidate
    engine: str = "numba"  # or `reference`, or `jax`, which also runs what has no Numba kernel
    name: str = "ffcg"
    kind: str | None = None

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, state: Any) -> Any:
        """Return the positions to add for a `State`, or bool `[pool]` for an observation."""
        if not isinstance(state, State):
            selection, parameters = self.on_device()
            return selection(parameters, state)
        if len(state.duals) < self.least_rows:
            return Unscored(range(len(state.candidates)))
        if self._is_by_numba:
            return self._numba_kernel.choose(state, self.stop, self.scorings)
        return self.pick(self.observe(state), state.deadline).order

    def observe(self, state: State) -> Graph:
        """The graph to give to `pick`."""
        return self._running.observe(state)

    def pick(self, graph: Graph, deadline: float = math.inf) -> Picks:
        if self._is_by_numba or self.outlasts(graph, deadline):
            return self._numba_kernel(graph, self.stop, self.scorings, deadline)
        return self._jax_engine(graph)

    def outlasts(self, graph: Graph, deadline: float) -> bool:
        """Whether JAX might pass the deadline on this graph, so that the Numba kernel must pick."""
        if deadline == math.inf or not self._running.has_numba_kernel:
            return False
        if self.stop.value == math.inf:
            steps = self.stop.forced
        else:
            pool = len(graph.candidates)
            steps = math.ceil(pool / picks_per_step(pool, self.scorings))
        return bool(steps * sum(graph.sizes) > _BRIEF_SCORING)

    def on_device(self) -> tuple[Selection, Any]:
        """The selection as a pure function, and the parameters to give it."""
        parameters = dict(self.weights), self.stop.as_arrays()
        return Selection(self._running, self.scorings), parameters

    def refreshed(self) -> Self:
        return replace(self, architecture=self.architecture.refreshed())

    def stopping_at(self, value: float) -> Self:
        return replace(self, stop=self.stop._replace(value=value))

    @cached_property
    def _running(self) -> Architecture:
        """The form of the network that the engine runs."""
        if self.engine != "reference":
            return self.architecture
        with compiling():
            return self.architecture.reference()

    @cached_property
    def _is_by_numba(self) -> bool:
        return self.engine == "numba" and self.architecture.has_numba_kernel

    @cached_property
    def _numba_kernel(self) -> Kernel:
        return self.architecture.numba_kernel(self.weights)

    @cached_property
    def _jax_engine(self) -> Callable[[Graph], Picks]:
        with compiling():
            from ffcgjax.learning.selectors.jax_engine import JaxEngine
        return JaxEngine(*self.on_device())

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, since compiled engines cannot be pickled."""
        return {item.name: getattr(self, item.name) for item in fields(self)}
