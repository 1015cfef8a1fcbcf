"""The inverse of a basis as a list of row operations, by Markowitz elimination.

Lines are the R rows, then the R columns of the basis. Each holds up to W entries.
"""

import numpy as np

from ffcg_kernels.compiling import algebra_helper, algebra_kernel, inlined, signed
from ffcg_kernels.pacing import LATE, paced

Matrix = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""starts uint32 [N + 1], rows uint32 [Z], values [Z], costs [N]."""
Factor = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""ends uint32 [K, 2], ratios [K], scales [R], and uint64 [2]: where each half ends.

Operation k is v[ends[k, 0]] -= ratios[k] · v[ends[k, 1]]. To solve, apply the first half, multiply
by the scales, and apply the second.
"""
Lines = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The lines that each crosses uint32 [2R, W], row values [R, W], lengths [2R], scratch [3, 4R]."""

FACTORISED, SINGULAR, CROWDED, OUT_OF_TIME = range(4)
LANES = 16
"""Right-hand sides that `solve_many` takes at once."""

_THRESHOLD = 0.1  # the least share of its row's largest entry that a pivot may have
_ZERO, _LEAST_PIVOT = 1e-14, 1e-9
_DONE = 2**30  # the length of a line that has had its pivot
_SINGLES, _PLACES, _NAMES = range(3)


def allocate(size: int, width: int) -> tuple[Factor, Lines]:
    room = 2 * size * width
    factor = np.empty((room, 2), np.uint32), np.empty(room), np.empty(size), np.zeros(2, np.uint64)
    entries = np.empty((2 * size, width), np.uint32), np.empty((size, width))
    return factor, (*entries, np.empty(2 * size, np.int64), np.empty((3, 4 * size), np.int64))


@algebra_kernel
def factorise(
    matrix: Matrix, basis: np.ndarray, factor: Factor, lines: Lines, deadline: float
) -> int:
    """Reorders `basis`, int64 [R], so that each column stands at the row of its pivot.

    CROWDED asks for wider lines.
    """
    starts, rows, values, _ = matrix
    ends, ratios, scales, halves = factor
    crossed, entries, lengths, scratch = lines
    size = len(entries)
    for line in range(2 * size):
        lengths[line], scratch[_PLACES, line] = 0, -1
    for column in range(size, 2 * size):
        name = scratch[_NAMES, column] = basis[column - size]
        for entry in range(starts[name], starts[name + 1]):
            if not _link(lines, signed(rows[entry]), column, values[entry]):
                return CROWDED
    singles = lower = cursor = work = 0
    for line in range(2 * size):
        scratch[_SINGLES, singles] = line
        singles += lengths[line] < 2

    upper, least = len(ratios), 2  # the second half grows down from the end: it applies in reverse
    for _ in range(size):
        while singles and lengths[scratch[_SINGLES, singles - 1]] > 1:
            singles -= 1
        misses = 0
        while not singles and lengths[cursor] > least:
            cursor, misses = cursor + 1 if cursor + 1 < 2 * size else 0, misses + 1
            if misses == 2 * size:
                least, misses = least + 1, 0
                work += 2 * size
        row, position = _choose(lines, scratch[_SINGLES, singles - 1] if singles else cursor)
        if row < 0:
            return SINGULAR
        column, scale = signed(crossed[row, position]), 1 / entries[row, position]
        scales[row], scratch[_NAMES, row], count = scale, column, lengths[row] - 1
        work = paced(work + misses + 4 * lengths[row] * lengths[column], deadline)
        if work == LATE:
            return OUT_OF_TIME
        crossed[row, position], entries[row, position] = crossed[row, count], entries[row, count]
        for index in range(lengths[column]):
            target = signed(crossed[column, index])
            if target != row:
                work += lengths[target]
                ends[lower, 0], ends[lower, 1] = target, row
                ratios[lower] = _subtract(lines, target, row, count, column, scale)
                if ratios[lower] == np.inf:
                    return CROWDED
                lower += abs(ratios[lower]) > _ZERO
                scratch[_SINGLES, singles] = target
                singles += lengths[target] < 2 and singles < 4 * size - 1
        for index in range(count):
            other, place = crossed[row, index], 0
            while crossed[other, place] != row:
                place += 1
            lengths[other] -= 1
            crossed[other, place], scratch[_SINGLES, singles] = (
                crossed[other, lengths[other]],
                other,
            )
            singles += lengths[other] < 2 and singles < 4 * size - 1
            if abs(entries[row, index]) > _ZERO:
                upper -= 1
                ends[upper, 0], ends[upper, 1], ratios[upper] = (
                    row,
                    other,
                    entries[row, index] * scale,
                )
        lengths[row] = lengths[column] = _DONE

    for row in range(size):
        column = scratch[_NAMES, row]
        basis[row], scratch[_PLACES, column] = scratch[_NAMES, column], row
    halves[0], halves[1] = lower, lower + len(ratios) - upper
    for old in range(upper, len(ratios)):
        new = old - upper + lower
        ends[new, 0], ends[new, 1] = ends[old, 0], scratch[_PLACES, ends[old, 1]]
        ratios[new] = ratios[old]
    return FACTORISED


@algebra_helper
def _link(lines: Lines, row: int, column: int, value: float) -> bool:
    """Add an entry, if both its lines have room."""
    crossed, entries, lengths, _ = lines
    if max(lengths[row], lengths[column]) == entries.shape[1]:
        return False
    crossed[row, lengths[row]], entries[row, lengths[row]] = column, value
    crossed[column, lengths[column]] = row
    lengths[row] += 1
    lengths[column] += 1
    return True


@inlined
def _choose(lines: Lines, line: int) -> tuple[int, int]:
    """(row, position) of the large entry that fills in least, among the rows of a short line."""
    crossed, entries, lengths, _ = lines
    is_row, best, fewest = line < len(entries), (-1, 0), _DONE
    for index in range(1 if is_row else lengths[line]):
        row, largest = line if is_row else signed(crossed[line, index]), 0.0
        for position in range(lengths[row]):
            largest = max(largest, abs(entries[row, position]))
        for position in range(lengths[row]):
            fill = (lengths[row] - 1) * (lengths[crossed[row, position]] - 1)
            floor = max(_THRESHOLD * largest if fill else 0.0, _LEAST_PIVOT)
            if fill < fewest and abs(entries[row, position]) >= floor:
                best, fewest = (row, position), fill
    return best


@inlined
def _subtract(lines: Lines, target: int, row: int, count: int, column: int, scale: float) -> float:
    """Clear `column` in `target` by the pivot's row. Returns the multiple, or inf without room."""
    crossed, entries, lengths, scratch = lines
    for position in range(lengths[target]):
        scratch[_PLACES, crossed[target, position]] = position
    gap, last = scratch[_PLACES, column], lengths[target] - 1
    ratio, lengths[target] = entries[target, gap] * scale, last
    crossed[target, gap], entries[target, gap] = crossed[target, last], entries[target, last]
    scratch[_PLACES, crossed[target, gap]] = gap
    for index in range(count if abs(ratio) > _ZERO else 0):
        other = signed(crossed[row, index])
        position = scratch[_PLACES, other]  # may be left from another row
        if 0 <= position < last and crossed[target, position] == other:
            entries[target, position] -= ratio * entries[row, index]
        elif not _link(lines, target, other, -ratio * entries[row, index]):
            return np.inf
    return ratio


