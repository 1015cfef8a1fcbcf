"""A fractional first-fit-decreasing solution, as the patterns of a triangular basis."""

import numpy as np

from ffcg_kernels.compiling import helper, light_kernel, signed


@helper
def _widest_within(widths: np.ndarray, room: int, too_wide: int) -> int:
    """By bisection; -1 if none fits."""
    fitting = -1
    while too_wide - fitting > 1:
        middle = (fitting + too_wide) // 2
        fitting, too_wide = (middle, too_wide) if widths[middle] <= room else (fitting, middle)
    return fitting


def first_fit(
    capacity: int, widths: np.ndarray, demands: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(starts, items, copies, waste) of one pattern for each item; widths ascend.

    Each takes the widest open items that fit, and is cut until it closes one of them.
    """
    count, done = len(widths), 0
    starts, waste = np.zeros(count + 1, np.int32), np.empty(count, np.int64)
    items, counts = np.empty(8 * count, np.int32), np.empty(8 * count)
    state = demands.astype(float), np.zeros(count), np.ones(count, bool)
    while (done := _fit(capacity, widths, *state, starts, items, counts, waste, done)) < count:
        items, counts = np.tile(items, 2), np.tile(counts, 2)
    return starts, items[: starts[-1]], counts[: starts[-1]], waste


@light_kernel
def _fit(
    capacity: int, widths: np.ndarray, left: np.ndarray, copies: np.ndarray, is_open: np.ndarray,
    starts: np.ndarray, items: np.ndarray, counts: np.ndarray, waste: np.ndarray, done: int,
) -> int:  # fmt: skip
    """Go on from `done` patterns while `items` has room, and return how many there are."""
    count = len(widths)
    widest, size = count - 1, signed(starts[done])
    for pattern in range(done, count):
        while not is_open[widest]:
            widest -= 1
        if size + count > len(items):
            return pattern
        room, item = capacity, widest
        while item >= 0:
            if widths[item] > room:
                item = _widest_within(widths, room, item)
                continue
            if not is_open[item]:
                item -= 1
                continue
            pick, number = item, max(room // widths[item] - 1, 1)
            if room < min(2 * widths[item], capacity):  # two narrower pieces may fill it better
                filled, low, high = widths[item], 0, item
                while low <= high and filled < room:
                    if not is_open[high] or widths[low] + widths[high] > room:
                        high -= 1
                        continue
                    if is_open[low] and widths[low] + widths[high] > filled:
                        filled, pick = widths[low] + widths[high], high
                    low += 1
            if not copies[pick]:
                items[size] = pick
                size += 1
            copies[pick] += number
            room -= number * widths[pick]
        level, closed = np.inf, widest
        for entry in range(starts[pattern], size):
            counts[entry], copies[items[entry]] = copies[items[entry]], 0.0
            if left[items[entry]] / counts[entry] < level:
                level, closed = left[items[entry]] / counts[entry], items[entry]
        for entry in range(starts[pattern], size):
            left[items[entry]] = max(left[items[entry]] - level * counts[entry], 0.0)
        is_open[closed], starts[pattern + 1], waste[pattern] = False, size, room
    return count
