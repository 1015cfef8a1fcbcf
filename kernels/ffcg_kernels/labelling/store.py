"""The memory of a search. All its state is here, so a search can pause, grow and go on.

Axes: N nodes, B time buckets, W words of a bit set, L labels, F front entries, C candidates.
"""

from typing import NamedTuple

import numpy as np

from ffcg_kernels.labelling.graph import Graph

NONE = -1  # the end of a linked list, or a position that does not exist

# A path from the depot that no other path dominated.
LABEL = np.dtype(
    [(name, "f8") for name in ("cost", "time", "load", "route_cost")]  # the last: back at the depot
    + [(name, "i4") for name in ("node", "parent", "visits")],
    align=True,
)
# A label in the list of its node.
ENTRY = np.dtype([("cost", "f8"), ("time", "f8"), ("label", "i8")])
# The extension of a label by one arc, waiting for its turn.
CANDIDATE = np.dtype(
    [("cost", "f8"), ("time", "f8"), ("node", "i4"), ("parent", "i4"), ("next", "i4")], align=True
)
# A node's entries are entries[start:stop], dearest first, with room up to `end`.
FRONT = np.dtype([("start", "i8"), ("stop", "i8"), ("end", "i8")])
# The cheapest entry of a node, up to a time bucket.
CHEAPEST = np.dtype([("cost", "f8"), ("position", "i8")])
# How much of each array is in use, the head of the list of free candidates, and the open bucket.
COUNTERS = np.dtype(
    [(name, "i8") for name in ("labels", "entries", "queue", "heap", "free", "bucket")]
)


class Store(NamedTuple):
    labels: np.ndarray  # LABEL [L]; label 0 is a blank parent for the label at the depot
    memories: np.ndarray  # int64 [L, W], the nodes that a label may not visit again
    entries: np.ndarray  # ENTRY [F]; the first LANES are padding for the vector reads
    lows: np.ndarray  # int64 [F], the first memory word of each entry
    highs: np.ndarray  # int64 [F], the second
    loads: np.ndarray  # float64 [F]
    queue: np.ndarray  # CANDIDATE [C], one linked list per bucket
    heap: np.ndarray  # CANDIDATE [C'], those of the open bucket, cheapest first
    fronts: np.ndarray  # FRONT [N]
    heads: np.ndarray  # int64 [B], the first candidate of each bucket
    cheapest: np.ndarray  # CHEAPEST [N, B], filled when the search is complete
    counters: np.ndarray  # COUNTERS [1]
    scratch: np.ndarray  # int64 [W]
    hints: np.ndarray  # int32 [N, N], the label that last dominated an extension along each arc


def new_store(graph: Graph) -> Store:
    nodes, buckets, words = graph.unreachable.shape
    size = 32 * nodes
    return Store(
        np.zeros(size, LABEL),
        np.zeros((size, words), np.int64),
        np.empty(size, ENTRY),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.empty(size, CANDIDATE),
        np.empty(size, CANDIDATE),
        np.zeros(nodes, FRONT),
        np.empty(buckets, np.int64),
        np.empty((nodes, buckets), CHEAPEST),
        np.zeros(1, COUNTERS),
        np.empty(words, np.int64),
        np.zeros((nodes, nodes), np.int32),
    )


def grown(store: Store, names: tuple[str, ...], max_bytes: int) -> Store | None:
    """The store with the named arrays twice as long, or None if that exceeds `max_bytes`."""
    arrays = {name: getattr(store, name) for name in names}
    if sum(array.nbytes for array in (*store, *arrays.values())) > max_bytes:
        return None
    for name, array in arrays.items():
        arrays[name] = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
        # As bytes, since NumPy copies records one field at a time.
        arrays[name][: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return store._replace(**arrays)
