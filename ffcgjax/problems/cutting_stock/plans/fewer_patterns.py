"""The same bars and pieces, regrouped into fewer patterns."""

from itertools import groupby

import numpy as np

from ffcg_kernels.knapsack.regrouping import regroup
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import Bar, Cuts, Inventory, pattern_of

_BLOCK = 100  # patterns that are regrouped together


def with_fewer_patterns(inventory: Inventory, cuts: Cuts, steps: int, budget: Budget) -> Cuts:
    materials, fewer = inventory.materials.tolist(), Cuts()
    bars = sorted(cuts, key=lambda bar: (materials[bar[1][0][0]], bar))
    for _, group in groupby(bars, lambda bar: materials[bar[1][0][0]]):
        alike = list(group)
        for block in (alike[start : start + _BLOCK] for start in range(0, len(alike), _BLOCK)):
            own_steps = steps * len(block) // len(bars) if budget.left else 0
            fewer.update(_regrouped(inventory, block, [cuts[bar] for bar in block], own_steps))
    return fewer


def _regrouped(inventory: Inventory, bars: list[Bar], counts: list[int], steps: int) -> Cuts:
    entries = [(line, *entry) for line, (_, pattern) in enumerate(bars) for entry in pattern]
    lines, rows, numbers = np.array(entries).T
    _, firsts, items = np.unique(-inventory.widths[rows], return_index=True, return_inverse=True)
    copies, rows = np.zeros((len(bars), len(firsts)), np.int64), rows[firsts]
    copies[lines, items], stocks, left = numbers, np.array([s for s, _ in bars]), np.array(counts)
    regroup(
        copies,
        left,
        stocks,
        inventory.capacities[stocks],
        inventory.widths[rows],
        inventory.most_pieces,
        steps,
    )
    if left.all():
        return Cuts(dict(zip(bars, counts, strict=True)))
    cuts = Cuts()
    for line in np.flatnonzero(left * copies.any(axis=1)).tolist():
        cuts[bars[line][0], pattern_of(rows, copies[line])] += int(left[line])
    return cuts
