"""The same pieces from the same bars, in fewer patterns. Axes: P patterns, M items, widest first.

A few patterns are pooled and dealt out again to one slot fewer: first each slot's number of bars,
then each item's copies. Ever larger sets are tried, so a small plan ends with the fewest possible.
"""

import numpy as np

from ffcg_kernels.compiling import helper, inlined, kernel, signed

_LEAST_STEPS = 300  # for one set
_STOCK, _ROOM, _PIECES, _BARS = 0, 1, 2, 3  # what is kept of a slot


def regroup(
    copies: np.ndarray, counts: np.ndarray, stocks: np.ndarray, rooms: np.ndarray,
    widths: np.ndarray, pieces: int, steps: int,
) -> None:  # fmt: skip
    """Change `copies`, [P, M], and `counts` of bars in place. Equal `stocks` are neighbours."""
    lines, kinds = copies.shape
    alive, subset = np.arange(lines), np.empty(lines, np.int64)
    items, pooled = np.empty(kinds, np.int64), np.empty((2, kinds), np.int64)
    slots, dealt = np.empty((4, lines), np.int64), np.empty((2, lines * (kinds + 1)), np.int64)
    scratch = alive, subset, items, pooled, slots, dealt
    _regroup(copies, counts, stocks, rooms, widths, pieces, steps, scratch)


@kernel
def _regroup(
    copies: np.ndarray, counts: np.ndarray, stocks: np.ndarray, rooms: np.ndarray,
    widths: np.ndarray, pieces: int, steps: int, scratch: tuple[np.ndarray, ...],
) -> None:  # fmt: skip
    alive, subset, items, pooled, slots, dealt = scratch
    lines, kinds = copies.shape
    size, first, has_gained = 2, 0, False
    while size <= lines and steps > 0:
        if first + size > lines:
            size, first, has_gained = size + (not has_gained), 0, False
            continue
        allowed = 4.0 * steps
        for place in range(size):
            subset[place], allowed = first + place, allowed * (place + 1) / (lines - place)
        spare = -1
        while spare < 0 and steps > 0 and subset[0] == first:
            used, waste = 0, 0.0
            for item in range(kinds):
                total = 0
                for place in range(size):
                    total += counts[alive[subset[place]]] * copies[alive[subset[place]], item]
                if total:
                    items[used], pooled[0, used], pooled[1, used] = item, widths[item], total
                    used, waste = used + 1, waste - float(total) * widths[item]
            for place in range(size):
                waste += float(counts[alive[subset[place]]]) * rooms[alive[subset[place]]]
            steps -= size * kinds // 4 + 1
            for dropped in range(1, size):
                if stocks[alive[subset[dropped]]] != stocks[alive[subset[dropped - 1]]]:
                    continue
                if (
                    dropped > 1
                    and stocks[alive[subset[dropped]]] == stocks[alive[subset[dropped - 2]]]
                ):
                    continue
                for place in range(size):
                    line, slot = alive[subset[place]], place - (place >= dropped)
                    slots[_BARS, slot] = counts[line] + (
                        slots[_BARS, slot] if place == dropped else 0
                    )
                    slots[_STOCK, slot], slots[_ROOM, slot] = stocks[line], rooms[line]
                    slots[_PIECES, slot] = pieces
                limit = min(max(signed(min(allowed, steps)), _LEAST_STEPS), steps // 2 + 1)
                is_found, spent = _deal(pooled, used, slots, size - 1, waste, dealt, limit)
                steps -= spent
                if is_found:
                    spare = dropped
                    break
            if spare < 0:
                _advance(subset, size, lines)
        if spare < 0:
            first += 1
            continue
        for place in range(size):
            line, slot = alive[subset[place]], place - (place >= spare)
            counts[line] = 0 if place == spare else dealt[0, slot]
            for item in range(kinds):
                copies[line, item] = 0
            for item in range(used):
                copies[line, items[item]] = dealt[0, (item + 1) * (size - 1) + slot]
        lines, has_gained = lines - 1, True
        for place in range(subset[spare], lines):
            alive[place] = alive[place + 1]


@inlined
def _advance(subset: np.ndarray, size: int, lines: int) -> None:
    place = size - 1
    while place and subset[place] == lines - size + place:
        place -= 1
    subset[place] += 1
    for later in range(place + 1, size):
        subset[later] = subset[later - 1] + 1


@inlined
def _deal(
    pooled: np.ndarray, kinds: int, slots: np.ndarray, count: int, waste: float, dealt: np.ndarray,
    limit: int,
) -> tuple[bool, int]:  # fmt: skip
    """Whether it can be done, and the steps spent. `pooled` holds widths and totals; `dealt` gets
    the bars of each slot and then the copies by item and slot, over the least that each may be."""
    value, least, widths, left = dealt[0], dealt[1], pooled[0], pooled[1]
    place, is_forward, spent = 0, True, 0
    while place >= 0 and (spent < limit or place >= count):
        if place == count * (kinds + 1):
            return True, spent
        item, slot = place // count - 1, place % count
        spent += 4
        if not is_forward:
            new = value[place] - 1 if spent < limit else -1
            if item >= 0:
                _take(slots, slot, widths[item], -value[place])
                left[item] += value[place] * value[slot]
        elif item < 0:
            bars, sharing = 0, 0
            for other in range(count):
                if slots[_STOCK, other] == slots[_STOCK, slot]:
                    bars += slots[_BARS, other] - (value[other] if other < slot else 0)
                    sharing += other >= slot
            new, least[place] = bars - sharing + 1, (bars + sharing - 1) // sharing
            if slot and slots[_STOCK, slot - 1] == slots[_STOCK, slot]:
                new = min(new, value[slot - 1])
        else:
            new = min(left[item] // value[slot], slots[_ROOM, slot] // widths[item])
            new = min(new, slots[_PIECES, slot])
            least[place] = (left[item] + value[slot] - 1) // value[slot] if slot == count - 1 else 0
            lost = 0.0  # whatever else is dealt
            for other in range(count if slot == 0 and new >= least[place] else 0):
                room, later = slots[_ROOM, other], item
                while room > 0 and later < kinds:
                    room, later = room - left[later] // value[other] * widths[later], later + 1
                lost, spent = lost + max(room, 0) * float(value[other]), spent + later - item
            new = -1 if lost > waste else new
        is_forward = new >= least[place]
        if is_forward:
            value[place] = new
            if item >= 0:
                _take(slots, slot, widths[item], new)
                left[item] -= new * value[slot]
        place += 1 if is_forward else -1
    return False, spent


@helper
def _take(slots: np.ndarray, slot: int, width: int, copies: int) -> None:
    slots[_ROOM, slot] -= copies * width
    slots[_PIECES, slot] -= copies
