"""Pricing for an inventory: one knapsack pass for each material serves all its stocks.

Axes: M kinds of piece in a material, S its stocks, K patterns.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.knapsack import bounded, counted, per_item
from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.problems.cutting_stock.inventory import Inventory
from ffcgjax.problems.cutting_stock.pricing import SPREAD

CAPPED_CELLS = 20_000_000
"""Above this many kinds × (capacity + kinds), patterns are not capped by the demands."""
_TABLE_BYTES = 100_000_000

_HASH_WEIGHTS = np.random.default_rng(0).integers(2**40, size=2**15)  # by row, to hash patterns

_Sparse = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The stocks [K], starts [K + 1], items and copies of some patterns."""
_Trace = Callable[[np.ndarray], list[_Sparse] | None]
"""From bool [S, M] to a good pattern on each such stock through each such item; None if late."""


class _Material(NamedTuple):
    rows: np.ndarray  # int32 [M]
    stocks: np.ndarray  # [S]
    widths: np.ndarray  # int64 [M], ascending, in their largest unit
    capacities: np.ndarray  # int64 [S], in that unit
    caps: np.ndarray | None  # int64 [M], the most copies of each
    max_pieces: int | None


class InventoryPricer:
    """Offers, for each piece, a pattern on the stock that suits it best, and each stock's best.

    If it `is_capped`, patterns hold no more of a piece than is wanted, wherever that is cheap to
    search. The LP is then tighter, and still a bound on plans.
    """

    def __init__(self, inventory: Inventory, is_capped: bool = False) -> None:
        self._inventory, self._materials = inventory, dict[int, _Material]()
        for number, (rows, stocks) in enumerate(inventory.groups):
            if not len(stocks):
                continue
            rows = rows[inventory.widths[rows] <= inventory.capacities[stocks].max()]
            unit = np.gcd.reduce(inventory.widths[rows])
            widths = inventory.widths[rows] // unit
            capacities = inventory.capacities[stocks] // unit
            limit = inventory.max_pieces
            limit = limit if limit and limit < capacities.max() // widths[0] else None
            is_small = len(rows) * (capacities.max() + len(rows)) <= CAPPED_CELLS
            caps = inventory.demands[rows] if is_capped and is_small and not limit else None
            if caps is not None and not has_small_table(int(capacities.max()), widths, caps):
                caps = None
            self._materials[number] = _Material(rows, stocks, widths, capacities, caps, limit)
        self._hash_weights = _HASH_WEIGHTS[: len(inventory.widths) + len(inventory.limited)]
        self.has_caps = any(material.caps is not None for material in self._materials.values())

    def __call__(self, request: PricingRequest) -> Pricing:
        inventory, count = self._inventory, len(self._inventory.widths)
        profits = np.maximum(request.duals[:count], 0.0)
        thresholds = request.cost_weight * inventory.costs + request.tolerance
        thresholds[inventory.limited] += np.maximum(-request.duals[count:], 0.0)
        most, found = np.zeros((len(inventory.groups), len(thresholds))), list[Columns]()
        for number, material in self._materials.items():
            own_profits, own_thresholds = profits[material.rows], thresholds[material.stocks]
            best, trace = _filled(material, own_profits, own_thresholds, request.deadline)
            if best is None or has_passed(request.deadline):  # a short kernel reads no clock
                return Pricing(NO_COLUMNS, inventory.material_bound, Status.TIME_LIMIT)
            values = best[-1][material.capacities]
            most[number, material.stocks] = np.maximum(values, own_thresholds)
            if (values <= own_thresholds).all():
                continue
            if (patterns := trace(_wanted(material, own_profits, own_thresholds, best[0]))) is None:
                return Pricing(NO_COLUMNS, inventory.material_bound, Status.TIME_LIMIT)
            found.append(self._columns(material, patterns))
        bound = max(inventory.dual_bound(profits, most)[0], inventory.material_bound)
        columns = _joined(found) if found else NO_COLUMNS
        firsts = np.unique(columns.worth(self._hash_weights), return_index=True)[1]
        return Pricing(columns.take(np.sort(firsts)), bound)

    def best_values(self, profits: np.ndarray, deadline: float) -> np.ndarray | None:
        """[G, S] of the inventory: the best value of a pattern. None if time runs out."""
        most = np.zeros((len(self._inventory.groups), len(self._inventory.prices)))
        for number, material in self._materials.items():
            nothing = np.zeros(len(material.stocks))
            best, _ = _filled(material, profits[material.rows], nothing, deadline)
            if best is None or has_passed(deadline):
                return None
            most[number, material.stocks] = best[-1][material.capacities]
        return most

    def _columns(self, material: _Material, patterns: list[_Sparse]) -> Columns:
        stocks, starts, items, copies = zip(*patterns, strict=True)
        return self._inventory.columns(
            material.stocks[np.concatenate(stocks)],
            np.concatenate([[0], *map(np.diff, starts)]).cumsum(),
            material.rows[np.concatenate(items)],
            np.concatenate(copies),
        )


