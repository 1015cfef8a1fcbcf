"""Dives whose patterns are capped by the demand that is left.

R is the number of kinds of piece. Prices are whole numbers of the inventory's `price_unit`.
"""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.status import Status
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.incumbent import Incumbent
from ffcgjax.problems.cutting_stock.inventory import Bar, Inventory, Packing
from ffcgjax.problems.cutting_stock.plans.greedy import first_fit
from ffcgjax.problems.cutting_stock.plans.residual import ResidualOrder

LpSolution = list[tuple[float, Bar]]
"""The bars in use, each after its value. The largest value comes first."""
Rounding = list[tuple[int, Bar]]
"""Bars to cut, each after its count."""

_ALTERNATIVES = 4  # single roundings to try where one costs a bar
_WRAP_UP = 8  # times a first fit: kept back to complete the last node, write the plan and check it
_WHOLE = 1e-6


class CuttingNode(NamedTuple):
    """The bars that a dive has cut, and the LP of the pieces that are left."""

    packing: Packing
    left: np.ndarray  # int64 [R] pieces still to cut
    solution: LpSolution  # for those
    lp_bound: float = 0  # the price in all, as far as that LP can tell; inf if it is infeasible
    profits: np.ndarray | None = None  # float64 [R]: its duals, in prices unless it is infeasible


class CappedDiver:
    """Dives in one inventory, and offers its incumbent what they find.

    Attributes:
        seen: the bars that its LPs have used, in order.
    """

    def __init__(self, inventory: Inventory, budget: Budget) -> None:
        self.inventory = inventory
        self.budget = budget
        step = math.gcd(*inventory.prices) or 1
        self.incumbent = Incumbent[Packing](budget.report, bound=0.0, step=step)
        self.seen: dict[Bar, None] = {}
        self._good_enough = 0.0

    @property
    def target(self) -> float:
        """The price at which the search ends: the bound, or more after `settle_for`."""
        return max(self._good_enough, self.incumbent.bound)

    @property
    def is_over(self) -> bool:
        """Whether the target is reached or the time is up."""
        return self.incumbent.cost <= self.target or not self.budget.left

    def settle_for(self, price: float) -> None:
        """End the search at a plan of this price, though the bound may be lower."""
        self._good_enough = price

    def start_greedily(self) -> None:
        """Make a plan without the LP. Its time tells how much to keep back for the end."""
        began = time.perf_counter()
        self.offer(first_fit(self.inventory, Packing(), self.inventory.demands))
        self.budget = self.budget.less(_WRAP_UP * (time.perf_counter() - began))

    def offer(self, packing: Packing | None) -> None:
        """Pass a plan on to the incumbent, with each bar on its cheapest stock."""
        if packing is None:
            self.incumbent.report()
            return
        packing = self.inventory.on_cheapest(packing)
        self.incumbent.offer(packing, self.inventory.price_of(packing))

    def dive(self, node: CuttingNode, rng: np.random.Generator | None) -> None:
        """Cut the bars that the LP uses wholly, round more up, solve what is left, and repeat.

        Where a rounding raises the price, others are tried. `rng` varies the roundings.
        """
        while node.solution and node.left.any() and not self.is_over:
            children = []
            for rounding in _roundings(node.solution, rng):
                child = self.solve_lp(self._after(node, rounding))
                children.append(child)
                self.complete(child)
                if child.lp_bound <= max(node.lp_bound, self.target) or self.is_over:
                    break
            node = min(children, key=lambda child: child.lp_bound)
            if node.lp_bound >= self.incumbent.cost:
                return

    def solve_lp(self, node: CuttingNode) -> CuttingNode:
        """Return the node with the LP of its remaining pieces solved."""
        paid = self.inventory.price_of(node.packing)
        if not node.left.any():
            return node._replace(solution=[], lp_bound=paid)
        part = self.inventory.part(node.left, self.inventory.stock_left(node.packing))
        rest = part.inventory
        unit = float(rest.price_unit)
        profits = np.zeros(len(node.left))
        fits_none = ~rest.holds(rest.materials, rest.widths).any(axis=1)
        if fits_none.any():
            profits[part.rows] = fits_none
            return node._replace(solution=[], lp_bound=math.inf, profits=profits)

        residual = ResidualOrder(part, (bar for _, bar in node.solution))
        run = Run(residual, Options(time_limit=self.budget.seconds))
        run.finish_with_every_candidate()
        if len(duals := run.master.duals):
            profits[part.rows] = np.maximum(duals[: len(part.rows)], 0) / unit
        if run.status is Status.INFEASIBLE:
            return node._replace(solution=[], lp_bound=math.inf, profits=profits)
        columns, values = run.in_use()
        if not len(values):  # time ran out before the LP had a point
            return node._replace(solution=[])
        bars = list(map(part.to_parent, rest.bars_in(columns)))
        self.seen |= dict.fromkeys(bars)
        lp_bound = paid + self.incumbent.rounded_up(columns.costs @ values / unit)
        solution = sorted(zip(values.tolist(), bars, strict=True), reverse=True)
        return node._replace(solution=solution, lp_bound=lp_bound, profits=profits)

    def complete(self, node: CuttingNode) -> None:
        """Round the node down and finish it greedily, in case that is the best plan so far."""
        if node.lp_bound < math.inf:
            rounded = self._after(node, _rounded_down(node.solution))
            self.offer(first_fit(self.inventory, rounded.packing, rounded.left))

    def _after(self, node: CuttingNode, rounding: Iterable[tuple[int, Bar]]) -> CuttingNode:
        """Cut these bars while the stock lasts, each capped by the pieces that are still wanted."""
        packing = node.packing.copy()
        left = node.left.tolist()
        at_hand = self.inventory.stock_left(packing).tolist()
        for count, (stock, pattern) in rounding:
            count = int(min(count, at_hand[stock]))
            while count:
                pattern = tuple((row, min(n, left[row])) for row, n in pattern if left[row])
                if not pattern:
                    break
                alike = min(count, *(left[row] // copies for row, copies in pattern))
                for row, copies in pattern:
                    left[row] -= alike * copies
                packing[stock, pattern] += alike
                at_hand[stock] -= alike
                count -= alike
        return node._replace(packing=packing, left=np.array(left, np.int64))


def _rounded_down(solution: LpSolution) -> Rounding:
    return [(int(value + _WHOLE), bar) for value, bar in solution if value + _WHOLE >= 1]


def _roundings(solution: LpSolution, rng: np.random.Generator | None) -> Iterator[Rounding]:
    """Yield choices of the bars to cut next, the boldest first."""
    whole = _rounded_down(solution)
    if whole:
        yield whole
        yield whole[: len(whole) // 2 + 1]
    weights = np.array([value for value, _ in solution])
    if rng is not None:
        weights *= rng.uniform(0.6, 1, len(solution))
    by_weight = (solution[place] for place in np.argsort(-weights, kind="stable"))
    ranked = [(max(int(value), 1), bar) for value, bar in by_weight]
    for several in (len(ranked) // 8, len(ranked) // 32):
        if several > 1 and not whole:
            yield _disjoint(ranked[:several])
    for single in ranked[:_ALTERNATIVES]:
        yield [single]


def _disjoint(rounding: Rounding) -> Rounding:
    """Return the rounding without the patterns that share a width with an earlier one."""
    kept = []
    taken: set[int] = set()
    for count, (stock, pattern) in rounding:
        if taken.isdisjoint(row for row, _ in pattern):
            kept.append((count, (stock, pattern)))
            taken.update(row for row, _ in pattern)
    return kept
