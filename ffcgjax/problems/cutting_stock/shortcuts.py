"""For the `fast` preset: a first-fit start, exchange columns and the material bound.

An exchange column lets a piece stand in for the next narrower one, at no cost. In the dual it says
that a wider piece is worth no less, which some optimum obeys.
"""

from functools import partial, reduce

import numpy as np

from ffcg_kernels.knapsack.greedy import first_fit
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.colgen.solvers.first_order import MANY_ROWS
from ffcgjax.problems.cutting_stock.inventory import Bar, Inventory

_NOISE = 1e-10


def shortcuts(inventory: Inventory) -> Shortcuts:
    starts, pairs, is_ample = [], [], True
    for rows, stocks in inventory.groups:
        widths, demands = inventory.widths[rows], inventory.demands[rows].astype(np.float64)
        stocks = stocks[inventory.capacities[stocks] >= widths[-1]]
        unlimited = stocks[inventory.counts[stocks] == np.inf]
        is_ample &= len(unlimited) > 0
        pairs.append(rows.repeat(2)[1:-1])
        if len(unlimited):
            rates = inventory.costs[unlimited] / inventory.capacities[unlimited]
            chosen = np.full(len(rows), stock := unlimited[rates.argmin()])
            offsets, items, copies, _ = first_fit(int(inventory.capacities[stock]), widths, demands)
            starts.append(inventory.columns(chosen, offsets, rows[items], copies))
    start = reduce(Columns.followed_by, starts) if starts else Columns.empty()
    if inventory.limits_pieces:
        pieces = start.worth(np.ones(len(inventory.widths)))
        start = start.take(np.flatnonzero(pieces <= inventory.most_pieces))
    if inventory.limits_pieces or not is_ample:
        start = start.followed_by(inventory.single_kind_columns())
    entries = np.concatenate(pairs)
    count = len(entries) // 2
    signs, nothing = np.tile([1.0, -1.0], count), np.zeros(count)
    exchanges = Columns(2 * np.arange(count + 1, dtype=np.int32), entries, signs, nothing, nothing)
    return Shortcuts(
        start=start,
        cuts=exchanges if is_ample else None,  # they would pass a shortage on to the wrong piece
        without_cuts=partial(true_patterns, inventory),
        lower_bound=inventory.material_bound,
        suits_first_order=len(inventory.widths) > MANY_ROWS,
    )


def true_patterns(
    inventory: Inventory, columns: Columns, values: np.ndarray
) -> tuple[Columns, np.ndarray]:
    """Meet each shortfall by cutting spare pieces of the next wider kinds narrower."""
    made = columns.activity(values, len(inventory.widths))
    surplus = (made[: len(inventory.widths)] - inventory.demands).tolist()
    amounts = values.tolist()
    bars = inventory.bars_in(columns)
    stocks, patterns = [stock for stock, _ in bars], [dict(pattern) for _, pattern in bars]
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
                stocks.append(stocks[index])
            pattern[wide], pattern[narrow] = pattern[wide] - each, pattern.get(narrow, 0) + each
            pieces -= each * rolls

    for rows, _ in inventory.groups:
        spare: list[int] = []
        for row in rows[::-1].tolist():
            while surplus[row] < -_NOISE and spare:
                pieces = min(-surplus[row], surplus[spare[-1]])
                recut(spare[-1], row, pieces)
                surplus[row] += pieces
                surplus[spare[-1]] -= pieces
                if surplus[spare[-1]] <= _NOISE:
                    spare.pop()
            if surplus[row] > _NOISE:
                spare.append(row)
    merged: dict[Bar, float] = {}
    for stock, pattern, amount in zip(stocks, patterns, amounts, strict=True):
        bar = stock, tuple(sorted(entry for entry in pattern.items() if entry[1]))
        merged[bar] = merged.get(bar, 0.0) + amount
    return inventory.columns_of(list(merged)), np.array(list(merged.values()))
