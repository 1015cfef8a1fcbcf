"""Which bars to buy, by Benders decomposition. Axes: R kinds of piece, S stocks, G materials.

With several stocks, most of the gap above the LP comes from buying whole bars. So HiGHS finds the
cheapest mix of bars that no known profits rule out, which is a bound. If the LP cannot cut the
order from that mix, its duals rule the mix out too; if it can, a dive usually does.
"""

import math

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import solve_integer_master
from ffcgjax.problems.cutting_stock.inventory import Cuts, Inventory, Part
from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
from ffcgjax.problems.cutting_stock.plans.diving import Diver, Node

_ROUNDS, _DIVES = 60, 3
_MIP_SECONDS = 2.0
_SLACK = 1e-9
_CELLS = 5_000_000  # of the model, which is dense


def select_stocks(diver: Diver, root: Node, budget: Budget) -> None:
    inventory = diver.inventory
    variables = sum(len(stocks) for _, stocks in inventory.groups)
    if variables * (len(inventory.limited) + len(inventory.groups)) > _CELLS:
        return
    master, earlier = _SelectionMaster(inventory, budget), np.zeros(0)
    budget = budget._replace(report=lambda *_: diver.budget.report(diver.price, diver.bound))
    for profits in (inventory.widths / inventory.widths.max(), root.profits):
        master.add_cuts(profits)
    for _ in range(_ROUNDS):
        counts, bound = master.cheapest()
        diver.raise_bound(bound - _SLACK * abs(bound) if math.isfinite(bound) else bound)
        if diver.is_over or counts is None or np.array_equal(counts, earlier):
            return
        part, earlier = master.with_only(counts), counts
        inner = Diver(part.inventory, budget)
        inner.target = float(part.inventory.counts @ np.array(part.inventory.prices, np.float64))
        inner.start_greedily()
        bars = (part.from_parent(bar) for bar in diver.seen)
        node = Node(Cuts(), inventory.demands, [(0.0, bar) for bar in bars if bar], 0)
        if not inner.is_over:
            node = inner.solve_lp(node)
            inner.complete(node)
        for number in range(_DIVES):
            inner.dive(node, np.random.default_rng(number) if number else None)
        diver.seen |= dict.fromkeys(map(part.to_parent, inner.seen))
        if inner.best is not None:
            diver.offer(part.cuts_to_parent(inner.best))
        if node.lp_bound < math.inf:
            return
        master.add_cuts(node.profits)


class _SelectionMaster:
    """A variable for each material and each stock that serves it."""

    def __init__(self, inventory: Inventory, budget: Budget) -> None:
        self._inventory, self._budget = inventory, budget
        self._pricer = InventoryPricer(inventory, is_capped=True)
        pairs = [(group, s) for group, (_, stocks) in enumerate(inventory.groups) for s in stocks]
        self._groups, self._stocks = np.array(pairs).T
        self._lines = list(self._stocks == inventory.limited[:, None])
        self._sides = [(-np.inf, count) for count in inventory.counts[inventory.limited]]

    def add_cuts(self, profits: np.ndarray | None) -> None:
        """The bars of each material must be able to hold the value of its pieces."""
        deadline = self._budget.deadline
        if profits is None or (most := self._pricer.best_values(profits, deadline)) is None:
            return
        for group, (rows, _) in enumerate(self._inventory.groups):
            line = most[group, self._stocks] * (self._groups == group)
            scale = most[group].max() or 1
            value = self._inventory.demands[rows] @ profits[rows]
            self._lines.append(np.where(line > 0, np.maximum(line / scale, 1e-6), 0))
            self._sides.append((value / scale * (1 - _SLACK), np.inf))

    def cheapest(self) -> tuple[np.ndarray | None, float]:
        if not self._lines:
            return None, -math.inf
        prices = np.array(self._inventory.prices, np.float64)[self._stocks]
        columns = Columns.from_dense(np.transpose(self._lines).astype(np.float64), prices)
        rows = Rows(*np.transpose(self._sides).copy())
        seconds = min(self._budget.left, _MIP_SECONDS)
        counts, bound = solve_integer_master(rows, columns, seconds, -math.inf)
        if counts is not None:  # free bars cannot hurt
            at_hand = self._inventory.counts[self._stocks].clip(max=self._inventory.demands.sum())
            is_alone = np.bincount(self._stocks)[self._stocks] == 1
            counts = np.where((prices == 0) & is_alone, at_hand, counts)
        return counts, bound

    def with_only(self, counts: np.ndarray) -> Part:
        inventory, used = self._inventory, np.flatnonzero(counts)
        materials = np.array([inventory.materials[rows[0]] for rows, _ in inventory.groups])
        serves = materials[self._groups[used]]
        supplies = self._stocks[used], counts[used].astype(np.float64), serves
        return inventory.subset(np.arange(len(inventory.widths)), inventory.demands, *supplies)
