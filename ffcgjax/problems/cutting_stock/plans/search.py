"""The cheapest bars for a yard, and a bound: dives, mixes of stocks, and HiGHS to close the gap.

Prices are the yard's whole ones.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ffcgjax.colgen.plan import Budget
from ffcgjax.problems.cutting_stock.plans import choosing
from ffcgjax.problems.cutting_stock.plans.diving import Diver, Node
from ffcgjax.problems.cutting_stock.plans.mixes import try_mixes
from ffcgjax.problems.cutting_stock.yard import Bar, Cuts
from ffcgjax.problems.cutting_stock.yard_pricing import YardPricer

_DIVES = 8
_FEW, _MANY = 2_000, 40_000  # patterns for HiGHS, before the later dives and after them
_BRIEF_SECONDS, _MIP_SECONDS = 2.0, 10.0
_QUICK_KINDS = 500  # up to here, finishing a plan takes no time worth keeping back
_NOISE = 1e-12


def search(diver: Diver, root: Node, known: Callable[[], Iterable[Bar]]) -> None:
    """`root` holds the LP's solution, and `known` gives the other bars of its master."""
    diver.met |= dict.fromkeys(bar for _, bar in root.mixture)
    if diver.yard.has_choice or len(diver.yard.widths) > _QUICK_KINDS:
        diver.start_greedily()
    diver.complete(root)
    patience = diver.budget.share(0.6)
    if diver.yard.has_choice and not diver.is_over:
        try_mixes(diver, root, diver.budget.share(0.3))
    diver.dive(root, None)
    if diver.is_over:
        return
    root = diver.relaxed(root)  # capped patterns can prove more than the LP did
    if root.least == math.inf:
        diver.prove(math.inf)
    _close(diver, root, _FEW, diver.budget.share(0.3).at_most(_BRIEF_SECONDS))
    for number in range(1, _DIVES):
        if patience.left:
            diver.dive(root, np.random.default_rng(number))
    if not diver.is_over:
        _choose(diver, [*diver.met, *known()], diver.budget.share(0.4).at_most(_MIP_SECONDS / 2))
    _close(diver, root, _MANY, diver.budget.at_most(_MIP_SECONDS))


def prove_by_duals(diver: Diver, root: Node) -> tuple[float, np.ndarray] | None:
    """Raise the bound to what the root's profits prove; also that, and the duals of all rows."""
    if root.profits is None:
        return None
    yard, unit = diver.yard, float(diver.yard.price_unit)
    profits = root.profits * unit
    if (most := YardPricer(yard, is_capped=True).most(profits, diver.budget.deadline)) is None:
        return None
    bound, duals = yard.bound_at(profits, most)
    bound = (bound - _NOISE * (yard.demands @ profits)) / unit
    diver.prove(bound)
    return bound, duals / unit


def _close(diver: Diver, root: Node, most: int, budget: Budget) -> None:
    """A cheaper plan can only use bars whose reduced cost is within the gap: try them all."""
    if diver.is_over or (proof := prove_by_duals(diver, root)) is None or diver.is_over:
        return
    (bound, duals), yard = proof, diver.yard
    kinds, least = len(yard.widths), np.array(yard.prices, np.float64)
    least[yard.limited] -= duals[kinds:]
    least = least * (1 - 1e-9) - (diver.price - math.gcd(*yard.prices) - bound)
    bars = choosing.listed(yard, duals[:kinds], least, most, budget, is_full=True)
    if bars is not None:
        diver.prove(_choose(diver, bars, budget))


def _choose(diver: Diver, bars: Iterable[Bar], budget: Budget) -> float:
    """Offer the best plan of these bars, and give a bound on any."""
    every = list(dict.fromkeys([*bars, *(diver.best or ())]))
    values, bound = choosing.cheapest(diver.yard, every, diver.best, diver.target + 1e-6, budget)
    if values is not None:
        mixture = [pair for pair in zip(values.tolist(), every, strict=True) if pair[0]]
        diver.complete(Node(Cuts(), diver.yard.demands, mixture, 0))
    return bound - 1e-9 * abs(bound) if math.isfinite(bound) else bound
