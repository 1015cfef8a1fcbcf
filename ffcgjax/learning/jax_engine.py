"""Runs a network's selection in JAX, on graphs padded to a few shapes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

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
@partial(jax.jit, static_argnames=("design", "forced", "placement"))
def select_any(
    weights: Weights,
    graph: Graph,
    stop: jax.Array,
    stride: jax.Array | None = None,
    *,
    design: tuple[bool, int, int],
    forced: int,
    placement: Placement | None = None,
) -> Picks:
    """Selection for one graph, or with a placement for graphs stacked along a leading axis.

    Without a `stride` it picks one at a time, which needs no sort.
    """
    by_subset, width, depth = design

    def for_one(common: tuple[Weights, jax.Array], one: tuple[Graph, Any]) -> Picks:
        (weights, stop), (graph, stride) = common, one
        if by_subset:
            return select_subset(weights, graph, network=SubsetNetwork(width, depth))
        network, stride = ValueNetwork(width, depth), 1 if stride is None else stride
        return select(weights, graph, stop, network=network, stride=stride, forced=forced)

    return (placement.map(for_one) if placement else for_one)((weights, stop), (graph, stride))


class JaxEngine:
    def __init__(self, weights: Weights, width: int, depth: int, method: str = "ffcg") -> None:
        self._design = method == "rlmcs", width, depth
        self._weights = jax.device_put(dict(weights))

    def __call__(self, graph: Graph, stop: float, stride: int, forced: int = 1) -> Picks:
        sizes, pool = bucket_sizes(graph.sizes), len(graph.candidates)
        step, value = select_any(
            (self._design, sizes, stride > 1, forced),
            self._weights,
            padded(graph, sizes),
            np.float32(stop),
            np.int32(stride) if stride > 1 else None,
            design=self._design,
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
        policy, strides = self._policy, np.ones(self._placement.slots, np.int32)
        strides[: len(graphs)] = [policy.stride_for(len(graph.candidates)) for graph in graphs]
        pending = select_any(
            (self._design, sizes, bool(policy.scorings), policy.forced, self._placement),
            self._weights,
            self._placement.split(stacked(graphs, sizes, self._placement.slots)),
            self._stop,
            self._placement.split(strides) if policy.scorings else None,
            design=self._design,
            forced=policy.forced,
            placement=self._placement,
        )

        def wait() -> list[Picks]:
            steps, values = np.asarray(pending.step), np.asarray(pending.value)
            pools = (len(graph.candidates) for graph in graphs)
            return [Picks(steps[i, :pool], values[i, :pool]) for i, pool in enumerate(pools)]

        return wait
