"""The cheapest bars and a bound, in whole price units: stock selection, dives, and enumeration."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import Bar, Cuts
from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
from ffcgjax.problems.cutting_stock.plans.diving import Diver, Node
from ffcgjax.problems.cutting_stock.plans.pattern_mip import cheapest, enumerate_patterns
from ffcgjax.problems.cutting_stock.plans.stock_selection import select_stocks

_DIVES = 8
_FEW, _MANY = 2_000, 40_000  # patterns for HiGHS, before the later dives and after them
_BRIEF_SECONDS, _MIP_SECONDS = 2.0, 10.0
_QUICK_KINDS = 500  # up to here, finishing a plan takes no time worth keeping back
_NOISE = 1e-12
_Proof = tuple[float, np.ndarray]  # a bound, and the duals of all rows that give it


def search(diver: Diver, root: Node, known: Callable[[], Iterable[Bar]]) -> None:
    """`root` holds the LP's solution, and `known` gives the other bars of its master."""
    diver.seen |= dict.fromkeys(bar for _, bar in root.solution)
    if diver.inventory.has_several_stocks or len(diver.inventory.widths) > _QUICK_KINDS:
        diver.start_greedily()
    diver.complete(root)
    patience = diver.budget.share(0.6)
    if diver.inventory.has_several_stocks and not diver.is_over:
        select_stocks(diver, root, diver.budget.share(0.3))
    diver.dive(root, None)
    if diver.is_over:
        return
    root = diver.solve_lp(root)  # capped patterns can prove more than the LP did
    if root.lp_bound == math.inf:
        diver.raise_bound(math.inf)
    proof = None if diver.is_over else bound_by_duals(diver, root)
    _close_gap(diver, proof, _FEW, diver.budget.share(0.3).at_most(_BRIEF_SECONDS))
    for number in range(1, _DIVES):
        if patience.left:
            diver.dive(root, np.random.default_rng(number))
    if not diver.is_over:
        turn = diver.budget.share(0.4).at_most(_MIP_SECONDS / 2)
        _solve_over(diver, [*diver.seen, *known()], turn)
    _close_gap(diver, proof, _MANY, diver.budget.at_most(_MIP_SECONDS))


def bound_by_duals(diver: Diver, root: Node) -> _Proof | None:
    """Raise the bound to what the root's profits prove."""
    if root.profits is None:
        return None
    inventory, unit = diver.inventory, float(diver.inventory.price_unit)
    profits, pricer = root.profits * unit, InventoryPricer(inventory, is_capped=True)
    if (most := pricer.best_values(profits, diver.budget.deadline)) is None:
        return None
    bound, duals = inventory.dual_bound(profits, most)
    bound = (bound - _NOISE * (inventory.demands @ profits)) / unit
    diver.raise_bound(bound)
    return bound, duals / unit


def _close_gap(diver: Diver, proof: _Proof | None, most: int, budget: Budget) -> None:
    """A cheaper plan can only use bars whose reduced cost is within the gap: try them all."""
    if diver.is_over or proof is None:
        return
    (bound, duals), inventory = proof, diver.inventory
    kinds, least = len(inventory.widths), np.array(inventory.prices, np.float64)
    least[inventory.limited] -= duals[kinds:]
    least = least * (1 - 1e-9) - (diver.price - math.gcd(*inventory.prices) - bound)
    bars = enumerate_patterns(inventory, duals[:kinds], least, most, budget, is_full=True)
    if bars is not None:
        diver.raise_bound(_solve_over(diver, bars, budget))


def _solve_over(diver: Diver, bars: Iterable[Bar], budget: Budget) -> float:
    """Offer the best plan of these bars, and give a bound on any."""
    every = list(dict.fromkeys([*bars, *(diver.best or ())]))
    values, bound = cheapest(diver.inventory, every, diver.best, diver.target + 1e-6, budget)
    if values is not None:
        solution = [pair for pair in zip(values.tolist(), every, strict=True) if pair[0]]
        diver.complete(Node(Cuts(), diver.inventory.demands, solution, 0))
    return bound - 1e-9 * abs(bound) if math.isfinite(bound) else bound
