"""Graphs from the host, padded, stacked or joined, so that few shapes compile."""

from collections.abc import Sequence

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.ffcg.graph import NOWHERE, Graph, Sizes


def bucket_sizes(sizes: Sizes) -> Sizes:
    """The padded sizes of one graph. Axes grow together, so that few shapes ever compile."""
    candidates = bucket(sizes.candidates, PAPER_POOL)
    near = bucket(max(sizes.candidate_edges, 2 * sizes.rows, 3 * candidates), 36)
    edges = bucket(max(sizes.master_edges, 3 * near), 128)
    return Sizes(near // 2, edges, candidates, edges, near)


def empty_graph(sizes: Sizes, batch: tuple[int, ...] = ()) -> Graph:
    """Padding alone, with `batch` as leading axes."""
    return Graph(
        np.zeros((*batch, sizes.rows, ROW_FEATURES), np.float32),
        np.zeros((*batch, sizes.columns, COLUMN_FEATURES), np.float32),
        np.zeros((*batch, sizes.candidates, COLUMN_FEATURES), np.float32),
        np.full((*batch, sizes.master_edges, 2), NOWHERE, np.int32),
        np.zeros((*batch, sizes.master_edges), np.float32),
        np.full((*batch, sizes.candidate_edges, 2), NOWHERE, np.int32),
    )


def padded(graph: Graph, sizes: Sizes) -> Graph:
    result = empty_graph(sizes)
    for target, source in zip(result, graph, strict=True):
        target[: len(source)] = source
    return result


def stacked(graphs: Sequence[Graph], sizes: Sizes, slots: int) -> Graph:
    """The graphs padded along a new leading axis; spare slots hold padding alone."""
    result = empty_graph(sizes, (slots,))
    for slot, graph in enumerate(graphs):
        for target, source in zip(result, graph, strict=True):
            target[slot, : len(source)] = source
    return result


def joined(graphs: Sequence[Graph]) -> Graph:
    """The disjoint union: one graph whose candidates are those of `graphs`, in order."""
    sizes = np.array([graph.sizes for graph in graphs], np.int32)
    offsets = sizes.cumsum(axis=0, dtype=np.int32) - sizes
    union = Graph(*(np.concatenate(parts) for parts in zip(*graphs, strict=True)))
    union.master_edges[:] += offsets[:, [0, 1]].repeat(sizes[:, 3], axis=0)
    union.candidate_edges[:] += offsets[:, [0, 2]].repeat(sizes[:, 4], axis=0)
    return union
