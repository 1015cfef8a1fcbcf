"""Waste gathered into offcuts that are worth keeping, at no higher price."""

from typing import NamedTuple

import numpy as np

from ffcg_kernels.knapsack import bounded
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import Bar, Cuts, Inventory, pattern_of
from ffcgjax.problems.cutting_stock.inventory_pricing import has_small_table
from ffcgjax.problems.cutting_stock.plans.pattern_mip import best_at_the_price, enumerate_patterns

_FEW = 5_000  # patterns, among which HiGHS finds the least scrap
_PAIR_CELLS = 4_000_000_000  # of all the knapsacks that repack two bars
_MIP_SECONDS = 3.0


class OffcutRule(NamedTuple):
    """By stock, in the inventory's widths."""

    usable: list[float]
    fullest: list[int]  # that still leaves an offcut to keep

    def scrap(self, stock: int, used: int) -> float:
        return max(self.usable[stock] - used, 0.0) if used > self.fullest[stock] else 0.0


def with_offcuts(inventory: Inventory, cuts: Cuts, rule: OffcutRule, budget: Budget) -> Cuts:
    """The least scrap, and then few and long offcuts."""
    used, cuts = inventory.length_of, _repacked(inventory, cuts, rule, budget.share(0.6))
    if not any(rule.scrap(bar[0], used(bar)) for bar in cuts):
        return cuts
    nothing = np.zeros(len(inventory.widths)), np.zeros(len(inventory.prices))
    if (bars := enumerate_patterns(inventory, *nothing, _FEW, budget, is_full=False)) is None:
        return cuts
    costs = {bar: rule.scrap(bar[0], used(bar)) for bar in bars}
    brief = budget.at_most(_MIP_SECONDS)
    best = best_at_the_price(inventory, bars, cuts, np.array([*costs.values()]), brief)
    if sum(costs[bar] * (best[bar] - cuts[bar]) for bar in best | cuts) > -1e-6:
        return cuts
    return _repacked(inventory, best, rule, budget)


def _repacked(inventory: Inventory, cuts: Cuts, rule: OffcutRule, budget: Budget) -> Cuts:
    """Fill one bar of two as well as their pieces allow, for as long as some pair gains."""
    cuts, used, materials = cuts.copy(), inventory.length_of, inventory.materials.tolist()
    tried, cells = set[tuple[Bar, Bar]](), _PAIR_CELLS

    def merit(*bars: Bar) -> tuple[float, float]:
        loads = [(bar[0], used(bar)) for bar in bars if bar[1]]
        wastes = (rule.usable[bar[0]] - used(bar) for bar in bars)
        return -round(sum(rule.scrap(*load) for load in loads), 6), sum(w**2 for w in wastes)

    has_gained = True
    while has_gained:
        has_gained = False
        loose = [bar for bar in cuts if used(bar) < inventory.capacities[bar[0]]]
        loose.sort(key=lambda bar: used(bar) - rule.usable[bar[0]])
        for pair in ((loose[a], b) for a in range(len(loose)) for b in loose[a:]):
            count = cuts[pair[0]] // 2 if pair[0] == pair[1] else min(map(cuts.__getitem__, pair))
            if not count or pair in tried or len({materials[bar[1][0][0]] for bar in pair}) > 1:
                continue
            if cells < 0 or not budget.left:
                return +cuts
            tried.add(pair)
            capacity = int(inventory.capacities[pair[0][0]])
            cells -= 200_000 + 4 * sum(len(bar[1]) for bar in pair) * capacity
            best = max([pair, *_splits(inventory, pair, rule, budget)], key=lambda two: merit(*two))
            if best is not pair:
                has_gained = True
                tried.discard(pair)
                for old, new in zip(pair, best, strict=True):
                    cuts[old] -= count
                    cuts[new] += count * bool(new[1])
        cuts = +cuts
    return cuts


def _splits(
    inventory: Inventory, pair: tuple[Bar, Bar], rule: OffcutRule, budget: Budget
) -> list[tuple[Bar, Bar]]:
    """One bar as full as can be, or as still leaves an offcut; the other takes the rest."""
    pooled = dict(pair[0][1])
    for row, copies in pair[1][1]:
        pooled[row] = pooled.get(row, 0) + copies
    rows, caps = np.array(sorted(pooled.items())).T.copy()
    stocks, widths = [stock for stock, _ in pair], inventory.widths[rows]
    capacities = inventory.capacities[stocks]
    longest = int(min(capacities.max(), caps @ widths))
    if not has_small_table(longest, widths, caps):
        return []
    sums = bounded.filled(longest, widths, widths * 1.0, caps, budget.deadline)
    rooms = np.append(capacities, [rule.fullest[stock] for stock in stocks]).clip(0, longest)
    lines = sums and bounded.traced(widths, caps, sums, np.full(4, -1), rooms, budget.deadline)
    splits = []
    for side, line in enumerate(() if lines is None else lines):
        two = np.array([caps - line, line] if side % 2 else [line, caps - line])
        if (two @ widths <= capacities).all() and two.sum(axis=1).max() <= inventory.most_pieces:
            first, second = (pattern_of(rows, copies) for copies in two)
            splits.append(((stocks[0], first), (stocks[1], second)))
    return splits
