"""Whole cutting plans: diving with re-pricing, then HiGHS on the patterns met.

R is the number of widths. A pattern is a tuple of (row, copies), by row.
"""

import math
import time
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.bound import proved_bound
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.plan import Budget, Relaxation
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.patterns import Pattern, patterns_in
from ffcgjax.problems.cutting_stock.remainder import Remainder

Cuts = Counter[Pattern]  # rolls by pattern
Mixture = list[tuple[float, Pattern]]  # an LP solution, the largest value first

_DIVES = 8
_ALTERNATIVES = 4  # single roundings to try where one costs a roll
_PATIENCE = 20.0  # seconds, after which only a time limit buys a further dive
_MIP_SECONDS = 5.0
_WRAP_UP = 8  # times a first fit: kept back to complete the last node, spell the plan and check it
_WHOLE = 1e-6


class _Node(NamedTuple):
    cuts: Cuts
    left: np.ndarray  # int64 [R] pieces still to cut
    mixture: Mixture  # for those
    least: int  # rolls in all, as far as that LP can tell


def best_cuts(instance: CuttingStock, lp: Relaxation, budget: Budget) -> tuple[Cuts, int]:
    """Cuts that meet each demand exactly, and a number of rolls that no plan undercuts."""
    search = _Search(instance, lp, budget)
    root = _Node(Cuts(), instance.demands, _mixture(lp.in_use, lp.values), search.target)
    if root.mixture:
        search.complete(root)
    patience = budget.share(0.7) if budget.left < math.inf else Budget.of(_PATIENCE)
    for number in range(_DIVES):
        if search.is_over or (number and not patience.left):
            break
        if number == 1:  # capped patterns can prove more than the LP did
            root = search.relaxed(root)
        search.dive(root, np.random.default_rng(number) if number else None)
    if not search.is_over:
        search.polish()
    return search.best, search.bound


