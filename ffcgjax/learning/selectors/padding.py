"""Graphs from the host, padded, stacked or joined, so that few shapes compile."""

from collections.abc import Sequence

import numpy as np

from ffcg_kernels.selection.layout import COLUMN_FEATURES, ROW_FEATURES
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.learning.selectors.graph import FEATURE_PARTS, NOWHERE, Graph, Sizes

AXES = Graph(0, 1, 2, 3, 3, 4, 0, 1, 2, 3, 4)
"""Which of the `Sizes` is the length of each part."""
PADDING = Graph(0, 0, 0, NOWHERE, 0, NOWHERE, 0, 0, 0, 0, 0)
"""What fills each part beyond its length."""
_WIDTHS = Graph(ROW_FEATURES, COLUMN_FEATURES, COLUMN_FEATURES, 2, 0, 2, 3, 4, 4, 0, 0)


def largest(graphs: Sequence[Graph]) -> Sizes:
    return Sizes(*map(max, zip(*(graph.sizes for graph in graphs), strict=True)))


def bucket_sizes(graphs: Sequence[Graph]) -> Sizes:
    """Padded sizes that hold each graph. Axes grow together, so that few shapes ever compile."""
    sizes = largest(graphs) if len(graphs) > 1 else graphs[0].sizes
    candidates = bucket(sizes.candidates, PAPER_POOL)
    if graphs[0].has_raw_values:  # its network may be quadratic in the nodes
        columns = bucket(max(sizes.columns, 2 * sizes.rows), 64)
        master_edges = bucket(sizes.master_edges, 4 * columns)
        candidate_edges = bucket(sizes.candidate_edges, 16 * candidates)
        return Sizes(columns // 2, columns, candidates, master_edges, candidate_edges)
    candidate_edges = bucket(max(sizes.candidate_edges, 2 * sizes.rows, 3 * candidates), 36)
    master_edges = bucket(max(sizes.master_edges, 3 * candidate_edges), 128)
    return Sizes(candidate_edges // 2, master_edges, candidates, master_edges, candidate_edges)


def empty_graph(sizes: Sizes, batch: tuple[int, ...] = (), has_raw_values: bool = False) -> Graph:
    """A graph of padding alone, with `batch` as its leading axes."""
    axes = AXES if has_raw_values else AXES[:FEATURE_PARTS]
    parts = []
    for axis, width, padding in zip(axes, _WIDTHS, PADDING, strict=False):
        shape = (*batch, sizes[axis], width) if width else (*batch, sizes[axis])
        parts.append(np.full(shape, padding, np.int32) if padding else np.zeros(shape, np.float32))
    return Graph(*parts)


def padded(graph: Graph, sizes: Sizes) -> Graph:
    result = empty_graph(sizes, (), graph.has_raw_values)
    for target, source in zip(result.parts, graph.parts, strict=True):
        target[: len(source)] = source
    return result


def stacked(graphs: Sequence[Graph], sizes: Sizes, slots: int) -> Graph:
    """The graphs padded along a new leading axis. Spare slots hold padding alone."""
    result = empty_graph(sizes, (slots,), graphs[0].has_raw_values)
    targets = result.parts
    for slot, graph in enumerate(graphs):
        for target, source in zip(targets, graph.parts, strict=True):
            target[slot, : len(source)] = source
    return result


def joined(graphs: Sequence[Graph]) -> Graph:
    """The disjoint union: one graph whose candidates are those of `graphs`, in order."""
    sizes = np.array([graph.sizes for graph in graphs], np.int32)
    offsets = sizes.cumsum(axis=0, dtype=np.int32) - sizes
    union = Graph(*map(np.concatenate, zip(*(graph.parts for graph in graphs), strict=True)))
    for edges, axis, senders in (
        (union.master_edges, AXES.master_edges, AXES.columns),
        (union.candidate_edges, AXES.candidate_edges, AXES.candidates),
    ):
        edges += offsets[:, [AXES.rows, senders]].repeat(sizes[:, axis], axis=0)
    return union