@algebra_helper
def solve_one(factor: Factor, vector: np.ndarray) -> None:
    """vector ← B⁻¹ vector."""
    ends, ratios, scales, halves = factor
    for k in range(halves[0]):
        vector[ends[k, 0]] -= ratios[k] * vector[ends[k, 1]]
    for row in range(len(scales)):
        vector[row] *= scales[row]
    for k in range(halves[0], halves[1]):
        vector[ends[k, 0]] -= ratios[k] * vector[ends[k, 1]]


@inlined
def solve_many(factor: Factor, block: np.ndarray) -> None:
    """block [R, LANES] ← B⁻¹ block."""
    ends, ratios, scales, halves = factor
    for half in range(2):
        for row in range(len(scales) * half):
            for lane in range(LANES):
                block[row, lane] *= scales[row]
        for k in range(halves[0] if half else np.uint64(0), halves[half]):
            target, source, ratio = ends[k, 0], ends[k, 1], ratios[k]
            for lane in range(0, LANES, 4):  # loads before stores, so that they vectorise
                a, b = block[source, lane], block[source, lane + 1]
                c, d = block[source, lane + 2], block[source, lane + 3]
                block[target, lane] -= ratio * a
                block[target, lane + 1] -= ratio * b
                block[target, lane + 2] -= ratio * c
                block[target, lane + 3] -= ratio * d


@algebra_helper
def solve_transposed(factor: Factor, first: np.ndarray, second: np.ndarray) -> None:
    """Each of two vectors ← B⁻ᵀ vector; a pivot needs two, and they share the look-ups."""
    ends, ratios, scales, halves = factor
    k = halves[1]
    for half in range(2):
        for row in range(len(scales) * half):
            first[row] *= scales[row]
            second[row] *= scales[row]
        end = np.uint64(0) if half else halves[0]
        while k > end:
            k -= np.uint64(1)
            source, target, ratio = ends[k, 0], ends[k, 1], ratios[k]
            first[target] -= ratio * first[source]
            second[target] -= ratio * second[source]
