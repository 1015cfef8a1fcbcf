"""The cheapest bars of one part, and a bound: stock selection, dives, and enumeration.

Prices are whole numbers of the inventory's `price_unit`. Axes: R kinds of piece, L limited stocks.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ffcgjax.integer.budget import Budget
from ffcgjax.integer.enumeration import Enumeration, close_gap
from ffcgjax.problems.cutting_stock.inventory import Bar, Packing
from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
from ffcgjax.problems.cutting_stock.plans.diving import CappedDiver, CuttingNode
from ffcgjax.problems.cutting_stock.plans.pattern_mip import cheapest, enumerate_patterns, lowered
from ffcgjax.problems.cutting_stock.plans.stock_selection import select_stocks

_DIVES = 8
_FEW, _MANY = 2_000, 40_000  # patterns for HiGHS, before the later dives and after them
_BRIEF_SECONDS, _MIP_SECONDS = 2.0, 10.0
_QUICK_KINDS = 500  # up to here, finishing a plan takes no time worth keeping back
_NOISE = 1e-12


class DualBound(NamedTuple):
    """A bound on the price, and duals that prove it."""

    bound: float
    duals: np.ndarray  # [R + L]


def search(diver: CappedDiver, root: CuttingNode, known: Callable[[], Iterable[Bar]]) -> None:
    """Improve the diver's incumbent and its bound, by ever dearer means.

    Args:
        root: holds the LP's solution.
        known: gives the other bars of that LP's master.
    """
    inventory = diver.inventory
    diver.seen |= dict.fromkeys(bar for _, bar in root.solution)
    if inventory.has_several_stocks or len(inventory.widths) > _QUICK_KINDS:
        diver.start_greedily()
    budget = diver.budget
    diver.complete(root)
    diving = budget.share(0.6)
    if inventory.has_several_stocks and not diver.is_over:
        select_stocks(diver, root, budget.share(0.3))
    diver.dive(root, None)
    if diver.is_over:
        return

    root = diver.solve_lp(root)  # capped patterns can prove more than the LP did
    if root.lp_bound == math.inf:
        diver.incumbent.raise_bound(math.inf)
    proof = None if diver.is_over else bound_by_duals(diver, root)
    _enumerate(diver, proof, _FEW, budget.share(0.3).at_most(_BRIEF_SECONDS))
    for seed in range(1, _DIVES):
        if diving.left:
            diver.dive(root, np.random.default_rng(seed))
    if not diver.is_over:
        turn = budget.share(0.4).at_most(_MIP_SECONDS / 2)
        _solve_over(diver, [*diver.seen, *known()], turn)
    _enumerate(diver, proof, _MANY, budget.at_most(_MIP_SECONDS))


def bound_by_duals(diver: CappedDiver, root: CuttingNode) -> DualBound | None:
    """Raise the bound to what the root's profits prove. Return None without profits or time."""
    if root.profits is None:
        return None
    inventory = diver.inventory
    unit = float(inventory.price_unit)
    profits = root.profits * unit
    pricer = InventoryPricer(inventory, is_capped=True)
    best_values = pricer.best_values(profits, diver.budget.deadline)
    if best_values is None:
        return None
    bound, duals = inventory.dual_bound(profits, best_values)
    bound = (bound - _NOISE * (inventory.demands @ profits)) / unit
    diver.incumbent.raise_bound(bound)
    return DualBound(bound, duals / unit)


def _enumerate(diver: CappedDiver, proof: DualBound | None, most: int, budget: Budget) -> None:
    """Close the gap over the bars whose reduced cost is within it, unless there are over `most`."""
    if diver.is_over or proof is None:
        return
    inventory = diver.inventory
    incumbent = diver.incumbent
    profits, stock_duals = np.split(proof.duals, [len(inventory.widths)])
    prices = np.array(inventory.prices, np.float64)
    prices[inventory.limited] -= stock_duals
    least_values = prices * (1 - 1e-9) - (incumbent.cutoff - proof.bound)
    bars = enumerate_patterns(
        inventory, budget, profits=profits, least_values=least_values, most=most, only_full=True
    )
    if bars is not None:
        enumeration = Enumeration(bars, incumbent.cost)
        close_gap(incumbent, enumeration, lambda bars: _solve_over(diver, bars, budget))


def _solve_over(diver: CappedDiver, bars: Iterable[Bar], budget: Budget) -> float:
    """Offer the best plan of these bars and the incumbent's, and return a bound on any such."""
    best = diver.incumbent.best
    every = list(dict.fromkeys([*bars, *(best or ())]))
    counts, bound = cheapest(diver.inventory, every, best, diver.target + 1e-6, budget)
    if counts is not None:
        pairs = zip(counts.tolist(), every, strict=True)
        solution = [(count, bar) for count, bar in pairs if count]
        diver.complete(CuttingNode(Packing(), diver.inventory.demands, solution))
    return lowered(bound)
