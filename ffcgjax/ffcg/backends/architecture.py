"""The paper's network by its quick forms, and which one runs where. This does not start JAX."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.compiled import Static
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine, neighbourhood
from ffcgjax.learning.selectors.architecture import ValueArchitecture, orthogonal_weights
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Picks, Stop


def q_architecture(width: int, depth: int, network: Any = None) -> ValueArchitecture:
    """The paper's network at this size, or else `network`, as in `architecture_of`."""
    return QArchitecture(width, depth) if network is None else architecture_of(network)


def architecture_of(network: Any) -> ValueArchitecture:
    """The quick forms for a `QNetwork`, and the plain ones for any other Flax module.

    Raises an InputError for what cannot be a Q-network.
    """
    from ffcgjax.ffcg.network import QNetwork
    from ffcgjax.ffcg.reference import FlaxArchitecture

    if type(network) is QNetwork and network.dtype == np.float32:
        return QArchitecture(network.width, network.depth)
    return FlaxArchitecture.checked(network)


@dataclass(frozen=True)
class QArchitecture(ValueArchitecture):
    """The paper's network, on only the part of the graph that reaches a candidate."""

    width: int = 32
    depth: int = 1
    has_numba_kernel = True

    def reference(self) -> ValueArchitecture:
        return _reference(self.width, self.depth)

    def numba_kernel(self, weights: Mapping[str, np.ndarray]) -> NumbaEngine:
        return NumbaEngine(weights, self.depth)

    def observe(self, state: State) -> Graph:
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
        sparing = partial(local.select_unless_crowded, network, weights, graph, stop)
        return _by_platform(sparing, whole)

    def select_in_padded(self, weights: Any, graph: Graph, stop: Stop, scorings: int) -> Picks:
        from ffcgjax.ffcg.backends import incremental, local, near

        whole = partial(self.select, weights, graph, stop, scorings)
        if self.depth > 1 or len(graph.candidates) >= local.LARGE_POOL:
            return whole()
        network = incremental.Network(self.width, self.depth)
        return _by_platform(partial(near.select, network, weights, graph, stop, scorings), whole)

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shapes of `QNetwork`'s weights, written out so that loading starts no JAX."""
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
        return orthogonal_weights(self.weight_shapes(), seed)


@cache
def _reference(width: int, depth: int) -> ValueArchitecture:
    from ffcgjax.ffcg.network import QNetwork
    from ffcgjax.ffcg.reference import FlaxArchitecture

    return FlaxArchitecture(Static(QNetwork(width, depth)))


def _by_platform(sparing: Callable[[], Picks], whole: Callable[[], Picks]) -> Picks:
    """Spare work on a CPU alone. An accelerator has room for all, and pays for a loop's tests."""
    from jax import lax

    return Picks(*lax.platform_dependent(cpu=sparing, default=whole))
