"""For the `fast` preset: a first-fit start, exchange columns and the material bound.

An exchange column lets a piece stand in for the next narrower one, at no cost. In the dual it says
that a wider piece is worth no less, which some optimum obeys.
"""

from functools import partial

import numpy as np

from ffcg_kernels.knapsack.greedy import first_fit
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.first_order import MANY_ROWS
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.problems.cutting_stock.patterns import CuttingArrays, Pattern, patterns_in

_NOISE = 1e-10


def shortcuts(arrays: CuttingArrays) -> Shortcuts:
    rows = arrays.widths.argsort().astype(np.int32)
    widths, demands = arrays.widths[rows], arrays.demands[rows].astype(np.float64)
    starts, items, copies, waste = first_fit(arrays.roll_length, widths, demands)
    count, pairs = len(rows) - 1, rows.repeat(2)[1:-1]
    signs, nothing = np.tile([1.0, -1.0], count), np.zeros(count)
    unit = int(np.gcd.reduce(widths))
    usable = arrays.roll_length // unit * unit
    return Shortcuts(
        start=arrays.pattern_columns(starts, rows[items], copies, waste),
        cuts=Columns(2 * np.arange(count + 1, dtype=np.int32), pairs, signs, nothing, nothing),
        without_cuts=partial(true_patterns, arrays),
        lower_bound=float(demands @ widths) / usable,
        suits_first_order=len(rows) > MANY_ROWS,
    )


def true_patterns(
    arrays: CuttingArrays, columns: Columns, values: np.ndarray
) -> tuple[Columns, np.ndarray]:
    """Meet each shortfall by cutting spare pieces of the next wider kinds narrower."""
    cut = np.bincount(columns.rows, columns.values * values[columns.owners], len(arrays.widths))
    surplus, amounts = (cut - arrays.demands).tolist(), values.tolist()
    patterns = list(map(dict, patterns_in(columns)))
    holders: list[list[int]] = [[] for _ in surplus]
    for index, pattern in enumerate(patterns):
        for row in pattern:
            holders[row].append(index)

    def recut(wide: int, narrow: int, pieces: float) -> None:
        while pieces > _NOISE and holders[wide]:
            index = holders[wide][-1]
            pattern, rolls = patterns[index], amounts[index]
            if not pattern.get(wide):
                holders[wide].pop()
                continue
            each = min(pattern[wide], int((pieces + _NOISE) / rolls))
            if not each:  # only some of these rolls change, so they become a pattern of their own
                each, rolls, amounts[index], pattern = 1, pieces, rolls - pieces, dict(pattern)
                for row in pattern:
                    holders[row].append(len(patterns))
                patterns.append(pattern)
                amounts.append(rolls)
            pattern[wide], pattern[narrow] = pattern[wide] - each, pattern.get(narrow, 0) + each
            pieces -= each * rolls

    spare: list[int] = []
    for row in arrays.widths.argsort()[::-1].tolist():
        while surplus[row] < -_NOISE and spare:
            pieces = min(-surplus[row], surplus[spare[-1]])
            recut(spare[-1], row, pieces)
            surplus[row] += pieces
            surplus[spare[-1]] -= pieces
            if surplus[spare[-1]] <= _NOISE:
                spare.pop()
        if surplus[row] > _NOISE:
            spare.append(row)
    merged: dict[Pattern, float] = {}
    for pattern, amount in zip(patterns, amounts, strict=True):
        key = tuple(sorted(entry for entry in pattern.items() if entry[1]))
        merged[key] = merged.get(key, 0.0) + amount
    return arrays.columns_of(list(merged)), np.array(list(merged.values()))
