"""K best patterns from a table of exact completion values."""

import numpy as np

from ffcg_kernels.compiling import allocating_helper, allocating_kernel
from ffcg_kernels.pacing import LATE, paced

Patterns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@allocating_helper
def _completions(
    capacity: int, widths: np.ndarray, profits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`table[line[i], room]` is the best value of the items from i on, within `room`.

    An item that those after it beat adds no line.
    """
    count = len(widths)
    table = np.empty((count + 1, capacity + 1))
    line = np.zeros(count + 1, np.int64)
    for room in range(capacity + 1):
        table[0, room] = 0.0
    for item in range(count - 1, -1, -1):
        width, profit = widths[item], profits[item]
        line[item] = line[item + 1]
        without = table[line[item]]
        if width > capacity or without[width] >= profit:
            continue
        line[item] += 1
        best = table[line[item]]
        for room in range(width):
            best[room] = without[room]
        # Blocks of one width have no dependence inside them, so they vectorise.
        for start in range(width, capacity + 1, width):
            target, skipped, source = best[start:], without[start:], best[start - width :]
            for offset in range(min(width, capacity + 1 - start)):
                taken = source[offset] + profit
                target[offset] = taken if taken > skipped[offset] else skipped[offset]
    return table, line


@allocating_kernel
def best_patterns(
    capacity: int,
    widths: np.ndarray,
    profits: np.ndarray,
    pool: int,
    threshold: float,
    deadline: float,
) -> Patterns | None:
    """Decide the items in turn, keeping the `pool` prefixes of best completed value.

    Completions are exact, so the prefix of a top pattern is never dropped.
    """
    count = len(widths)
    table, line = _completions(capacity, widths, profits)
    parents, taken = np.empty((count, pool), np.int32), np.empty((count, pool), np.int32)
    rooms, gains = np.empty((2, pool), np.int64), np.empty((2, pool))
    values = np.empty(pool)
    rooms[0, 0], gains[0, 0], alive, work = capacity, 0.0, 1, 0
    for item in range(count):
        old, new, rest = item % 2, 1 - item % 2, table[line[item + 1]]
        kept, bar = 0, threshold
        for prefix in range(alive):
            room, copies = rooms[old, prefix], 0
            while room >= 0:
                value = gains[old, prefix] + copies * profits[item] + rest[room]
                if value > bar:
                    kept = min(kept + 1, pool)
                    slot = kept - 1
                    while slot and values[slot - 1] < value:
                        values[slot] = values[slot - 1]
                        parents[item, slot] = parents[item, slot - 1]
                        taken[item, slot] = taken[item, slot - 1]
                        slot -= 1
                    values[slot], parents[item, slot], taken[item, slot] = value, prefix, copies
                    if kept == pool:
                        bar = values[pool - 1]
                    work = paced(work + 2 * (kept - slot), deadline)
                    if work == LATE:
                        return None
                room -= widths[item]
                copies += 1
            work = paced(work + copies, deadline)
            if work == LATE:
                return None
        for slot in range(kept):
            prefix, copies = parents[item, slot], taken[item, slot]
            rooms[new, slot] = rooms[old, prefix] - copies * widths[item]
            gains[new, slot] = gains[old, prefix] + copies * profits[item]
        alive = kept

    starts, size = np.zeros(alive + 1, np.int32), 0
    items, counts = np.empty(alive * count, np.int32), np.empty(alive * count)
    for pattern in range(alive):
        slot = pattern
        for item in range(count - 1, -1, -1):
            if taken[item, slot]:
                items[size], counts[size] = item, taken[item, slot]
                size += 1
            slot = parents[item, slot]
        starts[pattern + 1] = size
    return starts, items[:size], counts[:size], rooms[count % 2, :alive], values[:alive]
