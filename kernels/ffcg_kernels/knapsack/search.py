"""K best patterns in memory linear in the capacity: one line of values and a best-first search.

A node forces some copies and fills the room left with its best completion, so its value is
known exactly. A pattern Q that holds the forced copies is either inside the node's pattern, or
has more of some item i. Hence two kinds of child, neither better than its parent: force one more
copy of i than the pattern has, or take one piece off the pattern. Popping nodes by value
therefore meets the patterns in order.
"""

import numpy as np

from ffcg_kernels.compiling import allocating_helper, allocating_kernel, helper
from ffcg_kernels.knapsack.table import Patterns
from ffcg_kernels.pacing import LATE, paced

_FORCE, _DROP = 1, -1


@allocating_helper
def best_fills(
    capacity: int, widths: np.ndarray, profits: np.ndarray, deadline: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """For each room: the best value, and one item of that filling (-1 if it is empty); and the
    work for `paced`, which may be LATE.

    An item that earlier ones beat is skipped, so it pays to list the narrowest first.
    """
    best, last = np.zeros(capacity + 1), np.full(capacity + 1, -1, np.int32)
    work = 0
    for item in range(len(widths)):
        width, profit = widths[item], profits[item]
        if width > capacity or best[width] >= profit:
            continue
        for start in range(width, capacity + 1, width):
            target, marks, source = best[start:], last[start:], best[start - width :]
            for offset in range(min(width, capacity + 1 - start)):
                if source[offset] + profit > target[offset]:
                    target[offset], marks[offset] = source[offset] + profit, item
        work = paced(work + 2 * capacity, deadline)
        if work == LATE:
            break
    return best, last, work


@allocating_helper
def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate((array, array))


@helper
def _position(lines: np.ndarray, count: int, line: np.ndarray) -> int:
    """Where `line` stands among the first `count` lines, or -1."""
    for index in range(count):
        item = 0
        while item < len(line) and lines[index, item] == line[item]:
            item += 1
        if item == len(line):
            return index
    return -1


@allocating_kernel
def best_patterns(
    capacity: int,
    widths: np.ndarray,
    profits: np.ndarray,
    pool: int,
    threshold: float,
    deadline: float,
) -> Patterns | None:
    count = len(widths)
    best, last, work = best_fills(capacity, widths, profits, deadline)
    if work == LATE:
        return None
    found = np.zeros((pool, count), np.int32)
    waste, values = np.empty(pool, np.int64), np.empty(pool)
    # Per expanded node: its forced copies, its pattern, and the value of each child not yet
    # popped (M that force, then M that drop), with the position of the best.
    forced = np.zeros((16, count), np.int32)
    pattern_of, favourite = np.zeros(16, np.int64), np.zeros(16, np.int64)
    children = np.empty((16, 2 * count))
    nodes, patterns, move, value = 0, 0, _FORCE, best[capacity]

    while value > threshold and patterns < pool:
        copies, room, gain = found[patterns], capacity, 0.0
        for item in range(count):
            copies[item] = forced[nodes, item]
            room -= copies[item] * widths[item]
            gain += copies[item] * profits[item]
        left = room
        while move == _FORCE and last[left] >= 0:
            copies[last[left]] += 1
            left -= widths[last[left]]
            work += 4
        work = paced(work + (nodes + 16) * count, deadline)
        if work == LATE:
            return None
        position = _position(found, patterns, copies)
        is_new = position < 0
        if is_new:
            position, waste[patterns], values[patterns] = patterns, left, value
            patterns += 1
        forces = move == _FORCE and _position(forced, nodes, forced[nodes]) < 0
        if is_new or forces:
            for item in range(count):
                extra = copies[item] + 1 - forced[nodes, item]
                rest = room - extra * widths[item]
                fits = forces and rest >= 0
                children[nodes, item] = gain + extra * profits[item] + best[rest] if fits else -1.0
                drops = is_new and copies[item] > 0
                # Rounding must not leave a value on the empty pattern.
                smaller = value - profits[item] if left + widths[item] < capacity else 0.0
                children[nodes, count + item] = smaller if drops else -1.0
            if not forces:
                forced[nodes, 0] = -1  # never equal to the forced copies of a later node
            pattern_of[nodes], favourite[nodes] = position, children[nodes].argmax()
            nodes += 1
            if nodes == len(forced):
                forced, children = _doubled(forced), _doubled(children)
                pattern_of, favourite = _doubled(pattern_of), _doubled(favourite)

        parent = 0
        for node in range(1, nodes):
            if children[node, favourite[node]] > children[parent, favourite[parent]]:
                parent = node
        child = favourite[parent]
        value, children[parent, child] = children[parent, child], -1.0
        favourite[parent] = children[parent].argmax()
        move, pattern = _FORCE if child < count else _DROP, found[pattern_of[parent]]
        for item in range(count):
            forced[nodes, item] = forced[parent, item] if move == _FORCE else pattern[item]
        forced[nodes, child % count] = pattern[child % count] + move

    starts, size = np.zeros(patterns + 1, np.int32), 0
    items, counts = np.empty(patterns * count, np.int32), np.empty(patterns * count)
    for position in range(patterns):
        for item in range(count):
            if found[position, item]:
                items[size], counts[size] = item, found[position, item]
                size += 1
        starts[position + 1] = size
    return starts, items[:size], counts[:size], waste[:patterns], values[:patterns]
