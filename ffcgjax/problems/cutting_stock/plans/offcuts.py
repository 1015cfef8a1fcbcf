"""Waste gathered into offcuts that are worth keeping, at no higher price. S counts the stocks."""

from collections import Counter
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from ffcg_kernels.knapsack import bounded
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import Bar, Inventory, Packing, Part, pattern_of
from ffcgjax.problems.cutting_stock.inventory_pricing import has_small_table
from ffcgjax.problems.cutting_stock.order import Order
from ffcgjax.problems.cutting_stock.plans.pattern_mip import best_at_the_price, enumerate_patterns

Pair = tuple[Bar, Bar]

_FEW = 5_000  # patterns, among which HiGHS finds the least scrap
_PAIR_CELLS = 4_000_000_000  # of all the knapsacks that repack two bars
_CELLS_PER_CALL = 200_000  # as many as take the time of one knapsack's overhead
_MIP_SECONDS = 3.0


class OffcutRule(NamedTuple):
    """Which waste is an offcut to keep, and which is scrap. Lengths are the inventory's."""

    usable: list[float]  # [S] the length of a bar between its trims
    fullest: list[int]  # [S] the most that pieces may take of it and still leave an offcut

    @classmethod
    def of(cls, order: Order, part: Part) -> Self:
        """Return the rule of an order that keeps offcuts, for the stocks of one part."""
        assert order.keep_offcuts is not None
        unit = part.inventory.length_unit
        usable = [order.supplies[stock].length - 2 * order.trim for stock in part.stocks]
        fullest = [(length - order.keep_offcuts) // unit for length in usable]
        return cls([float(length / unit) for length in usable], fullest)

    def scrap(self, stock: int, used: int) -> float:
        """Return the waste of a bar if it is too short to keep, and else 0."""
        return max(self.usable[stock] - used, 0.0) if used > self.fullest[stock] else 0.0


def with_offcuts(
    inventory: Inventory, packing: Packing, rule: OffcutRule, budget: Budget
) -> Packing:
    """Repack the pieces for the least scrap, and then for few and long offcuts."""

    def scrap(bar: Bar) -> float:
        return rule.scrap(bar[0], inventory.length_of(bar))

    packing = _repacked(inventory, packing, rule, budget.share(0.6))
    if not any(map(scrap, packing)):
        return packing
    bars = enumerate_patterns(
        inventory,
        budget,
        profits=np.zeros(len(inventory.widths)),
        least_values=np.zeros(len(inventory.prices)),
        most=_FEW,
        only_full=False,
    )
    if bars is None:
        return packing
    costs = np.array(list(map(scrap, bars)))
    best = best_at_the_price(inventory, bars, packing, costs, budget.at_most(_MIP_SECONDS))
    saving = sum(scrap(bar) * (packing[bar] - best[bar]) for bar in best | packing)
    return _repacked(inventory, best, rule, budget) if saving >= 1e-6 else packing


def _repacked(inventory: Inventory, packing: Packing, rule: OffcutRule, budget: Budget) -> Packing:
    """Fill one bar of two as well as their pieces allow, for as long as some pair gains."""
    packing = packing.copy()
    used = inventory.length_of

    def merit(pair: Pair) -> tuple[float, float]:
        """Rank by little scrap, and then by waste that lies in one bar."""
        scrap = sum(rule.scrap(bar[0], used(bar)) for bar in pair if bar[1])
        wastes = (rule.usable[bar[0]] - used(bar) for bar in pair)
        return -round(scrap, 6), sum(waste**2 for waste in wastes)

    tried: set[Pair] = set()
    cells = _PAIR_CELLS
    has_gained = True
    while has_gained:
        has_gained = False
        loose = [bar for bar in packing if used(bar) < inventory.capacities[bar[0]]]
        loose.sort(key=lambda bar: used(bar) - rule.usable[bar[0]])
        for pair in combinations_with_replacement(loose, 2):
            first, second = pair
            count = packing[first] // 2 if first == second else min(packing[first], packing[second])
            if not count or pair in tried:
                continue
            if inventory.material_of(first) != inventory.material_of(second):
                continue
            if cells < 0 or not budget.left:
                return +packing
            kinds = len(first[1]) + len(second[1])
            cells -= _CELLS_PER_CALL + 4 * kinds * int(inventory.capacities[first[0]])
            best = max([pair, *_splits(inventory, pair, rule, budget)], key=merit)
            if best is pair:
                tried.add(pair)
                continue
            has_gained = True
            for old, new in zip(pair, best, strict=True):
                packing[old] -= count
                packing[new] += count if new[1] else 0
        packing = +packing
    return packing


def _splits(inventory: Inventory, pair: Pair, rule: OffcutRule, budget: Budget) -> list[Pair]:
    """Return up to four other ways to share the pieces of two bars.

    One bar is as full as can be, or as still leaves an offcut. The other takes the rest.
    """
    (first_stock, first_pattern), (second_stock, second_pattern) = pair
    pooled = Counter(dict(first_pattern))
    pooled.update(dict(second_pattern))
    rows, copies = np.array(sorted(pooled.items())).T.copy()
    widths = inventory.widths[rows]
    capacities = inventory.capacities[[first_stock, second_stock]]
    longest = int(min(capacities.max(), copies @ widths))
    if not has_small_table(longest, widths, copies):
        return []
    table = bounded.filled(longest, widths, widths.astype(np.float64), copies, budget.deadline)
    if table is None:
        return []
    rooms = np.append(capacities, [rule.fullest[first_stock], rule.fullest[second_stock]])
    rooms = rooms.clip(0, longest)  # of the first bar and the second, in turn
    fills = bounded.traced(widths, copies, table, np.full(4, -1), rooms, budget.deadline)
    splits = []
    for turn, fill in enumerate(() if fills is None else fills):
        both = np.array([copies - fill, fill] if turn % 2 else [fill, copies - fill])
        if (both @ widths <= capacities).all() and both.sum(axis=1).max() <= inventory.most_pieces:
            first, second = (pattern_of(rows, own) for own in both)
            splits.append(((first_stock, first), (second_stock, second)))
    return splits
