"""Runs a network's selection in JAX, on graphs padded to a few shapes."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ffcg_kernels.selection.graph import OPEN, STATUS, Graph
from ffcgjax.colgen.compiled import Compiled
from ffcgjax.colgen.devices import Placement
from ffcgjax.learning.graph import bucket_sizes, padded
from ffcgjax.learning.local_selection import select_from_many
from ffcgjax.learning.network import ValueNetwork, Weights
from ffcgjax.learning.picks import Picks, rise_per_step
from ffcgjax.learning.selection import select
from ffcgjax.learning.subset_network import SubsetNetwork, select_subset

_LARGE_POOL = 200  # below this, local updates would not repay their longer compilation


@Compiled
@partial(jax.jit, static_argnames=("design", "forced", "rise", "placement"))
def select_any(
    weights: Weights,
    graph: Graph,
    stop: jax.Array,
    stride: jax.Array | None = None,
    *,
    design: tuple[bool, int, int],
    forced: int,
    rise: float = 0.0,
    placement: Placement | None = None,
) -> Picks:
    """Selection for one graph, or with a placement for graphs stacked along a leading axis.

    Without a `stride` it picks one at a time, and in a large pool updates only what that changes.
    """
    by_subset, width, depth = design

    def for_one(common: tuple[Weights, jax.Array], one: tuple[Graph, Any]) -> Picks:
        (weights, stop), (graph, stride) = common, one
        if by_subset:
            return select_subset(weights, graph, network=SubsetNetwork(width, depth))
        network = ValueNetwork(width, depth)
        is_local = stride is None and depth == 1 and len(graph.candidates) >= _LARGE_POOL
        stride = 1 if stride is None else stride
        gain = rise_per_step(jnp, rise, (graph.candidates[:, STATUS] == OPEN).sum(), stride)
        way = select_from_many if is_local else partial(select, stride=stride)
        return way(weights, graph, stop, network=network, forced=forced, rise=gain)

    return (placement.map(for_one) if placement else for_one)((weights, stop), (graph, stride))


class JaxEngine:
    def __init__(self, weights: Weights, width: int, depth: int, method: str = "ffcg") -> None:
        self._design = method == "rlmcs", width, depth
        self._weights = jax.device_put(dict(weights))

    def __call__(
        self, graph: Graph, stop: float, stride: int, forced: int = 1, rise: float = 0.0
    ) -> Picks:
        sizes, pool = bucket_sizes(graph.sizes), len(graph.candidates)
        step, value = select_any(
            (self._design, sizes, stride > 1, forced, rise),
            self._weights,
            padded(graph, sizes),
            np.float32(stop),
            np.int32(stride) if stride > 1 else None,
            design=self._design,
            forced=forced,
            rise=rise,
        )
        return Picks(np.asarray(step)[:pool], np.asarray(value)[:pool])
