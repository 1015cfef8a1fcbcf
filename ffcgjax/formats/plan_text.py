"""A plan in words, for the terminal and for pictures."""

import shlex
from collections import Counter
from decimal import ROUND_DOWN, Decimal
from typing import Any

from ffcgjax.colgen.plan import Plan
from ffcgjax.formats.text import counted


def size_of(plan: Plan, details: dict[str, Any]) -> str:
    if plan.routes:
        size = f"{counted(len(plan.routes), 'route')}, distance {plan.distance:.12g}"
        return size + f", cost {plan.objective:.15g}" * ("vehicle_cost" in details)
    return _bars(sum(part["bars"] for part in plan.materials or ()), plan.objective, details)


def plan_table(plan: Plan, details: dict[str, Any]) -> list[str]:
    if plan.routes:
        return _route_tables(plan)
    lines, parts = [], {part["material"]: [part] for part in plan.materials or ()}
    for pattern in plan.patterns or ():
        parts[pattern["material"]].append(pattern)
    for material, (part, *patterns) in parts.items():
        if material or len(parts) > 1:
            lines.append(
                f"{material or 'no material'}: {_bars(part['bars'], part['price'], details)}"
            )
        lines += [f"{'bars':>6} {'stock':>9} {'offcut':>9}  pieces", *map(_pattern, patterns), ""]
    lines += [
        "to buy, or take from the shelf:",
        *(f"  {line}" for line in purchases(plan, details)),
    ]
    if plan.offcuts is not None:
        shelf = " ".join(map(_as_stock, plan.offcuts))
        lines += [
            "",
            f"offcuts to keep: --stocks {shelf}" if shelf else "no offcut is long enough to keep",
        ]
    return lines


def purchases(plan: Plan, details: dict[str, Any]) -> list[str]:
    return [
        f"{entry['count']} x {length(entry['stock'])} {entry['material']}".strip()
        + f" at {entry['price']:.12g}" * ("stocks" in details)
        for entry in plan.purchases or ()
    ]


def times(copies: int, size: float) -> str:
    return f"{copies} x {length(size)}" if copies > 1 else length(size)


def length(size: float) -> str:
    """In full, unless a conversion of units has left it with endless decimals."""
    return f"{size:.7g}" if float(f"{size:.15g}") != size else f"{size:.15g}"


def _route_tables(plan: Plan) -> list[str]:
    numbered = enumerate(plan.routes or (), 1)
    lines = ["route  customers", *(f"{n:>5}  {' '.join(map(str, r))}" for n, r in numbered)]
    lines += ["", "route  customer     arrival       start        load"]
    for number, stops in enumerate(plan.schedules or (), 1):
        for stop in stops:
            figures = (f"{stop[name]:>11.11g}" for name in ("arrival", "start", "load"))
            lines.append(f"{number:>5} {stop['customer']:>9} {' '.join(figures)}")
    return lines


def _bars(count: int, price: float, details: dict[str, Any]) -> str:
    return counted(count, "bar") + f", price {price:.15g}" * ("stocks" in details)


def _pattern(pattern: dict[str, Any]) -> str:
    runs = Counter(zip(pattern["pieces"], pattern["names"], strict=True)).items()
    pieces = (times(copies, size) + f" ({name})" * bool(name) for (size, name), copies in runs)
    sizes = f"{length(pattern['stock']):>9} {length(pattern['waste']):>9}"
    return f"{pattern['count']:>6} {sizes}  {' + '.join(pieces)}"


def _as_stock(offcut: dict[str, Any]) -> str:
    """At no price, since it is paid for. Endless decimals are cut off, never rounded up."""
    size = Decimal(repr(offcut["length"])).quantize(Decimal("1e-6"), ROUND_DOWN).normalize()
    material = f":{offcut['material']}" * bool(offcut["material"])
    return shlex.quote(f"{size:f}x{offcut['count']}@0{material}")
