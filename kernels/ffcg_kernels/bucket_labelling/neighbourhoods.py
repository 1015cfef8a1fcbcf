"""Whom a path remembers at each node. Axes: N nodes (node 0 is the depot), M neighbours."""

import copy

import numpy as np

from ffcg_kernels.bucket_labelling.arcs import ranked
from ffcg_kernels.compiling import light_kernel
from ffcg_kernels.labelling.graph import Graph

MOST_NEIGHBOURS = 62
_SHORT_CYCLE = 3  # nodes inside it; all of a path's cycles that are this short go at once


class Neighbourhoods:
    """A path may return to a customer once it has been at a node that has no such neighbour."""

    def __init__(self, graph: Graph, lengths: np.ndarray, size: int) -> None:
        """Each node starts with its `size` nearest, of those that can go to it and back in time."""
        nodes, durations = len(lengths), graph.durations
        back = np.maximum(graph.ready + durations.T, graph.ready[:, None]) + durations
        trips = np.where(back <= graph.due, lengths + lengths.T, np.inf)
        trips[0] = trips[:, 0] = np.inf
        nearest = ranked(trips)[:, :size]
        owners, slots = np.nonzero(np.take_along_axis(trips, nearest, axis=1) < np.inf)
        self.members = np.zeros((nodes, MOST_NEIGHBOURS), np.int64)  # [N, M], then zeros
        self.bits = np.zeros((nodes, nodes), np.int64)  # [N, N]: of a neighbour, or 0
        self.members[owners, slots] = nearest[owners, slots]
        self.bits[owners, nearest[owners, slots]] = 1 << slots
        self.sizes = np.bincount(owners, minlength=nodes)  # [N]

    def copy(self) -> "Neighbourhoods":
        """Neighbours keep their bits as either grows."""
        return copy.deepcopy(self)

    def forbid_cycles(self, paths: np.ndarray, most: int) -> np.ndarray:
        """Rule out `paths`, int64 [K, V] ended by zeros, while no node gets over `most` neighbours.

        Returns bool [K]: whether the path is ruled out.
        """
        is_barred = np.zeros(len(paths), bool)
        _forbid_cycles(paths, self.members, self.bits, self.sizes, most, is_barred)
        return is_barred


@light_kernel
def _forbid_cycles(
    paths: np.ndarray, members: np.ndarray, bits: np.ndarray, sizes: np.ndarray, most: int,
    is_barred: np.ndarray,
) -> None:  # fmt: skip
    for line in range(len(paths)):
        path, length = paths[line], 0
        while length < len(path) and path[length]:
            length += 1
        for apart in range(2, length):
            if is_barred[line] and apart > _SHORT_CYCLE + 1:
                break
            for first in range(length - apart):
                customer = path[first]
                if path[first + apart] != customer:
                    continue
                fits = True
                for node in path[first + 1 : first + apart]:
                    fits &= node != customer and (sizes[node] < most or bits[node, customer] > 0)
                if fits:
                    is_barred[line] = True
                    for node in path[first + 1 : first + apart]:
                        if not bits[node, customer]:
                            members[node, sizes[node]] = customer
                            bits[node, customer] = 1 << sizes[node]
                            sizes[node] += 1
