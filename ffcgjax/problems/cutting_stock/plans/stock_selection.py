"""Which bars to buy, by Benders decomposition. Axes: R kinds of piece, V variables of the master.

With several stocks, most of the gap above the LP comes from buying whole bars. So HiGHS finds the
cheapest mix of bars that no known profits rule out, which is a bound. If the LP cannot cut the
order from that mix, its duals rule the mix out too; if it can, a dive usually does.
"""

import math

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip import solve_mip
from ffcgjax.integer.mip_model import Mip, MipSolution
from ffcgjax.problems.cutting_stock.inventory import Inventory, Packing, Part
from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
from ffcgjax.problems.cutting_stock.plans.diving import CappedDiver, CuttingNode
from ffcgjax.problems.cutting_stock.plans.pattern_mip import lowered

_ROUNDS, _DIVES = 60, 3
_MIP_SECONDS = 2.0
_SLACK = 1e-9  # of a cut's side
_LEAST_ENTRY = 1e-6  # of a cut: raising an entry keeps the cut valid, and HiGHS from dropping it
_CELLS = 5_000_000  # of the model, which is dense


def select_stocks(diver: CappedDiver, root: CuttingNode, budget: Budget) -> None:
    """Raise the diver's bound by the cheapest mix of bars, and look for a plan with that mix."""
    inventory = diver.inventory
    variables = sum(len(stocks) for _, stocks in inventory.groups)
    if variables * (len(inventory.limited) + len(inventory.groups)) > _CELLS:
        return
    budget = budget._replace(report=lambda *_: diver.incumbent.report())
    master = _SelectionMaster(inventory, budget)
    master.add_cuts(inventory.widths / inventory.widths.max())
    master.add_cuts(root.profits)
    earlier = np.zeros(0)
    for _ in range(_ROUNDS):
        counts, bound = master.cheapest()
        diver.incumbent.raise_bound(lowered(bound))
        if diver.is_over or counts is None or np.array_equal(counts, earlier):
            return
        earlier = counts
        node = _dive_within(diver, master.with_only(counts), budget)
        if node.lp_bound < math.inf:
            return
        master.add_cuts(node.profits)


def _dive_within(diver: CappedDiver, mix: Part, budget: Budget) -> CuttingNode:
    """Offer the diver any plan that dives find with only this mix of bars. Return their root."""
    inventory = mix.inventory
    inner = CappedDiver(inventory, budget)
    inner.settle_for(float(inventory.counts @ np.array(inventory.prices, np.float64)))
    inner.start_greedily()
    start = [(0.0, bar) for bar in map(mix.from_parent, diver.seen) if bar]
    root = CuttingNode(Packing(), inventory.demands, start)
    if not inner.is_over:
        root = inner.solve_lp(root)
        inner.complete(root)
    for seed in range(_DIVES):
        inner.dive(root, np.random.default_rng(seed) if seed else None)
    diver.seen |= dict.fromkeys(map(mix.to_parent, inner.seen))
    if inner.incumbent.best is not None:
        diver.offer(mix.packing_to_parent(inner.incumbent.best))
    return root


class _SelectionMaster:
    """The Benders master. It has a variable for each material and each stock that serves it."""

    def __init__(self, inventory: Inventory, budget: Budget) -> None:
        self._inventory = inventory
        self._budget = budget
        self._pricer = InventoryPricer(inventory, is_capped=True)
        pairs = [(group, s) for group, (_, stocks) in enumerate(inventory.groups) for s in stocks]
        self._groups, self._stocks = np.array(pairs).T  # [V]
        # For each row, its entries [V] and its two sides. The limited stocks come first.
        self._entries = list(self._stocks == inventory.limited[:, None])
        self._sides = [(-np.inf, count) for count in inventory.counts[inventory.limited]]

    def add_cuts(self, profits: np.ndarray | None) -> None:
        """Require that each material's bars can hold the value of its pieces at `profits`, [R]."""
        if profits is None:
            return
        best_values = self._pricer.best_values(profits, self._budget.deadline)
        if best_values is None:
            return
        for group, (rows, _) in enumerate(self._inventory.groups):
            entries = np.where(self._groups == group, best_values[group, self._stocks], 0)
            value = self._inventory.demands[rows] @ profits[rows]
            scale = best_values[group].max() or 1
            entries = np.where(entries > 0, np.maximum(entries / scale, _LEAST_ENTRY), 0)
            self._entries.append(entries)
            self._sides.append((value / scale * (1 - _SLACK), np.inf))

    def cheapest(self) -> MipSolution:
        """Return [V] the cheapest counts of bars that meet all cuts, and a bound on their price."""
        if not self._entries:
            return MipSolution()
        inventory = self._inventory
        prices = np.array(inventory.prices, np.float64)[self._stocks]
        columns = Columns.from_dense(np.transpose(self._entries).astype(np.float64), prices)
        rows = Rows(*np.transpose(self._sides).copy())
        counts, bound = solve_mip(Mip(rows, columns), self._budget.at_most(_MIP_SECONDS))
        if counts is not None:  # free bars cannot hurt
            at_hand = inventory.counts[self._stocks].clip(max=inventory.demands.sum())
            is_unshared = np.bincount(self._stocks)[self._stocks] == 1
            counts = np.where((prices == 0) & is_unshared, at_hand, counts)
        return MipSolution(counts, bound)

    def with_only(self, counts: np.ndarray) -> Part:
        """Return the order with only these bars, [V], each stock serving one material."""
        inventory = self._inventory
        used = np.flatnonzero(counts)
        materials = np.array([inventory.materials[rows[0]] for rows, _ in inventory.groups])
        return inventory.subset(
            rows=np.arange(len(inventory.widths)),
            demands=inventory.demands,
            stocks=self._stocks[used],
            counts=counts[used].astype(np.float64),
            serves=materials[self._groups[used]],
        )
