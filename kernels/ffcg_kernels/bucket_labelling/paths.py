"""What a pass leaves: paths, and a table that guides the next. N nodes, K paths, V places."""

import numpy as np

from ffcg_kernels.bucket_labelling.pulling import completion_bound, load_class
from ffcg_kernels.bucket_labelling.store import NODE_BITS, Rules, Store
from ffcg_kernels.compiling import kernel, signed

_TRIES = 4  # labels at each node that look for a mate


@kernel
def tabulate(rules: Rules, store: Store, table: np.ndarray) -> None:
    """Fill float32 [N, G, Q]: each node's least cost, up to a span of time and a load class."""
    _, spans, classes = table.shape
    for node in range(1, len(table)):
        cells = table[node]
        for span in range(spans):
            for index in range(classes):
                cells[span, index] = np.inf
        for at in range(store.nodes[node].labels):
            label = store.labels[node, at]
            span = min(max(int(label.time * rules.spans_per_time - 1e-9), 0), spans - 1)
            index = load_class(label.load, rules.capacity, classes)
            cost = np.float32(label.cost - 2e-7 * abs(label.cost))  # never rounded up
            cells[span, index] = min(cells[span, index], cost)
        for span in range(spans):
            least = cells[span, 0]
            for index in range(classes):
                least = min(least, cells[span, index])
                cells[span, index] = min(least, cells[max(span - 1, 0), index])


@kernel
def best_ends(
    rules: Rules, store: Store, home: np.ndarray, ways: np.ndarray, costs: np.ndarray,
    picks: np.ndarray,
) -> None:  # fmt: skip
    """Fill [N] the cost and the label of the best path that goes home from each node.

    The arcs home cost `home` and take `ways`.
    """
    for node in range(1, len(costs)):
        for at in range(store.nodes[node].labels):
            label = store.labels[node, at]
            if label.cost + home[node] < costs[node] and label.time + ways[node] <= rules.due[0]:
                costs[node], picks[node] = label.cost + home[node], at


@kernel
def best_joins(
    rules: Rules, store: Store, guide: Store, costs: np.ndarray, picks: np.ndarray,
    mates: np.ndarray,
) -> None:  # fmt: skip
    """Lower `costs` [N] to that of a good path through each node: a label, and one of the guide."""
    for node in range(1, len(costs)):
        last = -np.inf
        for _ in range(_TRIES):
            best, pick = costs[node], -1
            for at in range(store.nodes[node].labels):
                label = store.labels[node, at]
                hope = label.cost + completion_bound(rules, node, label.time, label.load)
                if last < hope < best:
                    best, pick = hope, at
            if pick < 0:
                break
            label, last = store.labels[node, pick], best
            room = rules.capacity - label.load + rules.demands[node]
            for at in range(guide.nodes[node].labels):
                mate = guide.labels[node, at]
                if (
                    (mate.cost + label.cost < costs[node]) & (mate.load <= room)
                    & (mate.time + label.time <= rules.due[0]) & (mate.memory & label.memory == 0)
                ):  # fmt: skip
                    costs[node], picks[node], mates[node] = mate.cost + label.cost, pick, at


@kernel
def trace(labels: np.ndarray, nodes: np.ndarray, picks: np.ndarray, lines: np.ndarray) -> bool:
    """Write into `lines` [K, V], given as zeros, each label's way back. False if too short."""
    for line in range(len(nodes)):
        node, index, size = nodes[line], picks[line], 0
        while node:
            if size == lines.shape[1]:
                return False
            lines[line, size] = node
            parent = signed(labels[node, index].parent)
            node, index, size = parent & (2**NODE_BITS - 1), parent >> NODE_BITS, size + 1
    return True
