"""Patterns of at most so many pieces. Widths ascend. Memory is pieces × capacity."""

import numpy as np

from ffcg_kernels.compiling import allocating_kernel
from ffcg_kernels.pacing import LATE, paced

Layers = tuple[np.ndarray, np.ndarray]
"""For 0 to P pieces and each room: the best value, [P + 1, C], and an item of that filling; -1 if
fewer pieces do as well."""


@allocating_kernel
def filled(
    capacity: int, widths: np.ndarray, profits: np.ndarray, pieces: int, deadline: float
) -> Layers | None:
    # Cleared a layer at a time: the largest table takes a fifth of a second, past any deadline.
    best = np.empty((pieces + 1, capacity + 1))
    last, work = np.empty((pieces + 1, capacity + 1), np.int32), 0
    for room in range(capacity + 1):
        best[0, room], last[0, room] = 0.0, -1
    for layer in range(1, pieces + 1):
        source, record = best[layer - 1], 0.0
        for room in range(capacity + 1):
            best[layer, room], last[layer, room] = source[room], -1
        for item in range(len(widths)):
            profit = profits[item]
            if profit <= record:  # a narrower item is worth as much
                continue
            record, target, marks = profit, best[layer, widths[item] :], last[layer, widths[item] :]
            for room in range(len(target)):
                if source[room] + profit > target[room]:
                    target[room], marks[room] = source[room] + profit, item
            work = paced(work + 2 * capacity, deadline)
            if work == LATE:
                return None
    return best, last


def traced(
    widths: np.ndarray, layers: Layers, firsts: np.ndarray, rooms: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(starts, items, copies) of the best pattern in each room that holds its first item."""
    lines, rooms = [firsts], rooms - widths[firsts]
    for last in layers[1][-2:0:-1]:
        lines.append(items := last[rooms])
        rooms = rooms - widths[items] * (items >= 0)
    pieces = np.array(lines)  # [P, K]
    keys = (pieces + len(widths) * np.arange(len(firsts)))[pieces >= 0]
    keys, copies = np.unique(keys, return_counts=True)
    owners, items = np.divmod(keys, len(widths))
    return owners.searchsorted(np.arange(len(firsts) + 1)), items, copies
