"""Bucket labelling in both directions of a network. Axes: K paths, V places on a line."""

from functools import cached_property

import numpy as np

from ffcg_kernels.bucket_labelling import BucketLabeller, Neighbourhoods
from ffcg_kernels.routes import reversed_lines
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.network import Network

_NEIGHBOURS = 3  # of each node at first


class Labellers:
    """Each part is made when it is first used, so that the clock gets a look in between."""

    def __init__(self, arrays: RoutingArrays, network: Network, max_bytes: int) -> None:
        self._network, self._max_bytes = network, max_bytes // 2
        # Durations mark the forbidden arcs, and phase one multiplies lengths by zero.
        self._distances = np.where(np.isinf(arrays.distances), 0.0, arrays.distances)

    @cached_property
    def forward(self) -> BucketLabeller:
        return BucketLabeller(self._network.forward, self._distances, self._max_bytes)

    @cached_property
    def backward(self) -> BucketLabeller:
        return BucketLabeller(self._network.backward, self._distances.T, self._max_bytes)

    @cached_property
    def nearest(self) -> Neighbourhoods:
        return Neighbourhoods(self._network.forward, self._distances, _NEIGHBOURS)

    @property
    def work(self) -> int:
        return self.forward.work + self.backward.work

    def other(self, labeller: BucketLabeller) -> BucketLabeller:
        return self.backward if labeller is self.forward else self.forward

    def paths(self, labeller: BucketLabeller) -> np.ndarray:
        """int64 [K, V]: those of its last pass, in the order of their visits."""
        return reversed_lines(labeller.paths()) if labeller is self.forward else labeller.paths()
