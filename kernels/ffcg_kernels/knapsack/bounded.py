"""Patterns that hold no more copies of an item than its cap. Memory is bundles × capacity."""

import numpy as np

from ffcg_kernels.compiling import allocating_kernel
from ffcg_kernels.pacing import LATE, paced

Bundles = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The best value for each room, [C]; each bundle's item and copies, [B]; who takes it, [B, C]."""


@allocating_kernel
def filled(
    capacity: int, widths: np.ndarray, profits: np.ndarray, caps: np.ndarray, deadline: float
) -> Bundles | None:
    """Copies come in bundles of 1, 2, 4, ..., which makes it a 0-1 knapsack."""
    count, bundles, work = len(widths), 0, 0
    owners, numbers = np.empty(64 * count, np.int64), np.empty(64 * count, np.int64)
    for item in range(count):
        left, number = min(caps[item], capacity // widths[item]), 1
        while left > 0 and profits[item] > 0:
            owners[bundles], numbers[bundles] = item, min(number, left)
            left, number, bundles = left - number, 2 * number, bundles + 1
    best, earlier = np.zeros(capacity + 1), np.empty(capacity + 1)
    is_taken = np.zeros((bundles, capacity + 1), np.bool_)
    for bundle in range(bundles):
        size, gain = (
            numbers[bundle] * widths[owners[bundle]],
            numbers[bundle] * profits[owners[bundle]],
        )
        target, marks = best[size:], is_taken[bundle, size:]
        for room in range(len(target)):  # apart from the next loop, so that both vectorise
            earlier[room] = best[room] + gain
        for room in range(len(target)):
            marks[room] = earlier[room] > target[room] - 1e-14
            target[room] = earlier[room] if earlier[room] > target[room] else target[room]
        work = paced(work + 2 * capacity, deadline)
        if work == LATE:
            return None
    return best, owners[:bundles], numbers[:bundles], is_taken


@allocating_kernel
def traced(
    widths: np.ndarray, caps: np.ndarray, bundles: Bundles, firsts: np.ndarray, rooms: np.ndarray,
    deadline: float,
) -> np.ndarray | None:  # fmt: skip
    """Copies [K, M]: in each room a good pattern that holds its first item; for -1, the best."""
    _, owners, numbers, is_taken = bundles
    copies, work = np.zeros((len(firsts), len(widths)), np.int32), 0
    for pattern in range(len(firsts)):
        work = paced(work + 4 * len(owners), deadline)
        if work == LATE:
            return None
        room, first = rooms[pattern], firsts[pattern]
        if first >= 0:
            copies[pattern, first], room = 1, room - widths[first]
        for bundle in range(len(owners) - 1, -1, -1):
            if is_taken[bundle, room]:
                item = owners[bundle]
                copies[pattern, item] = min(copies[pattern, item] + numbers[bundle], caps[item])
                room -= numbers[bundle] * widths[item]
    return copies
