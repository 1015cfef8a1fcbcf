"""Bars of an inventory as a plan, in the user's lengths, names and prices."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ffcgjax.errors import some_of
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.inventory import Bar, Packing, Part, Pattern
from ffcgjax.problems.cutting_stock.order import Order, labelled, plain

Record = dict[str, Any]
"""An entry of one of the plan's lists."""


class _Kind(NamedTuple):
    """The pieces of one row."""

    material: str
    length: Fraction
    names: deque[tuple[str, int]]  # those not yet cut, each with its number of pieces


def to_plan(order: Order, packing: Packing, bound: Fraction) -> Plan:
    """Return the plan that a user sees. Its lists go by material, in the order's order."""
    writer = _PlanWriter(order, packing)
    bought = writer.bought
    price = sum((order.supplies[s].price * count for (_, s), count in bought.items()), Fraction(0))
    taken = sum(order.supplies[s].length * count for (_, s), count in bought.items())
    wanted = sum(line.length * line.quantity for line in order.lines)
    return Plan(
        plain(price),
        plain(bound),
        patterns=writer.patterns(),
        materials=writer.materials(),
        purchases=writer.purchases(),
        offcuts=writer.offcuts(order.keep_offcuts) if order.keep_offcuts else None,
        material_yield=float(wanted / taken) if taken else None,
    )


class _PlanWriter:
    """Writes the lists of a plan. It works in whole numbers: lengths times the order's scale.

    Attributes:
        bought: the number of bars by material and stock, the longest stock first.
    """

    def __init__(self, order: Order, packing: Packing) -> None:
        self._supplies = order.supplies
        self._packing = packing
        self._kinds = _kinds(order)
        self._scale = scale = order.scale
        self._kerf = int(order.kerf * scale)
        lengths = (kind.length for kind in self._kinds)
        self._sizes = [length.numerator * (scale // length.denominator) for length in lengths]
        self._rooms = [int((supply.length - 2 * order.trim) * scale) for supply in order.supplies]
        self._ranks = {material: rank for rank, material in enumerate(order.materials)}
        self._wastes = {bar: self._waste(bar) for bar in packing}
        bought: Counter[tuple[str, int]] = Counter()
        for bar, count in packing.items():
            bought[self._material(bar), bar[0]] += count
        keys = sorted(bought, key=lambda key: (self._ranks[key[0]], -self._rooms[key[1]], key))
        self.bought = {key: bought[key] for key in keys}

    def patterns(self) -> list[Record]:
        """Return the patterns, the most used first. This uses up the names, so call it once."""
        packing = self._packing
        lengths = [plain(kind.length) for kind in self._kinds]
        offers = [(plain(supply.length), plain(supply.price)) for supply in self._supplies]
        records = []
        bars = sorted(packing, key=lambda bar: (self._ranks[self._material(bar)], -packing[bar]))
        for bar in bars:
            stock, pattern = bar
            stock_length, price = offers[stock]
            longest_first = tuple(sorted(pattern, key=lambda entry: -self._sizes[entry[0]]))
            for count, entries in self._named(longest_first, packing[bar]):
                pieces, names = [], []
                for row, name, copies in entries:
                    pieces += [lengths[row]] * copies
                    names += [name] * copies
                record = {
                    "count": count,
                    "pieces": pieces,
                    "names": names,
                    "waste": self._unscaled(self._wastes[bar]),
                    "stock": stock_length,
                    "material": self._material(bar),
                    "price": price,
                }
                records.append(record)
        return records

    def purchases(self) -> list[Record]:
        """Return the number of bars of each material and stock."""
        return [
            {
                "material": material,
                "stock": plain(self._supplies[stock].length),
                "count": count,
                "price": plain(self._supplies[stock].price),
            }
            for (material, stock), count in self.bought.items()
        ]

    def materials(self) -> list[Record]:
        """Return each material's number of bars and their price."""
        bars: Counter[str] = Counter()
        prices = defaultdict[str, Fraction](Fraction)
        for (material, stock), count in self.bought.items():
            bars[material] += count
            prices[material] += count * self._supplies[stock].price
        return [
            {"material": material, "bars": count, "price": plain(prices[material])}
            for material, count in bars.items()
        ]

    def offcuts(self, least: Fraction) -> list[Record]:
        """Return the wastes of at least that length, the longest first."""
        counts: Counter[tuple[str, int]] = Counter()
        for bar, count in self._packing.items():
            counts[self._material(bar), self._wastes[bar]] += count
        keys = sorted(counts, key=lambda key: (self._ranks[key[0]], -key[1]))
        return [
            {
                "material": material,
                "length": self._unscaled(waste),
                "count": counts[material, waste],
            }
            for material, waste in keys
            if waste >= least * self._scale
        ]

    def _material(self, bar: Bar) -> str:
        return self._kinds[bar[1][0][0]].material

    def _waste(self, bar: Bar) -> int:
        """Return what is left of a bar after its last cut, less the trims."""
        stock, pattern = bar
        used = sum((self._sizes[row] + self._kerf) * copies for row, copies in pattern)
        return max(self._rooms[stock] - used, 0)

    def _unscaled(self, size: int) -> int | float:
        return size / self._scale if size % self._scale else size // self._scale

    def _named(
        self, pattern: Pattern, count: int
    ) -> Iterator[tuple[int, list[tuple[int, str, int]]]]:
        """Split the bars of a pattern wherever a row runs out of one name.

        Yields:
            A number of bars, and the row, name and copies of each of their entries.
        """
        while count:
            lasting = (self._kinds[row].names[0][1] // copies for row, copies in pattern)
            bars = max(min(count, *lasting), 1)
            entries = []
            for row, copies in pattern:
                names = self._kinds[row].names
                while copies:
                    name, left = names.popleft()
                    taken = min(copies, left)
                    entries.append((row, name, taken))
                    copies -= taken
                    if left > taken * bars:
                        names.appendleft((name, left - taken * bars))
            yield bars, entries
            count -= bars


def shortage_message(order: Order, part: Part, *, is_proved: bool) -> str:
    """Say that the stock is short, and name the pieces that only limited stocks hold."""
    inventory = part.inventory
    kinds = _kinds(order)
    is_scarce = inventory.cheapest(inventory.materials, inventory.widths) < 0
    scarce = [kinds[part.rows[row]] for row in (-inventory.widths).argsort() if is_scarce[row]]
    pieces = some_of(labelled(kind.length, kind.names[0][0], kind.material) for kind in scarce)
    verdict = "there are too few whole bars" if is_proved else "the stock is tight"
    return f"{verdict} for the pieces of {pieces}"


def _kinds(order: Order) -> list[_Kind]:
    """Return the kind of piece of each row."""
    lengths = {}
    quantities: dict[tuple[str, int, int], dict[str, int]] = defaultdict(dict)
    for length, quantity, name, material in order.lines:
        key = material, *length.as_integer_ratio()  # a fraction is slow to hash
        lengths[key] = length
        quantities[key][name] = quantities[key].get(name, 0) + quantity
    return [
        _Kind(key[0], lengths[key], deque((name, n) for name, n in by_name.items() if n))
        for key, by_name in quantities.items()
    ]
