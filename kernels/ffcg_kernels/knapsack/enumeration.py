"""Every pattern within caps that is worth at least so much."""

import numpy as np

from ffcg_kernels.compiling import allocating_kernel
from ffcg_kernels.pacing import LATE, paced


@allocating_kernel
def all_patterns(
    capacity: int, widths: np.ndarray, profits: np.ndarray, caps: np.ndarray, pieces: int,
    least: float, narrowest: np.ndarray, most: int, steps: int, deadline: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:  # fmt: skip
    """(starts, items, copies), or None if there are over `most`, or steps or time run out.

    Items come by falling profit over width. `narrowest` lists items by rising width: a pattern
    with room for one more of these is left out.
    """
    count = len(widths)
    starts, found, size = np.zeros(most + 1, np.int32), 0, 0
    items, counts = np.empty(8 * count, np.int32), np.empty(8 * count, np.int64)
    chosen, copies = np.empty(count, np.int64), np.zeros(count, np.int64)
    gains = np.zeros(count + 1)  # by depth, so that rounding errors do not gather
    depth, item, room, work = 0, 0, capacity, 0
    while True:
        looked = item
        while item < count and widths[item] > room:
            item += 1
        steps, work = steps - 8 - item + looked, paced(work + 8 + item - looked, deadline)
        if steps < 0 or work == LATE:
            return None
        if item < count and pieces and gains[depth] + room * profits[item] / widths[item] >= least:
            change, chosen[depth] = min(room // widths[item], caps[item], pieces), item
            depth += 1
        elif depth:
            change, item = -1, chosen[depth - 1]
        else:
            return starts[: found + 1], items[:size], counts[:size]
        copies[item] += change
        room, pieces = room - change * widths[item], pieces - change
        gains[depth] = gains[depth - 1] + copies[item] * profits[item]
        is_new = copies[item] > 0 and gains[depth] >= least
        depth, item = depth - (copies[item] == 0), item + 1
        for other in narrowest:
            if not is_new or not pieces or widths[other] > room:
                break
            is_new = copies[other] == caps[other]
        if is_new:
            if found == most:
                return None
            if size + depth > len(items):
                items, counts = np.concatenate((items, items)), np.concatenate((counts, counts))
            for level in range(depth):
                items[size + level], counts[size + level] = chosen[level], copies[chosen[level]]
            found, size = found + 1, size + depth
            starts[found] = size
