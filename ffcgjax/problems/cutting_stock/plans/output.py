"""Bars of an inventory as a plan, in the user's lengths, names and prices."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ffcgjax.errors import some_of
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.inventory import Cuts, Part, Pattern
from ffcgjax.problems.cutting_stock.order import Order, labelled, plain

Run = tuple[int, str, int]  # row, name, copies
_Names = list[deque[list[Any]]]  # for each row: the names not yet cut, each with its pieces


def to_plan(order: Order, cuts: Cuts, bound: Fraction) -> Plan:
    scale, (kinds, names) = order.scale, _kinds(order)
    shown = [plain(length) for _, length in kinds]
    spans = [size.numerator * (scale // size.denominator) for _, size in kinds]
    kerf, ranks = int(order.kerf * scale), {m: rank for rank, m in enumerate(order.materials)}
    rooms = [int((supply.length - 2 * order.trim) * scale) for supply in order.supplies]
    offers = [(plain(supply.length), plain(supply.price)) for supply in order.supplies]
    patterns, bought = [], Counter[tuple[str, int]]()
    wastes: Counter[tuple[str, int]] = Counter()
    for stock, pattern in sorted(cuts, key=lambda bar: (ranks[kinds[bar[1][0][0]][0]], -cuts[bar])):
        material, count = kinds[pattern[0][0]][0], cuts[stock, pattern]
        waste = max(rooms[stock] - sum((spans[row] + kerf) * n for row, n in pattern), 0)
        bought[material, stock] += count
        wastes[material, waste] += count
        longest_first = tuple(sorted(pattern, key=lambda entry: -spans[entry[0]]))
        for bars, runs in _named(longest_first, count, names):
            pieces, labels = [], []
            for row, name, copies in runs:
                pieces += [shown[row]] * copies
                labels += [name] * copies
            patterns.append({
                "count": bars,
                "pieces": pieces,
                "names": labels,
                "waste": waste / scale if waste % scale else waste // scale,  # after the last cut
                "stock": offers[stock][0],
                "material": material,
                "price": offers[stock][1],
            })  # fmt: skip
    purchases, prices, totals = [], defaultdict[str, Fraction](Fraction), Counter[str]()
    for material, stock in sorted(bought, key=lambda key: (ranks[key[0]], -rooms[key[1]], key)):
        (length, price), count = offers[stock], bought[material, stock]
        purchases.append({"material": material, "stock": length, "count": count, "price": price})
        prices[material] += count * order.supplies[stock].price
        totals[material] += count
    wanted = sum(line.length * line.quantity for line in order.lines)
    taken = sum(order.supplies[stock].length * count for (_, stock), count in bought.items())
    offcuts = order.keep_offcuts and [
        {
            "material": material,
            "length": plain(Fraction(waste, scale)),
            "count": wastes[material, waste],
        }
        for material, waste in sorted(wastes, key=lambda key: (ranks[key[0]], -key[1]))
        if waste >= order.keep_offcuts * scale
    ]
    return Plan(
        plain(sum(prices.values(), Fraction(0))),
        plain(bound),
        patterns,
        materials=[
            {"material": m, "bars": n, "price": plain(prices[m])} for m, n in totals.items()
        ],
        purchases=purchases,
        offcuts=offcuts if isinstance(offcuts, list) else None,
        material_yield=float(wanted / taken) if taken else None,
    )


def shortage_message(order: Order, part: Part, is_proved: bool) -> str:
    """Names the pieces that only limited stocks hold."""
    inventory, (kinds, names) = part.inventory, _kinds(order)
    is_scarce = inventory.cheapest(inventory.materials, inventory.widths) < 0
    rows = [part.rows[row] for row in (-inventory.widths).argsort() if is_scarce[row]]
    pieces = some_of(labelled(kinds[row][1], names[row][0][0], kinds[row][0]) for row in rows)
    verdict = "there are too few whole bars" if is_proved else "the stock is tight"
    return f"{verdict} for the pieces of {pieces}"


def _kinds(order: Order) -> tuple[list[tuple[str, Fraction]], _Names]:
    """By row: its material and length, and its names."""
    totals: dict[tuple[str, int, int], dict[str, int]] = defaultdict(dict)
    kinds = {}
    for length, quantity, name, material in order.lines:
        key = material, *length.as_integer_ratio()  # a fraction is slow to hash
        kinds[key] = material, length
        totals[key][name] = totals[key].get(name, 0) + quantity
    names = [deque([[name, n] for name, n in own.items() if n]) for own in totals.values()]
    return list(kinds.values()), names


def _named(pattern: Pattern, count: int, names: _Names) -> Iterator[tuple[int, list[Run]]]:
    """Split the rolls of a pattern wherever a width runs out of one name."""
    while count:
        rolls = max(min(count, *(names[row][0][1] // copies for row, copies in pattern)), 1)
        runs = []
        for row, copies in pattern:
            while copies:
                name, left = names[row][0]
                taken = min(copies, left)
                runs.append((row, name, taken))
                copies, names[row][0][1] = copies - taken, left - taken * rolls
                if left == taken * rolls:
                    names[row].popleft()
        yield rolls, runs
        count -= rolls
