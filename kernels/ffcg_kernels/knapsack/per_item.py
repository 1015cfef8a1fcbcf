"""For each item, a pattern that holds it, from one pass in memory linear in the capacity.

Widths ascend. The pass is Gilmore and Gomory's step-off: only a filling that beats every shorter
one is extended, and only by items at least as efficient as its last. A filling is dropped once
even the most efficient item could not lift it over the threshold.
"""

import numpy as np

from ffcg_kernels.compiling import kernel, signed
from ffcg_kernels.hashing import splitmix64
from ffcg_kernels.knapsack.table import Patterns
from ffcg_kernels.pacing import LATE, paced

Fills = tuple[np.ndarray, np.ndarray]
"""For each room: a value, float64 [C], and one item of that filling, int32 [C]; -1 if empty."""

_TIE = 1e-14
_SPREAD_PIECES = 8  # of a pattern; the rest follow the best filling


def step_off(
    capacity: int, widths: np.ndarray, profits: np.ndarray, threshold: float, deadline: float
) -> Fills | None:
    """Each value is the best one wherever its filling is part of a pattern above the threshold.

    None if the `deadline`, of time.perf_counter, cuts the pass short.
    """
    rates = profits / widths
    rate = float(rates.max())
    spare = rate * capacity - threshold + 1e-12  # what a pattern may lose against that rate
    is_useful = (rate * widths - profits < spare) & (profits > 0)
    is_useful[1:] &= profits[1:] > np.maximum.accumulate(profits[:-1])
    items = np.flatnonzero(is_useful)
    items = items[(-rates[items]).argsort(kind="stable")]
    fills = np.zeros(capacity + 1), np.zeros(capacity + 1, np.int32)
    ranked = items, widths[items].astype(np.uint64), profits[items]
    return fills if _extend(*ranked, rate, spare, capacity - widths[0], fills, deadline) else None


@kernel
def _extend(
    items: np.ndarray, sizes: np.ndarray, gains: np.ndarray, rate: float, spare: float,
    fullest: int, fills: Fills, deadline: float,
) -> bool:  # fmt: skip
    """Settle every room, unless time runs out. An open room holds its item's rank."""
    best, last = fills
    record, holder, work = -1.0, 0, 0
    for room in range(len(best)):
        work = paced(work + 1, deadline)
        if work == LATE:
            return False
        if best[room] > record + _TIE:
            record, holder = best[room], items[last[room]] if room else -1
            if rate * room - record < spare and room <= fullest:
                ranks, left = last[room] + 1 if room else len(items), np.uint64(len(best) - room)
                work += ranks
                for rank in range(ranks):
                    if sizes[rank] < left:
                        target, total = np.uint64(room) + sizes[rank], record + gains[rank]
                        is_tied = total > best[target] - _TIE and rank < last[target]
                        if total > best[target] + _TIE or is_tied:
                            best[target], last[target] = total, rank
        best[room], last[room] = record, holder
    return True


def patterns_through_each(
    widths: np.ndarray,
    profits: np.ndarray,
    wanted: np.ndarray,
    fills: Fills,
    threshold: float,
    spread: float,
    deadline: float,
) -> Patterns | None:
    """Distinct patterns above the threshold, through the widest `wanted` item (bool [M]) first.

    With `spread` 0 each is the best through its item. Otherwise a pattern gives up that share of
    its margin to avoid each earlier use of an item, so that they do not all lean on the same few.
    """
    count = len(widths)
    starts, found, untried = np.zeros(count + 1, np.int32), 0, count
    items, counts = np.empty(8 * count, np.int32), np.empty(8 * count)
    waste, values = np.empty(count, np.int64), np.empty(count)
    scratch = np.empty(count, np.int64), np.zeros(count), np.zeros(count)
    while True:
        found, untried = _trace(
            widths, profits, wanted, fills, threshold, spread, deadline,
            (starts, items, counts, waste, values), scratch, found, untried,
        )  # fmt: skip
        if untried == LATE:
            return None
        if not untried:
            size = starts[found]
            return starts[: found + 1], items[:size], counts[:size], waste[:found], values[:found]
        items, counts = np.tile(items, 2), np.tile(counts, 2)


@kernel
def _trace(
    widths: np.ndarray, profits: np.ndarray, wanted: np.ndarray, fills: Fills, threshold: float,
    spread: float, deadline: float, patterns: Patterns, scratch: tuple[np.ndarray, ...], found: int,
    untried: int,
) -> tuple[int, int]:  # fmt: skip
    """Go on while `patterns` has room. Returns how many it holds, and `untried` or LATE."""
    best, last = fills
    starts, items, counts, waste, values = patterns
    keys, copies, uses = scratch
    count, capacity, size, work = len(widths), len(best) - 1, signed(starts[found]), 0
    for first in range(untried - 1, -1, -1):
        if not wanted[first]:
            continue
        margin = profits[first] + best[capacity - widths[first]] - threshold
        if margin <= 0:
            continue
        if size + count > len(items):
            return found, first + 1
        item, room, value, key, pieces, end = first, capacity, 0.0, 0, 0, size
        while item >= 0:
            if not copies[item]:
                items[end] = item
                end += 1
            number = 1  # doubled while the best filling allows, as a roll may hold millions
            while pieces >= _SPREAD_PIECES and 2 * number * widths[item] <= room:
                doubled = 2 * number * profits[item] + best[room - 2 * number * widths[item]]
                if doubled < best[room] - _TIE - 4e-16 * number:
                    break
                number *= 2
            copies[item] += number
            key += number * signed(splitmix64(item) >> np.uint64(1))
            room, value = room - number * widths[item], value + number * profits[item]
            pieces += number
            item, top, other = signed(last[room]), -np.inf, 0
            while spread and pieces < _SPREAD_PIECES and other < count and widths[other] <= room:
                rest = profits[other] + best[np.uint64(room - widths[other])]
                score = rest - spread * margin * uses[other]
                if (score >= top) & (value + rest > threshold):
                    item, top = other, score
                other += 1
            work = paced(work + 16 + 2 * other, deadline)
            if work == LATE:
                return found, LATE
        is_new, work = True, work + found
        for earlier in range(found):
            is_new &= keys[earlier] != key
        for entry in range(size, end):
            counts[entry], copies[items[entry]] = copies[items[entry]], 0.0
            uses[items[entry]] += is_new
        if is_new:
            keys[found], waste[found], values[found] = key, room, value
            found, size = found + 1, end
            starts[found] = size
    return found, 0
