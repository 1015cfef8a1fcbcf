"""A network without its weights: what it reads, and how it runs. Importing this starts no JAX."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.backends.numba_engine import neighbourhood
from ffcgjax.ffcg.graph import AnyGraph, Graph
from ffcgjax.ffcg.picks import Picks, Stop


class Architecture(ABC):
    """Training, selection and checkpoints reach every network through this. It is hashable."""

    graph_type: ClassVar[Any]  # `Graph` or `FullGraph`
    has_numba_kernel: ClassVar[bool] = False
    depth: Any = None  # the rounds of messages within which it reads; None for the whole graph
    description: Any = None  # for a checkpoint, unless the network is the method's own

    @abstractmethod
    def observe(self, state: State) -> AnyGraph:
        """What it reads of a round on the host."""

    @abstractmethod
    def values(self, weights: Any, graphs: AnyGraph) -> Any:
        """In JAX, for a minibatch's candidates: of joined `Graph`s or stacked `FullGraph`s."""

    @abstractmethod
    def select(self, weights: Any, graph: AnyGraph, stop: Stop, scorings: int) -> Picks:
        """Algorithm 1 in JAX."""

    def select_in_padded(self, weights: Any, graph: AnyGraph, stop: Stop, scorings: int) -> Picks:
        """The same for an environment's graph, which has every row and every place."""
        return self.select(weights, graph, stop, scorings)

    @abstractmethod
    def weight_shapes(self) -> dict[str, tuple[int, ...]]: ...

    @abstractmethod
    def initial_weights(self, seed: int) -> dict[str, np.ndarray]: ...

    def refreshed(self) -> "Architecture":
        """One that reads anew the globals and closures that were compiled into this one."""
        return self

    def check(self, weights: Any, state: State) -> None:
        """Before training: raise an InputError if the network cannot learn from such a round."""
        return None


@dataclass(frozen=True)
class QArchitecture(Architecture):
    """The paper's network, by its quick backends."""

    width: int = 32
    depth: int = 1
    graph_type = Graph
    has_numba_kernel = True

    def observe(self, state: State) -> Graph:
        """The part of the graph that the network can tell from the whole."""
        return neighbourhood(state, self.depth)

    def values(self, weights: Any, graphs: Graph) -> Any:
        from ffcgjax.ffcg.backends import incremental

        return incremental.q_values(incremental.Network(self.width, self.depth), weights, graphs)

    def select(self, weights: Any, graph: Graph, stop: Stop, scorings: int) -> Picks:
        from ffcgjax.ffcg.backends import incremental, local

        network = incremental.Network(self.width, self.depth)
        whole = partial(incremental.select, network, weights, graph, stop, scorings)
        if scorings or self.depth > 1 or len(graph.candidates) < local.LARGE_POOL:
            return whole()
        return _by_platform(
            partial(local.select_unless_crowded, network, weights, graph, stop), whole
        )

    def select_in_padded(self, weights: Any, graph: Graph, stop: Stop, scorings: int) -> Picks:
        from ffcgjax.ffcg.backends import incremental, local, near

        whole = partial(self.select, weights, graph, stop, scorings)
        if self.depth > 1 or len(graph.candidates) >= local.LARGE_POOL:
            return whole()
        given = incremental.Network(self.width, self.depth), weights, graph, stop, scorings
        return _by_platform(partial(near.select, *given), whole)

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

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        """Orthogonal kernels and zero biases. NumPy draws them: JAX would compile for seconds."""
        rng, weights = np.random.default_rng([seed, 2]), {}
        for path, shape in sorted(self.weight_shapes().items()):
            weights[path] = np.zeros(shape, np.float32)
            if path.endswith("kernel"):
                left, _, right = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
                weights[path][:] = left @ right * (0.1 if path.startswith("output") else 1)
        return weights


def _by_platform(sparing: Callable[[], Picks], whole: Callable[[], Picks]) -> Picks:
    """An accelerator has room for the whole graph, and pays for each test of a loop."""
    from jax import lax

    return Picks(*lax.platform_dependent(cpu=sparing, default=whole))
