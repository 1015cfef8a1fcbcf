"""A selection in JAX for graphs from the host: one at a time, or many in one device call."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from ffcgjax.colgen.compiled import Compiled
from ffcgjax.colgen.devices import Placement
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.padding import bucket_sizes, padded, stacked
from ffcgjax.learning.selectors.picks import Picks


@Compiled
@partial(jax.jit, static_argnames=("selection", "placement"))
def select(
    parameters: Any, graph: Graph, *, selection: Any, placement: Placement | None = None
) -> Picks:
    """Select in one graph, or with a placement in graphs stacked along a leading axis."""
    on_graph = placement.map(selection.on_graph) if placement else selection.on_graph
    return Picks(*on_graph(parameters, graph))


class JaxEngine:
    """Selects in one graph at a time, padded to one of a few sizes."""

    def __init__(self, selection: Any, parameters: Any) -> None:
        self._selection = selection
        self._parameters = jax.device_put(parameters)

    def __call__(self, graph: Graph) -> Picks:
        sizes = bucket_sizes([graph])
        key = self._selection, sizes
        step, value = select(key, self._parameters, padded(graph, sizes), selection=self._selection)
        pool = len(graph.candidates)
        return Picks(np.asarray(step)[:pool], np.asarray(value)[:pool])


class BatchEngine:
    """`vmap` of the selection, sharded over a placement."""

    def __init__(self, selection: Any, parameters: Any, placement: Placement) -> None:
        self._selection = selection
        self._parameters = placement.copy(parameters)
        self._placement = placement

    def start(self, graphs: Sequence[Graph]) -> Callable[[], list[Picks]]:
        """Start the device. Calling the result waits for the picks of each graph."""
        sizes = bucket_sizes(graphs)
        selection = self._selection
        placement = self._placement
        batch = placement.split(stacked(graphs, sizes, placement.slots))
        key = selection, sizes, placement
        pending = select(key, self._parameters, batch, selection=selection, placement=placement)

        def wait() -> list[Picks]:
            steps, values = np.asarray(pending.step), np.asarray(pending.value)
            pools = (len(graph.candidates) for graph in graphs)
            return [Picks(steps[i, :pool], values[i, :pool]) for i, pool in enumerate(pools)]

        return wait
