"""Holds a plan as shown against the order as given, exactly and apart from the search."""

import math
from collections import Counter
from fractions import Fraction
from itertools import groupby

from ffcgjax.integer.check import require
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.order import Order, plain


def check(order: Order, plan: Plan) -> None:
    """Raise a `RunError` unless the plan cuts exactly the order from its stock, at its price."""
    _check_pieces(order, plan)
    price = _price_of_bars(order, plan)
    matches = plan.lower_bound <= plan.objective == plain(price)
    require(matches, "its bars do not match its objective or bound")


def _check_pieces(order: Order, plan: Plan) -> None:
    """Require that each pattern fits its bar, and that together they give the pieces ordered."""
    scale = order.scale
    kerf = int(order.kerf * scale)
    trim = int(order.trim * scale)
    rooms = {plain(s.length): int(s.length * scale) - 2 * trim + kerf for s in order.supplies}
    sizes: dict[float, int] = {}
    wanted: Counter[tuple[float, str, str]] = Counter()
    for line in order.lines:
        length = plain(line.length)
        sizes[length] = line.length.numerator * (scale // line.length.denominator)
        wanted[length, line.name, line.material] += line.quantity

    made: Counter[tuple[float, str, str]] = Counter()
    for pattern in plan.patterns or ():
        used = 0
        for (size, name), alike in groupby(zip(pattern["pieces"], pattern["names"], strict=True)):
            copies = len(list(alike))
            used += (sizes.get(size, 0) + kerf) * copies
            made[size, name, pattern["material"]] += copies * pattern["count"]
        fits = pattern["count"] > 0 and used <= rooms.get(pattern["stock"], 0)
        require(fits, "a pattern does not fit the stock")
        is_few = len(pattern["pieces"]) <= (order.max_pieces or math.inf)
        require(is_few, "a bar has too many pieces")
    require(dict(made) == dict(+wanted), "its pieces are not those ordered")


def _price_of_bars(order: Order, plan: Plan) -> Fraction:
    """Return what the plan's bars cost, and require that they are in stock."""
    bought: Counter[tuple[float, float, str]] = Counter()
    for pattern in plan.patterns or ():
        bought[pattern["stock"], pattern["price"], pattern["material"]] += pattern["count"]
    supplies = {(plain(s.length), plain(s.price), s.material): s for s in order.supplies}
    left = {key: supply.count_at_hand or math.inf for key, supply in supplies.items()}
    total = Fraction(0)
    for (stock, price, material), missing in bought.items():
        for key in ((stock, price, material), (stock, price, None)):  # its own stock first
            if taken := int(min(missing, left.get(key, 0))):
                left[key] -= taken
                missing -= taken
                total += taken * supplies[key].price
        require(not missing, "it uses bars that are not in stock")
    return total
