"""Patterns that hold no more copies of an item than its cap. Memory is bundles × capacity."""

import numpy as np

from ffcg_kernels.compiling import allocating_kernel
from ffcg_kernels.pacing import LATE, paced


@allocating_kernel
def capped_patterns(
    capacity: int, widths: np.ndarray, profits: np.ndarray, caps: np.ndarray, deadline: float
) -> np.ndarray | None:
    """Copies [M + 1, M]: for each item a good pattern that holds it, and last the best of all.

    Copies come in bundles of 1, 2, 4, ..., which makes it a 0-1 knapsack.
    """
    count, bundles, work = len(widths), 0, 0
    owners, numbers = np.empty(64 * count, np.int64), np.empty(64 * count, np.int64)
    for item in range(count):
        left, number = min(caps[item], capacity // widths[item]), 1
        while left > 0 and profits[item] > 0:
            owners[bundles], numbers[bundles] = item, min(number, left)
            left, number, bundles = left - number, 2 * number, bundles + 1
    best, is_taken = np.zeros(capacity + 1), np.zeros((bundles, capacity + 1), np.bool_)
    for bundle in range(bundles):
        size, gain = (
            numbers[bundle] * widths[owners[bundle]],
            numbers[bundle] * profits[owners[bundle]],
        )
        for room in range(capacity, size - 1, -1):
            is_taken[bundle, room] = best[room - size] + gain > best[room] - 1e-14
            best[room] = max(best[room], best[room - size] + gain)
        work = paced(work + 2 * capacity, deadline)
        if work == LATE:
            return None

    copies = np.zeros((count + 1, count), np.int32)
    for first in range(count + 1):
        work = paced(work + 4 * bundles, deadline)
        if work == LATE:
            return None
        room = capacity
        if first < count:
            copies[first, first], room = 1, capacity - widths[first]
        for bundle in range(bundles - 1, -1, -1):
            if is_taken[bundle, room]:
                item = owners[bundle]
                copies[first, item] = min(copies[first, item] + numbers[bundle], caps[item])
                room -= numbers[bundle] * widths[item]
    return copies