class _Search:
    def __init__(self, instance: CuttingStock, lp: Relaxation, budget: Budget) -> None:
        self._instance, self._known = instance, lp.known
        self._met: dict[Pattern, None] = dict.fromkeys(patterns_in(lp.in_use))
        material = sum(
            map(math.prod, zip(instance.widths.tolist(), instance.demands.tolist(), strict=True))
        )
        self.bound = max(math.ceil(lp.lower_bound), -(-material // instance.roll_length))
        # What to aim for. Among billions of rolls, the tolerance keeps the bound below it.
        self.target = max(
            self.bound, math.ceil(min(lp.values.sum(), lp.lower_bound * (1 + _WHOLE)) - _WHOLE)
        )
        began = time.perf_counter()
        self.best = self._first_fit(Cuts(), instance.demands)
        self._budget = Budget(budget.deadline - _WRAP_UP * (time.perf_counter() - began))

    @property
    def is_over(self) -> bool:
        return self.best.total() <= self.target or not self._budget.left

    def dive(self, node: _Node, rng: np.random.Generator | None) -> None:
        """Cut what the LP uses wholly, round more up, and solve what is left; step aside once a
        rounding costs a roll. `rng` varies the roundings."""
        while node.mixture and node.left.any() and not self.is_over:
            children = []
            for rounding in _roundings(node.mixture, rng):
                children.append(self.relaxed(_after(node, rounding)))
                self.complete(children[-1])
                if children[-1].least <= max(node.least, self.target) or self.is_over:
                    break
            node = min(children, key=lambda child: child.least)
            if node.least >= self.best.total():
                return

    def relaxed(self, node: _Node) -> _Node:
        """The node with the LP of its remainder solved."""
        if not node.left.any():
            return node._replace(mixture=[], least=node.cuts.total())
        remainder = Remainder(self._instance, node.left, (pattern for _, pattern in node.mixture))
        run = Run(remainder, Options(time_limit=self._budget.seconds))
        run.finish(lambda state: np.arange(len(state.candidates)))
        columns, values = run.in_use()
        if not len(values):  # time ran out before the LP had a point
            return node._replace(mixture=[])
        mixture = [(value, remainder.in_whole(p)) for value, p in _mixture(columns, values)]
        self._met |= dict.fromkeys(pattern for _, pattern in mixture)
        least = node.cuts.total() + math.ceil(values.sum() - _WHOLE)
        if not node.cuts:
            self.bound = max(self.bound, math.ceil(proved_bound(run.lower_bound)))
            self.target = max(self.target, self.bound)
        return node._replace(mixture=mixture, least=least)

    def complete(self, node: _Node) -> None:
        """Round the node down and finish it greedily, in case that is the best plan so far."""
        cuts, left, *_ = _after(node, [(int(value + _WHOLE), p) for value, p in node.mixture])
        self._offer(self._first_fit(cuts, left))

    def polish(self) -> None:
        patterns = list(self._met | dict.fromkeys([*patterns_in(self._known), *self.best]))
        values = best_whole_values(
            self._instance.rows(),
            self._instance.arrays.columns_of(patterns),
            min(self._budget.left, _MIP_SECONDS),
            self.target + _WHOLE,
            np.array([self.best[pattern] for pattern in patterns]),
            is_strict=self._budget.left < math.inf,
        )
        if values is not None:
            mixture = list(zip(values.tolist(), patterns, strict=True))
            self.complete(_Node(Cuts(), self._instance.demands, mixture, 0))

    def _offer(self, cuts: Cuts) -> None:
        self.best = min(self.best, cuts, key=Cuts.total)

    def _first_fit(self, cuts: Cuts, left: np.ndarray) -> Cuts:
        """The cuts, and then rolls filled with the widest pieces that are left."""
        cuts, wanted, widths = cuts.copy(), left.tolist(), self._instance.widths.tolist()
        rows = sorted(np.flatnonzero(left).tolist(), key=widths.__getitem__)
        while rows:
            room, place, pattern = self._instance.roll_length, len(rows), []
            while place := bisect_right(rows, room, hi=place, key=widths.__getitem__):
                row, place = rows[place - 1], place - 1
                pattern.append((row, min(room // widths[row], wanted[row])))
                room -= pattern[-1][1] * widths[row]
            rolls = min(wanted[row] // copies for row, copies in pattern)
            cuts[tuple(sorted(pattern))] += rolls
            for row, copies in pattern:
                wanted[row] -= rolls * copies
                if not wanted[row]:
                    del rows[bisect_left(rows, widths[row], key=widths.__getitem__)]
        return cuts


def _mixture(columns: Columns, values: np.ndarray) -> Mixture:
    return sorted(zip(values.tolist(), patterns_in(columns), strict=True), reverse=True)


def _roundings(
    mixture: Mixture, rng: np.random.Generator | None
) -> Iterator[list[tuple[int, Pattern]]]:
    """Rolls to cut next, the boldest choice first."""
    whole = [(int(value + _WHOLE), pattern) for value, pattern in mixture if value + _WHOLE >= 1]
    if whole:
        yield whole
        yield whole[: len(whole) // 2 + 1]
    noise = rng.uniform(0.6, 1, len(mixture)) if rng else np.ones(len(mixture))
    order = np.argsort([-value for value, _ in mixture] * noise, kind="stable")
    ranked = [(max(int(mixture[place][0]), 1), mixture[place][1]) for place in order]
    for several in (len(ranked) // 8, len(ranked) // 32):
        if several > 1 and not whole:
            yield _apart(ranked[:several])
    for single in ranked[:_ALTERNATIVES]:
        yield [single]


def _apart(rounding: list[tuple[int, Pattern]]) -> list[tuple[int, Pattern]]:
    """Without the patterns that share a width with an earlier one."""
    kept, taken = [], set[int]()
    for rolls, pattern in rounding:
        if taken.isdisjoint(row for row, _ in pattern):
            kept.append((rolls, pattern))
            taken.update(row for row, _ in pattern)
    return kept


def _after(node: _Node, rounding: Iterable[tuple[int, Pattern]]) -> _Node:
    """Cut these rolls, each pattern capped by the pieces that are still wanted."""
    cuts, left = node.cuts.copy(), node.left.tolist()
    for rolls, pattern in rounding:
        while rolls and (pattern := tuple((r, min(n, left[r])) for r, n in pattern if left[r])):
            alike = min(rolls, *(left[row] // copies for row, copies in pattern))
            for row, copies in pattern:
                left[row] -= alike * copies
            cuts[pattern] += alike
            rolls -= alike
    return node._replace(cuts=cuts, left=np.array(left, np.int64))
