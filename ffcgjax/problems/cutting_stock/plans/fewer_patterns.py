"""The same bars and pieces, regrouped into fewer patterns. Axes: K bars, I kinds of piece."""

from itertools import groupby

import numpy as np

from ffcg_kernels.knapsack.regrouping import regroup
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import Inventory, Packing, pattern_of

_BATCH = 100  # patterns that are regrouped together


def with_fewer_patterns(
    inventory: Inventory, packing: Packing, steps: int, budget: Budget
) -> Packing:
    """Regroup each material's bars in batches, within so many `steps` of search in all."""
    fewer = Packing()
    bars = sorted(packing, key=lambda bar: (inventory.material_of(bar), bar))
    for _, group in groupby(bars, inventory.material_of):
        alike = list(group)
        for start in range(0, len(alike), _BATCH):
            batch = Packing({bar: packing[bar] for bar in alike[start : start + _BATCH]})
            batch_steps = steps * len(batch) // len(bars) if budget.left else 0
            fewer.update(_regrouped(inventory, batch, batch_steps))
    return fewer


def _regrouped(inventory: Inventory, packing: Packing, steps: int) -> Packing:
    entries = [(place, *entry) for place, (_, pattern) in enumerate(packing) for entry in pattern]
    places, rows, numbers = np.array(entries).T
    _, firsts, items = np.unique(-inventory.widths[rows], return_index=True, return_inverse=True)
    rows = rows[firsts]  # [I], the widest first
    copies = np.zeros((len(packing), len(rows)), np.int64)  # [K, I]
    copies[places, items] = numbers
    stocks = np.array([stock for stock, _ in packing])  # [K]
    counts = np.array(list(packing.values()))  # [K]
    capacities = inventory.capacities[stocks]
    widths = inventory.widths[rows]
    regroup(copies, counts, stocks, capacities, widths, inventory.most_pieces, steps)  # in place
    if counts.all():
        return packing
    regrouped = Packing()
    for place in np.flatnonzero((counts > 0) & copies.any(axis=1)).tolist():
        regrouped[int(stocks[place]), pattern_of(rows, copies[place])] += int(counts[place])
    return regrouped
