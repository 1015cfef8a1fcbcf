"""The multiple stock size problem in whole numbers: the pieces wanted, and the stock inventory.

Axes: R kinds of piece, S stocks, G materials, K patterns. The LP has a ≥ row for each kind of
piece, and then a ≤ row for each limited stock.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.problems.cutting_stock.patterns import CuttingArrays

Pattern = tuple[tuple[int, int], ...]
"""(row, copies), by row."""
Bar = tuple[int, Pattern]
"""A stock, and what is cut from it."""
Packing = Counter[Bar]
"""An integer solution: how many of each bar to cut."""
ANY = -1
"""The material of a stock that serves all."""


@dataclass(frozen=True, eq=False)
class Inventory:
    widths: np.ndarray  # int64 [R], distinct within a material
    demands: np.ndarray  # int64 [R]
    materials: np.ndarray  # int64 [R]
    capacities: np.ndarray  # int64 [S]
    prices: tuple[int, ...]  # [S]
    counts: np.ndarray  # float64 [S]; inf for as many as needed
    serves: np.ndarray  # int64 [S]: a material, or ANY
    max_pieces: int | None = None  # from one bar
    price_unit: Fraction = Fraction(1)  # what a price of 1 costs in the LP
    length_unit: Fraction = Fraction(1)  # what a width of 1 measures

    @classmethod
    def of_rolls(cls, roll_length: int, widths: np.ndarray, demands: np.ndarray) -> Self:
        stock = np.array([roll_length]), (1,), np.array([np.inf]), np.array([ANY])
        return cls(widths, demands, np.zeros(len(widths), np.int64), *stock)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is the textbook problem, which `arrays` describes in full."""
        has_rolls = len(self.prices) == 1 and self.prices[0] * self.price_unit == 1
        is_free = not len(self.limited) and not self.limits_pieces
        is_one_group = has_rolls and is_free and len(self.groups) == 1
        # A piece that is not wanted may be longer than the stock.
        return is_one_group and bool(self.widths.max() <= self.capacities[0])

    @property
    def arrays(self) -> CuttingArrays:
        return CuttingArrays(int(self.capacities[0]), self.widths, self.demands)

    @cached_property
    def limits_pieces(self) -> bool:
        if self.max_pieces is None:
            return False
        return bool(self.max_pieces < self.capacities.max(initial=0) // self.widths.min())

    @property
    def most_pieces(self) -> int:
        return self.max_pieces or int(self.capacities.max(initial=1))

    @property
    def has_several_stocks(self) -> bool:
        return len(self.prices) > 1

    @cached_property
    def costs(self) -> np.ndarray:
        """float64 [S]."""
        return np.array([float(price * self.price_unit) for price in self.prices])

    @cached_property
    def limited(self) -> np.ndarray:
        """The stocks that have a row, in its order."""
        return np.flatnonzero(self.counts < np.inf)

    @cached_property
    def groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """[G] the rows of a material, narrowest first, and the stocks that hold any of them."""
        rows = np.lexsort((self.widths, self.materials)).astype(np.int32)
        ends = np.flatnonzero(self.materials[rows[1:]] != self.materials[rows[:-1]]) + 1
        return [
            (own, np.flatnonzero(self.holds(self.materials[own[0]], self.widths[own[0]])))
            for own in (np.split(rows, ends) if len(ends) else [rows])
        ]

    def holds(self, materials: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """bool [..., S]: whether that length of that material fits each stock."""
        is_served = (self.serves == materials[..., None]) | (self.serves == ANY)
        return np.asarray(is_served & (self.capacities >= lengths[..., None]))

    def cheapest(self, materials: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """[K] of the unlimited stocks that hold each, the cheapest and then shortest; else -1."""
        found = np.full(len(lengths), -1)
        for stock in self._dearest_first:
            serves, capacity = self.serves[stock], self.capacities[stock]
            found[((materials == serves) | (serves == ANY)) & (lengths <= capacity)] = stock
        return found

    @cached_property
    def _dearest_first(self) -> list[int]:
        unlimited = np.flatnonzero(self.counts == np.inf).tolist()
        return sorted(unlimited, key=lambda s: (self.prices[s], self.capacities[s], s))[::-1]

    def rows(self) -> Rows:
        pieces, stocks = len(self.demands), len(self.limited)
        lower = np.concatenate((self.demands, np.full(stocks, -np.inf)))
        return Rows(lower, np.concatenate((np.full(pieces, np.inf), self.counts[self.limited])))

    def columns(
        self, stocks: np.ndarray, starts: np.ndarray, rows: np.ndarray, copies: np.ndarray
    ) -> Columns:
        """Of patterns that are not empty. Their feature is the wasted share of the bar.

        A pattern moves from any unlimited stock to the cheapest, so its entries tell its stock.
        """
        used = np.add.reduceat(self.widths[rows] * copies, starts[:-1]) if len(stocks) else copies
        if not self.is_plain:
            is_limited = self.counts[stocks] < np.inf
            cheapest = self.cheapest(self.materials[rows[starts[:-1]]], used)
            stocks, ends = np.where(is_limited, stocks, cheapest), starts[1:][is_limited]
            own_rows = len(self.widths) + self.limited.searchsorted(stocks[is_limited])
            rows, copies = np.insert(rows, ends, own_rows), np.insert(copies, ends, 1)
            starts = starts + np.append(0, is_limited.cumsum())
        capacities = self.capacities[stocks]
        entries = starts.astype(np.int32), rows.astype(np.int32), copies.astype(np.float64)
        return Columns(*entries, self.costs[stocks], (capacities - used) / capacities)

    def columns_of(self, bars: Sequence[Bar]) -> Columns:
        entries = np.array([entry for _, pattern in bars for entry in pattern], np.int64)
        starts = np.cumsum([0, *(len(pattern) for _, pattern in bars)])
        stocks = np.array([stock for stock, _ in bars], np.int64)
        return self.columns(stocks, starts, *entries.reshape(-1, 2).T)

    def single_kind_columns(self) -> Columns:
        """For each piece that fits a stock, as many copies as fit, on an unlimited one if any."""
        rows, stocks = np.arange(len(self.widths)), self.cheapest(self.materials, self.widths)
        if (is_scarce := stocks < 0).any():
            rooms = self.capacities * self.holds(self.materials[is_scarce], self.widths[is_scarce])
            stocks[is_scarce] = np.where(rooms.any(axis=1), rooms.argmax(axis=1), -1)
            rows, stocks = rows[stocks >= 0], stocks[stocks >= 0]
        copies = (self.capacities[stocks] // self.widths[rows]).clip(max=self.max_pieces)
        return self.columns(stocks, np.arange(len(rows) + 1), rows, copies)

    def stocks_in(self, columns: Columns) -> np.ndarray:
        """[K]."""
        if not self.has_several_stocks or not columns:
            return np.zeros(len(columns), np.int64)
        count, owners = len(self.widths), columns.owners
        used = columns.worth(np.append(self.widths, np.zeros(len(self.limited))))
        stocks = self.cheapest(self.materials[columns.rows[columns.starts[:-1]]], used)
        is_stock = columns.rows >= count
        stocks[owners[is_stock]] = self.limited[columns.rows[is_stock] - count]
        return stocks

    def bars_in(self, columns: Columns) -> list[Bar]:
        copies, stocks = columns.values.astype(np.int64).tolist(), self.stocks_in(columns)
        entries = list(zip(columns.rows.tolist(), copies, strict=True))
        has_row = (self.counts[stocks] < np.inf).tolist()
        spans = zip(stocks.tolist(), pairwise(columns.starts.tolist()), has_row, strict=True)
        return [(s, tuple(sorted(entries[start : end - own]))) for s, (start, end), own in spans]

    def length_of(self, bar: Bar) -> int:
        """Return the length that a bar's pieces take."""
        return sum(self.widths.item(row) * copies for row, copies in bar[1])

    def material_of(self, bar: Bar) -> int:
        """Return the material of a bar's pieces."""
        return int(self.materials.item(bar[1][0][0]))

    def price_of(self, packing: Packing) -> int:
        return sum(self.prices[stock] * count for (stock, _), count in packing.items())

    def stock_left(self, packing: Packing) -> np.ndarray:
        """float64 [S]: the counts, less these bars."""
        counts = self.counts.copy()
        for (stock, _), count in packing.items() if len(self.limited) else ():
            counts[stock] -= count
        return counts

    def on_cheapest(self, packing: Packing) -> Packing:
        """With each bar moved to the cheapest unlimited stock, unless its own is cheaper."""
        if not self.has_several_stocks:
            return packing
        lengths = np.array(list(map(self.length_of, packing)))
        materials = self.materials[[pattern[0][0] for _, pattern in packing]]
        others = self.cheapest(materials, lengths)
        moved = Packing()
        for ((stock, pattern), count), other in zip(packing.items(), others.tolist(), strict=True):
            is_better = other >= 0 and self.prices[other] < self.prices[stock]
            moved[other if is_better else stock, pattern] += count
        return moved

    def part(self, demands: np.ndarray, counts: np.ndarray) -> "Part":
        """For these demands, [R], and counts, [S], without the rows and stocks that are idle."""
        rows = np.flatnonzero(demands)
        materials = np.flatnonzero(np.bincount(self.materials[rows]))
        is_served = (self.serves == ANY) | (self.serves[:, None] == materials).any(axis=1)
        stocks = np.flatnonzero((counts > 0) & is_served)
        return self.subset(rows, demands[rows], stocks, counts[stocks], self.serves[stocks])

    def subset(
        self, rows: np.ndarray, demands: np.ndarray, stocks: np.ndarray, counts: np.ndarray,
        serves: np.ndarray,
    ) -> "Part":  # fmt: skip
        """An inventory of these rows and stocks. In its LP the dearest bar costs 1."""
        prices = tuple(self.prices[stock] for stock in stocks)
        inner = Inventory(
            self.widths[rows], demands, self.materials[rows], self.capacities[stocks], prices,
            counts, serves, self.max_pieces, Fraction(1, max((1, *prices))), self.length_unit,
        )  # fmt: skip
        return Part(inner, rows.tolist(), stocks.tolist())

    def dual_bound(self, profits: np.ndarray, most: np.ndarray) -> tuple[float, np.ndarray]:
        """A bound on the LP, and the duals of all its rows that prove it.

        At `profits`, [R] and not negative, no pattern is worth over `most`, [G, S]. Each material's
        profits shrink until no unlimited stock gains, and a limited one takes its gain as its dual.
        """
        gains = (most > self.costs) & (self.counts == np.inf)
        shares = np.divide(self.costs, most, out=np.ones(most.shape), where=gains)
        shares, profits = shares.min(axis=1, initial=1), profits.copy()
        for (rows, _), share in zip(self.groups, shares, strict=True):
            profits[rows] *= share
        stock_duals = np.maximum((shares[:, None] * most).max(axis=0) - self.costs, 0)[self.limited]
        bound = self.demands @ profits - self.counts[self.limited] @ stock_duals
        return float(bound), np.append(profits, -stock_duals)

    @cached_property
    def material_bound(self) -> float:
        """On the LP: each material's length at its lowest price."""
        bound = 0.0
        for rows, stocks in self.groups:
            widths = self.widths[rows]
            unit = int(np.gcd.reduce(widths))
            length = float(self.demands[rows].astype(np.float64) @ widths)
            usable = self.capacities[stocks] // unit * unit
            bound += float((self.costs[stocks] * length / usable).min()) if len(stocks) else 0.0
        return bound


class Part:
    """An inventory within another, whose `rows` and `stocks` it has."""

    def __init__(self, inventory: Inventory, rows: list[int], stocks: list[int]) -> None:
        self.inventory, self.rows, self.stocks = inventory, rows, stocks
        self._row_places = {row: place for place, row in enumerate(rows)}
        self._caps, self._materials = inventory.demands.tolist(), inventory.materials.tolist()
        served = zip(stocks, inventory.serves.tolist(), strict=True)
        self._stock_places = {key: place for place, key in enumerate(served)}

    def to_parent(self, bar: Bar) -> Bar:
        return self.stocks[bar[0]], tuple([(self.rows[row], copies) for row, copies in bar[1]])

    @property
    def is_whole(self) -> bool:
        """Whether its rows and stocks keep their numbers."""
        return self.rows[-1] < len(self.rows) and self.stocks == list(range(len(self.stocks)))

    def packing_to_parent(self, packing: Packing) -> Packing:
        if self.is_whole:
            return packing
        return Packing({self.to_parent(bar): count for bar, count in packing.items()})

    def from_parent(self, bar: Bar) -> Bar | None:
        """With no more of a piece than is wanted here; None if that leaves nothing."""
        rows, stocks, caps = self._row_places, self._stock_places, self._caps
        pattern = tuple([(rows[r], min(n, caps[rows[r]])) for r, n in bar[1] if r in rows])
        if not pattern:
            return None
        stock = stocks.get((bar[0], ANY), stocks.get((bar[0], self._materials[pattern[0][0]])))
        return None if stock is None else (stock, pattern)


def pattern_of(rows: np.ndarray, copies: np.ndarray) -> Pattern:
    """From the `copies` of each of the `rows`, both [K]."""
    return tuple(sorted(zip(rows[copies > 0].tolist(), copies[copies > 0].tolist(), strict=True)))
