"""Which bars to buy, before how to cut them. Axes: R kinds of piece, S stocks, G materials.

With several stocks, most of the gap above the LP comes from buying whole bars. So HiGHS finds the
cheapest mix of bars that no known profits rule out, which is a bound. If the LP cannot cut the
order from that mix, its duals rule the mix out too; if it can, a dive usually does.
"""

import math

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.plan import Budget
from ffcgjax.colgen.problem import Rows
from ffcgjax.problems.cutting_stock.plans.diving import Diver, Node
from ffcgjax.problems.cutting_stock.yard import Cuts, Part, Yard
from ffcgjax.problems.cutting_stock.yard_pricing import YardPricer

_MIXES, _DIVES = 60, 3
_MIP_SECONDS = 2.0
_SLACK = 1e-9
_CELLS = 5_000_000  # of the model, which is dense


def try_mixes(diver: Diver, root: Node, budget: Budget) -> None:
    yard = diver.yard
    variables = sum(len(stocks) for _, stocks in yard.groups)
    if variables * (len(yard.limited) + len(yard.groups)) > _CELLS:
        return
    mixes, earlier = _Mixes(yard, budget), np.zeros(0)
    budget = budget._replace(report=lambda *_: diver.budget.report(diver.price, diver.bound))
    for profits in (yard.widths / yard.widths.max(), root.profits):
        mixes.rule_out(profits)
    for _ in range(_MIXES):
        counts, bound = mixes.cheapest()
        diver.prove(bound - _SLACK * abs(bound) if math.isfinite(bound) else bound)
        if diver.is_over or counts is None or np.array_equal(counts, earlier):
            return
        part, earlier = mixes.with_only(counts), counts
        inner = Diver(part.yard, budget)
        inner.target = float(part.yard.counts @ np.array(part.yard.prices, np.float64))
        inner.start_greedily()
        bars = (part.within(bar) for bar in diver.met)
        node = Node(Cuts(), yard.demands, [(0.0, bar) for bar in bars if bar], 0)
        if not inner.is_over:
            node = inner.relaxed(node)
            inner.complete(node)
        for number in range(_DIVES):
            inner.dive(node, np.random.default_rng(number) if number else None)
        diver.met |= dict.fromkeys(map(part.in_whole, inner.met))
        if inner.best is not None:
            diver.offer(part.cuts_in_whole(inner.best))
        if node.least < math.inf:
            return
        mixes.rule_out(node.profits)


class _Mixes:
    """A variable for each material and each stock that serves it."""

    def __init__(self, yard: Yard, budget: Budget) -> None:
        self._yard, self._budget, self._pricer = yard, budget, YardPricer(yard, is_capped=True)
        pairs = [(group, s) for group, (_, stocks) in enumerate(yard.groups) for s in stocks]
        self._groups, self._stocks = np.array(pairs).T
        self._lines = list(self._stocks == yard.limited[:, None])
        self._sides = [(-np.inf, count) for count in yard.counts[yard.limited]]

    def rule_out(self, profits: np.ndarray | None) -> None:
        """The bars of each material must be able to hold the value of its pieces."""
        if profits is None or (most := self._pricer.most(profits, self._budget.deadline)) is None:
            return
        for group, (rows, _) in enumerate(self._yard.groups):
            line, scale = (
                most[group, self._stocks] * (self._groups == group),
                most[group].max() or 1,
            )
            value = self._yard.demands[rows] @ profits[rows]
            self._lines.append(np.where(line > 0, np.maximum(line / scale, 1e-6), 0))
            self._sides.append((value / scale * (1 - _SLACK), np.inf))

    def cheapest(self) -> tuple[np.ndarray | None, float]:
        if not self._lines:
            return None, -math.inf
        prices = np.array(self._yard.prices, np.float64)[self._stocks]
        columns = Columns.from_dense(np.transpose(self._lines).astype(np.float64), prices)
        rows, seconds = (
            Rows(*np.transpose(self._sides).copy()),
            min(self._budget.left, _MIP_SECONDS),
        )
        counts, bound = best_whole_values(rows, columns, seconds, -math.inf, is_strict=True)
        if counts is not None:  # free bars cannot hurt
            at_hand = np.minimum(self._yard.counts, self._yard.demands.sum())[self._stocks]
            is_alone = np.bincount(self._stocks)[self._stocks] == 1
            counts = np.where((prices == 0) & is_alone, at_hand, counts)
        return counts, bound

    def with_only(self, counts: np.ndarray) -> Part:
        yard, used = self._yard, np.flatnonzero(counts)
        materials = np.array([yard.materials[rows[0]] for rows, _ in yard.groups])
        supplies = (
            self._stocks[used],
            counts[used].astype(np.float64),
            materials[self._groups[used]],
        )
        return yard.taking(np.arange(len(yard.widths)), yard.demands, *supplies)
