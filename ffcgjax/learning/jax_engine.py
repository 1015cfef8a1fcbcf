"""Runs a network's selection in JAX, on graphs padded to a few shapes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import jax
import numpy as np

from ffcgjax.colgen.compiled import Compiled
from ffcgjax.colgen.devices import Placement
from ffcgjax.learning.graph import Graph, Sizes, bucket_sizes, padded, stacked
from ffcgjax.learning.network import ValueNetwork, Weights
from ffcgjax.learning.picks import Picks
from ffcgjax.learning.selection import select
from ffcgjax.learning.subset_network import SubsetNetwork, select_subset

if TYPE_CHECKING:
    from ffcgjax.learning.policy import Policy


@Compiled
@partial(jax.jit, static_argnames=("design", "stride", "forced", "placement"))
def select_any(
    weights: Weights,
    graph: Graph,
    stop: jax.Array,
    *,
    design: tuple[bool, int, int],
    stride: int,
    forced: int,
    placement: Placement | None = None,
) -> Picks:
    """Selection for one graph, or with a placement for graphs stacked along a leading axis."""
    by_subset, width, depth = design

    def for_one(common: tuple[Weights, jax.Array], graph: Graph) -> Picks:
        weights, stop = common
        if by_subset:
            return select_subset(weights, graph, network=SubsetNetwork(width, depth))
        return select(
            weights, graph, stop, network=ValueNetwork(width, depth), stride=stride, forced=forced
        )

    return (placement.map(for_one) if placement else for_one)((weights, stop), graph)


class JaxEngine:
    def __init__(self, weights: Weights, width: int, depth: int, method: str = "ffcg") -> None:
        self._design = method == "rlmcs", width, depth
        self._weights = jax.device_put(dict(weights))

    def __call__(self, graph: Graph, stop: float, stride: int, forced: int = 1) -> Picks:
        sizes, pool = bucket_sizes(graph.sizes), len(graph.candidates)
        step, value = select_any(
            (self._design, sizes, stride, forced),
            self._weights,
            padded(graph, sizes),
            np.float32(stop),
            design=self._design,
            stride=stride,
            forced=forced,
        )
        return Picks(np.asarray(step)[:pool], np.asarray(value)[:pool])


class BatchEngine:
    """`vmap` of the same selection, sharded over a placement."""

    def __init__(self, policy: "Policy", placement: Placement) -> None:
        self._design = policy.method == "rlmcs", policy.width, policy.depth
        self._weights, self._stop = placement.copy((dict(policy.weights), np.float32(policy.stop)))
        self._policy, self._placement = policy, placement

    def start(self, graphs: Sequence[Graph]) -> Callable[[], list[Picks]]:
        """Start the device. Calling the result waits for the picks of each graph."""
        sizes = bucket_sizes(Sizes(*map(max, zip(*(graph.sizes for graph in graphs), strict=True))))
        stride, forced = self._policy.stride_for(sizes.candidates), self._policy.forced
        pending = select_any(
            (self._design, sizes, stride, forced, self._placement),
            self._weights,
            self._placement.split(stacked(graphs, sizes, self._placement.slots)),
            self._stop,
            design=self._design,
            stride=stride,
            forced=forced,
            placement=self._placement,
        )

        def wait() -> list[Picks]:
            steps, values = np.asarray(pending.step), np.asarray(pending.value)
            pools = (len(graph.candidates) for graph in graphs)
            return [Picks(steps[i, :pool], values[i, :pool]) for i, pool in enumerate(pools)]

        return wait
