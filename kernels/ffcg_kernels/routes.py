"""Many paths at once, as lines of customers that end in zeros: int64 [K, V].

Axes: K lines, V places on a line, N nodes (node 0 is the depot).
"""

import numpy as np

from ffcg_kernels.compiling import kernel, light_kernel
from ffcg_kernels.hashing import splitmix64
from ffcg_kernels.labelling.graph import Graph

NO_LINES = np.zeros((0, 1), np.int64)


def packed(lines: np.ndarray) -> np.ndarray:
    """int64 [K, V] with each line's zeros moved to its end, and no wider than it must be."""
    is_visit = lines > 0
    sizes = is_visit.sum(axis=1)
    result = np.zeros((len(lines), sizes.max(initial=1)), np.int64)
    result[np.arange(result.shape[1]) < sizes[:, None]] = lines[is_visit]
    return result


def stacked(*parts: np.ndarray) -> np.ndarray:
    """Lines of any widths as one array."""
    result = np.zeros((sum(map(len, parts)), max(part.shape[1] for part in parts)), np.int64)
    start = 0
    for part in parts:
        result[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return result


def reversed_lines(lines: np.ndarray) -> np.ndarray:
    return packed(lines[:, ::-1])


@light_kernel
def make_feasible(
    graph: Graph, demands: np.ndarray, capacity: float, lines: np.ndarray, wanted: np.ndarray,
    seen_in: np.ndarray,
) -> None:  # fmt: skip
    """Turn each path into a route: skip a visit that is a repeat, late or too heavy, and empty a
    line that comes home late. A route stays as it is.

    Fills `wanted` [K] with the demand of the path's customers. `seen_in` [N] is scratch, of zeros.
    """
    for line in range(len(lines)):
        last = size = 0
        time = load = wanted[line] = 0.0
        for place in range(lines.shape[1]):
            node, lines[line, place] = lines[line, place], 0
            if not node:
                break
            if seen_in[node] <= line:
                seen_in[node] = line + 1
                wanted[line] += demands[node]
                start = max(time + graph.durations[last, node], graph.ready[node])
                if start <= graph.due[node] and load + demands[node] <= capacity:
                    lines[line, size], last, time = node, node, start
                    size, load = size + 1, load + demands[node]
        if time + graph.durations[last, 0] > graph.due[0]:
            for place in range(size):
                lines[line, place] = 0


@kernel
def measure(
    lines: np.ndarray, distances: np.ndarray, prizes: np.ndarray, lengths: np.ndarray,
    worths: np.ndarray, keys: np.ndarray,
) -> None:  # fmt: skip
    """Fill [K]: each line's length, its prizes with the depot's, and a hash of its customers."""
    for line in range(len(lines)):
        last, length, worth, key = 0, 0.0, prizes[0], np.uint64(0)
        for node in lines[line]:
            if not node:
                break
            length, worth = length + distances[last, node], worth + prizes[node]
            last, key = node, key + splitmix64(node)
        lengths[line], worths[line], keys[line] = length + distances[last, 0], worth, key


@light_kernel
def spread(lines: np.ndarray, room: np.ndarray, is_taken: np.ndarray) -> None:
    """In order, take each line with a customer that has `room` [N] left; each visit uses a unit."""
    for line in range(len(lines)):
        for node in lines[line]:
            is_taken[line] |= node > 0 and room[node] > 0
        for node in lines[line]:
            room[node] -= is_taken[line]


@light_kernel
def lower_prizes(
    lines: np.ndarray, lengths: np.ndarray, prizes: np.ndarray, excess: float, seen_in: np.ndarray
) -> None:
    """In order, scale down the customers' prizes on each line that earns more than its length.

    They fall by `excess` ≥ 1 times what that takes. `seen_in` [N] is scratch, of zeros.
    """
    for line in range(len(lines)):
        worth = 0.0
        for node in lines[line]:
            worth += prizes[node] * (node > 0)
        allowed = max(lengths[line] - prizes[0], 0.0)
        if worth > allowed:
            share = allowed / worth
            share = max(1 - excess * (1 - share), share / 2)
            for node in lines[line]:
                if node and seen_in[node] <= line:
                    prizes[node], seen_in[node] = share * prizes[node], line + 1
