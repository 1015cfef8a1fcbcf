"""A plan in words, for the terminal and for pictures."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import ROUND_DOWN, Decimal
from fractions import Fraction
from typing import Any

from ffcgjax.formats.text import counted
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.stops import clock

_TIMES = "arrival", "wait", "start", "departure", "return"
Details = Mapping[str, Any]
"""A result's, which hold the `unit` and the `notation` of its lengths."""


def size_of(plan: Plan, details: Details) -> str:
    if plan.routes:
        size = f"{counted(len(plan.routes), 'route')}, distance {round(plan.distance or 0, 4):.12g}"
        return size + f", cost {plan.objective:.15g}" * ("vehicle_cost" in details)
    return _bars(sum(part["bars"] for part in plan.materials or ()), plan.objective, details)


def plan_table(plan: Plan, details: Details) -> list[str]:
    if plan.routes:
        return _route_tables(plan, details)
    lines, parts = [], {part["material"]: [part] for part in plan.materials or ()}
    for pattern in plan.patterns or ():
        parts[pattern["material"]].append(pattern)
    for material, (part, *patterns) in parts.items():
        if material or len(parts) > 1:
            size = _bars(part["bars"], part["price"], details)
            lines.append(f"{material or 'no material'}: {size}")
        rows = [_pattern(pattern, details) for pattern in patterns]
        lines += [*_aligned([("bars", "stock", "offcut", "pieces"), *rows], (6, 9, 9)), ""]
    lines += ["to buy, or take from the shelf:", *(f"  {p}" for p in purchases(plan, details))]
    if plan.offcuts is not None:
        shelf = " ".join(map(_as_stock, plan.offcuts))
        lines += [
            "",
            f"offcuts to keep: --stocks {shelf}" if shelf else "no offcut is long enough to keep",
        ]
    return lines


def purchases(plan: Plan, details: Details) -> list[str]:
    return [
        f"{entry['count']} x {measure(entry['stock'], details)} {entry['material']}".strip()
        + f" at {entry['price']:.12g}" * ("stocks" in details)
        for entry in plan.purchases or ()
    ]


def times(copies: int, size: float, details: Details) -> str:
    return f"{copies} x " * (copies > 1) + length(size, details)


def length(size: float, details: Details) -> str:
    """As the user wrote lengths, and in full unless a change of units left endless decimals."""
    notation, unit = details.get("notation"), details.get("unit")
    has_feet = notation == "feet" and unit in ("ft", "in")
    size = size * 12 if has_feet and unit == "ft" else size
    exact = Fraction(round(128 * size), 128)  # a tape has no other fractions
    if not notation or abs(exact - size) > 1e-12 * size:
        size = size if float(f"{size:.15g}") == size else float(f"{size:.7g}")
        feet, rest = divmod(Decimal(repr(size)), 12) if has_feet else (0, size)
        text = f"{float(rest):.15g}"
    else:
        feet, inches = divmod(exact, 12) if has_feet else (0, exact)
        whole, part = divmod(inches, 1)
        text = f"{whole} " * bool(whole or feet or not part) + f"{part}" * bool(part)
    return f"{int(feet)}' " * bool(feet) + f'{text.strip()}"' if has_feet else text.strip()


def measure(size: float, details: Details) -> str:
    """A length with its unit."""
    text = length(size, details)
    return text if text.endswith('"') else f"{text} {details.get('unit', '')}".strip()


def _route_tables(plan: Plan, details: Details) -> list[str]:
    def shown(figures: dict[str, Any], names: Sequence[str]) -> list[str]:
        is_clock = ["times" in details and name in _TIMES for name in names]
        pairs = zip(map(figures.__getitem__, names), is_clock, strict=True)
        return [clock(n) if as_clock else f"{round(n, 3):.15g}" for n, as_clock in pairs]

    whole, each = ("distance", "load", "departure", "return"), ("arrival", "wait", "start", "load")
    has_names = any("name" in stop for stops in plan.schedules or () for stop in stops)
    routes = [["route", "distance", "load", "may leave", "return", "customers"]]
    visits = [["route", "customer", *each, "on board", "name" * has_names]]
    parts = zip(plan.trips or (), plan.stops or (), plan.schedules or (), strict=True)
    for number, (trip, route, stops) in enumerate(parts, 1):
        routes.append([str(number), *shown(trip, whole), " ".join(map(str, route))])
        for stop in stops:
            figures = shown(stop, (*each, "on_board"))
            visits.append([str(number), str(stop["stop"]), *figures, stop.get("name", "")])
    return [*_aligned(routes, (5, *[9] * 4)), "", *_aligned(visits, (5, *[9] * 6))]


def _aligned(rows: Sequence[Sequence[str]], least: Sequence[int]) -> list[str]:
    """To the right, in at least those widths. The last column is text."""
    widths = [max(own, *(len(row[n]) for row in rows)) for n, own in enumerate(least)]
    return [f"{' '.join(map(str.rjust, row, widths))}  {row[-1]}".rstrip() for row in rows]


def _bars(count: int, price: float, details: Details) -> str:
    return counted(count, "bar") + f", price {price:.15g}" * ("stocks" in details)


def _pattern(pattern: dict[str, Any], details: Details) -> tuple[str, ...]:
    runs = Counter(zip(pattern["pieces"], pattern["names"], strict=True)).items()
    pieces = (times(n, size, details) + f" ({name})" * bool(name) for (size, name), n in runs)
    sizes = (measure(pattern[part], details) for part in ("stock", "waste"))
    return str(pattern["count"]), *sizes, " + ".join(pieces)


def _as_stock(offcut: dict[str, Any]) -> str:
    """At no price, since it is paid for. Endless decimals are cut off, never rounded up."""
    size = Decimal(repr(offcut["length"])).quantize(Decimal("1e-6"), ROUND_DOWN).normalize()
    material = f":{offcut['material']}" * bool(offcut["material"])
    return shlex.quote(f"{size:f}x{offcut['count']}@0{material}")
