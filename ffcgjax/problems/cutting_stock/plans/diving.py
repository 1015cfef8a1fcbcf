"""Diving with re-pricing. R is the number of kinds of piece; prices are in whole units."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.status import Status
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.cutting_stock.inventory import Bar, Cuts, Inventory
from ffcgjax.problems.cutting_stock.plans.greedy import first_fit
from ffcgjax.problems.cutting_stock.plans.residual import ResidualProblem

LpSolution = list[tuple[float, Bar]]  # an LP solution, the largest value first

_ALTERNATIVES = 4  # single roundings to try where one costs a bar
_WRAP_UP = 8  # times a first fit: kept back to complete the last node, write the plan and check it
_WHOLE = 1e-6


class Node(NamedTuple):
    cuts: Cuts
    left: np.ndarray  # int64 [R] pieces still to cut
    solution: LpSolution  # for those
    lp_bound: float  # the price in all, as far as that LP can tell; inf if it is infeasible
    profits: np.ndarray | None = None  # float64 [R]: its duals, in prices unless it is infeasible


class Diver:
    """Keeps the best plan, and a `bound` that no plan undercuts: inf if there is none."""

    def __init__(self, inventory: Inventory, budget: Budget) -> None:
        self.inventory, self.seen = inventory, dict[Bar, None]()
        self.best: Cuts | None = None
        self.price, self.bound = math.inf, 0.0
        self.target = 0.0  # among billions of bars, tolerances keep the bound below it
        self.budget = budget

    def start_greedily(self) -> None:
        """A plan without the LP. Its time tells how much to keep back for the end."""
        began = time.perf_counter()
        self.offer(first_fit(self.inventory, Cuts(), self.inventory.demands))
        self.budget = self.budget.less(_WRAP_UP * (time.perf_counter() - began))

    @property
    def is_over(self) -> bool:
        return self.price <= self.target or not self.budget.left

    def rounded_up(self, price: float) -> float:
        """To one that a plan can have."""
        step = math.gcd(*self.inventory.prices) or 1
        return math.ceil(price / step - _WHOLE) * step if math.isfinite(price) else price

    def raise_bound(self, bound: float) -> None:
        self.bound = min(max(self.bound, self.rounded_up(bound)), self.price)
        self.target = max(self.target, self.bound)
        self.budget.report(self.price, self.bound)

    def offer(self, cuts: Cuts | None) -> None:
        if cuts is not None:
            cuts = self.inventory.on_cheapest(cuts)
            if (price := self.inventory.price_of(cuts)) < self.price:
                self.best, self.price = cuts, price
        self.budget.report(self.price, self.bound)

    def dive(self, node: Node, rng: np.random.Generator | None) -> None:
        """Cut what the LP uses wholly, round more up, and solve what is left; step aside once a
        rounding raises the price. `rng` varies the roundings."""
        while node.solution and node.left.any() and not self.is_over:
            children = []
            for rounding in _roundings(node.solution, rng):
                children.append(self.solve_lp(self._after(node, rounding)))
                self.complete(children[-1])
                if children[-1].lp_bound <= max(node.lp_bound, self.target) or self.is_over:
                    break
            node = min(children, key=lambda child: child.lp_bound)
            if node.lp_bound >= self.price:
                return

    def solve_lp(self, node: Node) -> Node:
        """The node with the LP of its residual problem solved."""
        inventory, paid = self.inventory, self.inventory.price_of(node.cuts)
        if not node.left.any():
            return node._replace(solution=[], lp_bound=paid)
        part = inventory.part(node.left, inventory.stock_left(node.cuts))
        inner, profits = part.inventory, np.zeros(len(node.left))
        if (fits_none := ~inner.holds(inner.materials, inner.widths).any(axis=1)).any():
            profits[part.rows] = fits_none
            return node._replace(solution=[], lp_bound=math.inf, profits=profits)
        residual = ResidualProblem(part, (bar for _, bar in node.solution))
        run = Run(residual, Options(time_limit=self.budget.seconds))
        run.finish(lambda state: np.arange(len(state.candidates)))
        if len(duals := run.master.duals):
            profits[part.rows] = np.maximum(duals[: len(part.rows)], 0) / float(inner.price_unit)
        if run.status is Status.INFEASIBLE:
            return node._replace(solution=[], lp_bound=math.inf, profits=profits)
        columns, values = run.in_use()
        if not len(values):  # time ran out before the LP had a point
            return node._replace(solution=[])
        bars = list(map(part.to_parent, inner.bars_in(columns)))
        self.seen |= dict.fromkeys(bars)
        lp_bound = paid + self.rounded_up(columns.costs @ values / float(inner.price_unit))
        solution = sorted(zip(values.tolist(), bars, strict=True), reverse=True)
        return node._replace(solution=solution, lp_bound=lp_bound, profits=profits)

    def complete(self, node: Node) -> None:
        """Round the node down and finish it greedily, in case that is the best plan so far."""
        if node.lp_bound < math.inf:
            rounded = self._after(node, [(int(x + _WHOLE), bar) for x, bar in node.solution])
            self.offer(first_fit(self.inventory, rounded.cuts, rounded.left))

    def _after(self, node: Node, rounding: Iterable[tuple[int, Bar]]) -> Node:
        """Cut these bars while the stock lasts, each capped by the pieces that are still wanted."""
        cuts, left = node.cuts.copy(), node.left.tolist()
        at_hand = self.inventory.stock_left(cuts).tolist()
        for count, (stock, pattern) in rounding:
            count = int(min(count, at_hand[stock]))
            while count and (pattern := tuple((r, min(n, left[r])) for r, n in pattern if left[r])):
                alike = min(count, *(left[row] // copies for row, copies in pattern))
                for row, copies in pattern:
                    left[row] -= alike * copies
                cuts[stock, pattern] += alike
                count, at_hand[stock] = count - alike, at_hand[stock] - alike
        return node._replace(cuts=cuts, left=np.array(left, np.int64))


def _roundings(
    solution: LpSolution, rng: np.random.Generator | None
) -> Iterator[list[tuple[int, Bar]]]:
    """Bars to cut next, the boldest choice first."""
    whole = [(int(value + _WHOLE), bar) for value, bar in solution if value + _WHOLE >= 1]
    if whole:
        yield whole
        yield whole[: len(whole) // 2 + 1]
    noise = rng.uniform(0.6, 1, len(solution)) if rng else np.ones(len(solution))
    order = np.argsort([-value for value, _ in solution] * noise, kind="stable")
    ranked = [(max(int(solution[place][0]), 1), solution[place][1]) for place in order]
    for several in (len(ranked) // 8, len(ranked) // 32):
        if several > 1 and not whole:
            yield _disjoint(ranked[:several])
    for single in ranked[:_ALTERNATIVES]:
        yield [single]


def _disjoint(rounding: list[tuple[int, Bar]]) -> list[tuple[int, Bar]]:
    """Without the patterns that share a width with an earlier one."""
    kept, taken = [], set[int]()
    for count, (stock, pattern) in rounding:
        if taken.isdisjoint(row for row, _ in pattern):
            kept.append((count, (stock, pattern)))
            taken.update(row for row, _ in pattern)
    return kept