def _joined(parts: list[Columns]) -> Columns:
    """By halves: one by one, the copying would grow with the square of the materials."""
    half = len(parts) // 2
    return _joined(parts[:half]).followed_by(_joined(parts[half:])) if half else parts[0]


def has_small_table(capacity: int, widths: np.ndarray, caps: np.ndarray) -> bool:
    """Whether `bounded.filled` may be called: it clears its table before it looks at the clock."""
    bundles = np.frexp(np.minimum(caps, capacity // widths))[1].sum()
    return int(bundles) * capacity <= _TABLE_BYTES


def _filled(
    material: _Material, profits: np.ndarray, thresholds: np.ndarray, deadline: float
) -> tuple[tuple[np.ndarray, np.ndarray] | None, _Trace]:
    """For each room, the best value beside a first piece and without one; None if time runs out.

    They are exact wherever a pattern passes its stock's threshold.
    """
    _, _, widths, capacities, caps, max_pieces = material
    longest = int(capacities.max())

    def trace_counted(wanted: np.ndarray) -> list[_Sparse]:
        stocks, firsts = np.nonzero(wanted)
        starts, items, copies = counted.traced(widths, layers, firsts, capacities[stocks])
        return [(stocks, starts, items, copies)]

    def trace_capped(wanted: np.ndarray) -> list[_Sparse] | None:
        stocks, firsts = np.nonzero(wanted)
        stocks = np.append(stocks, whole := np.flatnonzero(wanted.any(axis=1)))
        firsts = np.append(firsts, np.full(len(whole), -1))
        copies = bounded.traced(widths, caps, bundles, firsts, capacities[stocks], deadline)
        if copies is None:
            return None
        is_kept = copies @ profits > thresholds[stocks]
        kept = Columns.from_dense(copies[is_kept], 0.0)
        return [(stocks[is_kept], kept.starts, kept.rows, kept.values)]

    def trace_free(wanted: np.ndarray) -> list[_Sparse] | None:
        assert fills is not None
        patterns: list[_Sparse] = []
        for stock in np.flatnonzero(wanted.any(axis=1)):
            own = fills[0][: capacities[stock] + 1], fills[1][: capacities[stock] + 1]
            found = per_item.patterns_through_each(
                widths, profits, wanted[stock], own, thresholds[stock], SPREAD, deadline
            )
            if found is None:
                return None
            starts, items, copies, _, values = found
            patterns.append((np.full(len(values), stock), starts, items, copies))
        return patterns

    if max_pieces:
        layers = counted.filled(longest, widths, profits, max_pieces, deadline)
        return layers and (layers[0][-2], layers[0][-1]), trace_counted
    if caps is not None:
        bundles = bounded.filled(longest, widths, profits, caps, deadline)
        return bundles and (bundles[0], bundles[0]), trace_capped
    # The pass prunes by what a pattern may lose against the best rate: allow the most of any stock.
    least = (thresholds + (profits / widths).max() * (longest - capacities)).min()
    fills = per_item.step_off(longest, widths, profits, float(least), deadline)
    return fills and (fills[0], fills[0]), trace_free


def _wanted(
    material: _Material, profits: np.ndarray, thresholds: np.ndarray, best: np.ndarray
) -> np.ndarray:
    """bool [S, M]: each piece's best stock and each stock's best piece, where they improve."""
    rooms = material.capacities[:, None] - material.widths
    margins = np.where(rooms >= 0, profits + best[rooms.clip(0)] - thresholds[:, None], 0.0)
    wanted, (stocks, items) = np.zeros(margins.shape, bool), map(np.arange, margins.shape)
    wanted[margins.argmax(axis=0), items] = wanted[stocks, margins.argmax(axis=1)] = True
    return np.asarray(wanted & (margins > 0))
