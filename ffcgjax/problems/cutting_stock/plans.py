"""A cutting plan in the user's lengths and names, and its check."""

from collections import Counter, deque
from collections.abc import Iterator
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
    cut: Counter[tuple[Fraction, str]] = Counter()
    for pattern in plan.patterns or ():
        pieces = Counter(zip(pattern["pieces"], pattern["names"], strict=True))
        exact = {(Fraction(repr(length)), name): n for (length, name), n in pieces.items()}
        used = sum(length * n for (length, _), n in exact.items()) + order.kerf * (
            pieces.total() - 1
        )
        if used > order.stock or pattern["count"] < 1:
            raise RunError("the plan failed its check: a pattern does not fit the stock")
        cut.update({piece: n * pattern["count"] for piece, n in exact.items()})
    wanted: Counter[tuple[Fraction, str]] = Counter()
    for length, quantity, name in order.lines:
        wanted[length, name] += quantity
    if cut != wanted:
        raise RunError("the plan failed its check: its pieces are not those ordered")
    if not plan.lower_bound <= plan.objective == sum(p["count"] for p in plan.patterns or ()):
        raise RunError("the plan failed its check: its rolls do not match its objective or bound")


def _spelt(instance: CuttingStock, cuts: Cuts) -> Iterator[dict[str, Any]]:
    order = instance.order
    lengths = list(dict.fromkeys(length for length, _, _ in order.lines))  # by row
    rows = {length: row for row, length in enumerate(lengths)}
    names: _Names = [deque() for _ in lengths]
    totals: Counter[tuple[int, str]] = Counter()
    for length, quantity, name in order.lines:
        totals[rows[length], name] += quantity
    for (row, name), quantity in (+totals).items():
        names[row].append([name, quantity])

    for pattern, count in cuts.most_common():
        widest_first = tuple(sorted(pattern, key=lambda entry: -instance.widths[entry[0]]))
        for rolls, runs in _named(widest_first, count, names):
            used = sum((lengths[row] + order.kerf) * copies for row, _, copies in runs)
            yield {
                "count": rolls,
                "pieces": [size for row, _, n in runs for size in [plain(lengths[row])] * n],
                "names": [name for _, name, copies in runs for _ in range(copies)],
                "waste": plain(max(order.stock - used, Fraction(0))),  # after the last cut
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
