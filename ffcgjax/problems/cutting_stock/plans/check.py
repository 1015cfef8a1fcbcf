"""Holds a plan as shown against the order as given, exactly and apart from the search."""

import math
from collections import Counter
from fractions import Fraction
from itertools import groupby

from ffcgjax.errors import RunError
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.order import Order, plain


def check(order: Order, plan: Plan) -> None:
    scale = order.scale
    kerf, trim = int(order.kerf * scale), int(order.trim * scale)
    shown = [plain(line.length) for line in order.lines]
    lengths = dict(zip(shown, (line.length for line in order.lines), strict=True))
    sizes = {key: size.numerator * (scale // size.denominator) for key, size in lengths.items()}
    supplies = {(plain(s.length), plain(s.price), s.material): s for s in order.supplies}
    rooms = {plain(s.length): int(s.length * scale) - 2 * trim + kerf for s in order.supplies}
    cut: Counter[tuple[float, str, str]] = Counter()
    bought: Counter[tuple[float, float, str]] = Counter()
    for pattern in plan.patterns or ():
        count, material, used = pattern["count"], pattern["material"], 0
        for (length, name), run in groupby(zip(pattern["pieces"], pattern["names"], strict=True)):
            copies = len(list(run))
            used += (sizes.get(length, 0) + kerf) * copies
            cut[length, name, material] += copies * count
        bought[pattern["stock"], pattern["price"], material] += count
        fits = count > 0 and used <= rooms.get(pattern["stock"], 0)
        _require(fits, "a pattern does not fit the stock")
        is_few = len(pattern["pieces"]) <= (order.max_pieces or math.inf)
        _require(is_few, "a bar has too many pieces")
    wanted: Counter[tuple[float, str, str]] = Counter()
    for length, line in zip(shown, order.lines, strict=True):
        wanted[length, line.name, line.material] += line.quantity
    _require(dict(cut) == dict(+wanted), "its pieces are not those ordered")

    left, price = {key: s.count_at_hand or math.inf for key, s in supplies.items()}, Fraction(0)
    for (stock, each, material), missing in bought.items():
        for key in ((stock, each, material), (stock, each, None)):  # its own stock first
            if taken := int(min(missing, left.get(key, 0))):
                left[key], missing = left[key] - taken, missing - taken
                price += taken * supplies[key].price
        _require(not missing, "it uses bars that are not in stock")
    matches = plan.lower_bound <= plan.objective == plain(price)
    _require(matches, "its bars do not match its objective or bound")


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise RunError(f"the plan failed its check: {fault}")
