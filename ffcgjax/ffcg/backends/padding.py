"""Graphs from the host, padded, stacked or joined, so that few shapes compile."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.ffcg.graph import NOWHERE, AnyGraph, FullGraph, Graph, Sizes

AXES = FullGraph(0, 1, 2, 3, 3, 4, 0, 1, 2, 3, 4)
"""Which of the `Sizes` is the length of each part."""
PADDING = FullGraph(0, 0, 0, NOWHERE, 0, NOWHERE, 0, 0, 0, 0, 0)
_WIDTHS = FullGraph(ROW_FEATURES, COLUMN_FEATURES, COLUMN_FEATURES, 2, 0, 2, 3, 4, 4, 0, 0)


def largest(graphs: Sequence[AnyGraph]) -> Sizes:
    return Sizes(*map(max, zip(*(graph.sizes for graph in graphs), strict=True)))


def bucket_sizes(graphs: Sequence[AnyGraph]) -> Sizes:
    """Padded sizes that hold each of them. Axes grow together, so that few shapes ever compile."""
    sizes = largest(graphs) if graphs[1:] else graphs[0].sizes
    candidates = bucket(sizes.candidates, PAPER_POOL)
    if isinstance(graphs[0], FullGraph):  # its network may be quadratic in the nodes
        columns = bucket(max(sizes.columns, 2 * sizes.rows), 64)
        edges = (
            bucket(sizes.master_edges, 4 * columns),
            bucket(sizes.candidate_edges, 16 * candidates),
        )
        return Sizes(columns // 2, columns, candidates, *edges)
    near = bucket(max(sizes.candidate_edges, 2 * sizes.rows, 3 * candidates), 36)
    most = bucket(max(sizes.master_edges, 3 * near), 128)
    return Sizes(near // 2, most, candidates, most, near)


def empty_graph(sizes: Sizes, batch: tuple[int, ...] = (), kind: Any = Graph) -> AnyGraph:
    """Padding alone, with `batch` as leading axes."""
    parts = []
    for _, axis, width, padding in zip(kind._fields, AXES, _WIDTHS, PADDING, strict=False):
        shape = (*batch, sizes[axis], width) if width else (*batch, sizes[axis])
        parts.append(np.full(shape, padding, np.int32) if padding else np.zeros(shape, np.float32))
    return kind(*parts)


def padded(graph: AnyGraph, sizes: Sizes) -> AnyGraph:
    result = empty_graph(sizes, (), type(graph))
    for target, source in zip(result, graph, strict=True):
        target[: len(source)] = source
    return result


def stacked(graphs: Sequence[AnyGraph], sizes: Sizes, slots: int) -> AnyGraph:
    """The graphs padded along a new leading axis; spare slots hold padding alone."""
    result = empty_graph(sizes, (slots,), type(graphs[0]))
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
