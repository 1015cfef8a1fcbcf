"""A cutting plan in the user's lengths and names, and its check."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from ffcgjax.colgen.plan import Budget, Plan, Relaxation
from ffcgjax.errors import RunError
from ffcgjax.problems.cutting_stock.diving import Cuts, best_cuts
from ffcgjax.problems.cutting_stock.instance import CuttingStock, Order, plain
from ffcgjax.problems.cutting_stock.patterns import Pattern

Run = tuple[int, str, int]  # row, name, copies
_Names = list[deque[list[Any]]]  # for each row: the names not yet cut, each with its pieces


def cutting_plan(instance: CuttingStock, lp: Relaxation, budget: Budget) -> Plan:
    cuts, bound = best_cuts(instance, lp, budget)
    plan = Plan(cuts.total(), bound, patterns=list(_spelt(instance, cuts)))
    check(instance.order, plan)
    return plan


def check(order: Order, plan: Plan) -> None:
    """Hold the plan as shown against the order as given, in exact arithmetic."""
    shown = {length for pattern in plan.patterns or () for length in pattern["pieces"]}
    exact = {length: Fraction(repr(length)) for length in shown}
    scale = _scale(order, exact.values())
    stock, kerf = _whole(order.stock, scale), _whole(order.kerf, scale)
    sizes = {length: _whole(fraction, scale) for length, fraction in exact.items()}
    cut: Counter[tuple[int, str]] = Counter()
    for pattern in plan.patterns or ():
        pieces = Counter(zip(pattern["pieces"], pattern["names"], strict=True))
        used = -kerf
        for (length, name), copies in pieces.items():
            used += (sizes[length] + kerf) * copies
            cut[sizes[length], name] += copies * pattern["count"]
        if used > stock or pattern["count"] < 1:
            raise RunError("the plan failed its check: a pattern does not fit the stock")
    wanted: Counter[tuple[int, str]] = Counter()
    for length, quantity, name in order.lines:
        wanted[_whole(length, scale), name] += quantity
    if cut != wanted:
        raise RunError("the plan failed its check: its pieces are not those ordered")
    if not plan.lower_bound <= plan.objective == sum(p["count"] for p in plan.patterns or ()):
        raise RunError("the plan failed its check: its rolls do not match its objective or bound")


def _scale(order: Order, others: Iterable[Fraction] = ()) -> int:
    """What makes all these lengths whole. Sums of fractions would take seconds on a large plan."""
    lengths = order.stock, order.kerf, *(length for length, _, _ in order.lines), *others
    return math.lcm(*(length.denominator for length in lengths))


def _whole(length: Fraction, scale: int) -> int:
    return length.numerator * (scale // length.denominator)


def _spelt(instance: CuttingStock, cuts: Cuts) -> Iterator[dict[str, Any]]:
    order = instance.order
    scale = _scale(order)
    stock, kerf = _whole(order.stock, scale), _whole(order.kerf, scale)
    shown = {_whole(length, scale): plain(length) for length, _, _ in order.lines}
    lengths, widths = list(shown), instance.widths.tolist()  # by row
    rows = {length: row for row, length in enumerate(lengths)}
    names: _Names = [deque() for _ in lengths]
    totals: Counter[tuple[int, str]] = Counter()
    for length, quantity, name in order.lines:
        totals[rows[_whole(length, scale)], name] += quantity
    for (row, name), quantity in (+totals).items():
        names[row].append([name, quantity])

    for pattern, count in cuts.most_common():
        widest_first = tuple(sorted(pattern, key=lambda entry: -widths[entry[0]]))
        for rolls, runs in _named(widest_first, count, names):
            used, pieces, labels = 0, [], []
            for row, name, copies in runs:
                used += (lengths[row] + kerf) * copies
                pieces += [shown[lengths[row]]] * copies
                labels += [name] * copies
            yield {
                "count": rolls,
                "pieces": pieces,
                "names": labels,
                "waste": plain(Fraction(max(stock - used, 0), scale)),  # after the last cut
            }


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
