"""A policy's selection for many graphs in one device call."""

from collections.abc import Callable, Sequence

import numpy as np

from ffcg_kernels.selection.graph import Graph, Sizes
from ffcgjax.colgen.devices import Placement
from ffcgjax.learning.graph import bucket_sizes, stacked
from ffcgjax.learning.jax_engine import select_any
from ffcgjax.learning.picks import Picks
from ffcgjax.learning.policy import Policy


class BatchEngine:
    """`vmap` of the selection, sharded over a placement."""

    def __init__(self, policy: Policy, placement: Placement) -> None:
        self._design = policy.method == "rlmcs", policy.width, policy.depth
        self._weights, self._stop = placement.copy((dict(policy.weights), np.float32(policy.stop)))
        self._policy, self._placement = policy, placement

    def start(self, graphs: Sequence[Graph]) -> Callable[[], list[Picks]]:
        """Start the device. Calling the result waits for the picks of each graph."""
        sizes = bucket_sizes(Sizes(*map(max, zip(*(graph.sizes for graph in graphs), strict=True))))
        policy, placement = self._policy, self._placement
        strides = np.ones(placement.slots, np.int32)
        strides[: len(graphs)] = [policy.stride_for(len(graph.candidates)) for graph in graphs]
        pending = select_any(
            (self._design, sizes, bool(policy.scorings), policy.forced, policy.rise, placement),
            self._weights,
            placement.split(stacked(graphs, sizes, placement.slots)),
            self._stop,
            placement.split(strides) if policy.scorings else None,
            design=self._design,
            forced=policy.forced,
            rise=policy.rise,
            placement=placement,
        )

        def wait() -> list[Picks]:
            steps, values = np.asarray(pending.step), np.asarray(pending.value)
            pools = (len(graph.candidates) for graph in graphs)
            return [Picks(steps[i, :pool], values[i, :pool]) for i, pool in enumerate(pools)]

        return wait
