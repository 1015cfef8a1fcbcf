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

Details = Mapping[str, Any]
"""A result's `details`, which hold the `unit` and the `notation` of its lengths."""

_TIMES = "arrival", "wait", "start", "departure", "return"


def size_of(plan: Plan, details: Details) -> str:
    """Return a plan's headline, as in `3 routes, distance 412` or `7 bars`."""
    if not plan.routes:
        return _bars(sum(part["bars"] for part in plan.materials or ()), plan.objective, details)
    size = f"{counted(len(plan.routes), 'route')}, distance {round(plan.distance or 0, 4):.12g}"
    return f"{size}, cost {plan.objective:.15g}" if "vehicle_cost" in details else size


def plan_table(plan: Plan, details: Details) -> list[str]:
    """Return the lines of text that show a whole plan."""
    return _route_tables(plan, details) if plan.routes else _cutting_tables(plan, details)


def purchases(plan: Plan, details: Details) -> list[str]:
    """Return a line for each stock to buy, as in `4 x 6000 mm Oak at 12`."""
    lines = []
    for entry in plan.purchases or ():
        bars = f"{entry['count']} x {measure(entry['stock'], details)} {entry['material']}".strip()
        lines.append(f"{bars} at {entry['price']:.12g}" if "stocks" in details else bars)
    return lines


def has_named_stops(plan: Plan) -> bool:
    """Whether any stop of a routing plan has a name."""
    return any("name" in stop for stops in plan.schedules or () for stop in stops)


def times(copies: int, size: float, details: Details) -> str:
    """Return copies of a length as `3 x 720`, and a single one as `720`."""
    text = length(size, details)
    return f"{copies} x {text}" if copies > 1 else text


def length(size: float, details: Details) -> str:
    """Return a length in the user's notation: decimals, fractions, or feet and inches."""
    notation = details.get("notation")
    unit = details.get("unit")
    has_feet = notation == "feet" and unit in ("ft", "in")
    if has_feet and unit == "ft":
        size *= 12
    exact = Fraction(round(128 * size), 128)  # a tape has no other fractions
    if notation and abs(exact - size) <= 1e-12 * size:
        feet, text = _in_fractions(exact, has_feet)
    else:
        feet, text = _in_decimals(size, has_feet)
    if not has_feet:
        return text
    return f"{feet}' {text}\"" if feet else f'{text}"'


def _in_fractions(size: Fraction, has_feet: bool) -> tuple[int, str]:
    """Return the feet if they are shown, and the rest as in `3 1/2`."""
    feet, rest = divmod(size, 12) if has_feet else (0, size)
    whole, part = divmod(rest, 1)
    if not part:
        return feet, str(whole)
    return feet, f"{whole} {part}" if whole or feet else str(part)


def _in_decimals(size: float, has_feet: bool) -> tuple[int, str]:
    """Return the feet if they are shown, and the rest with all its decimals."""
    if float(f"{size:.15g}") != size:  # a change of units has left endless decimals
        size = float(f"{size:.7g}")
    feet, rest = divmod(Decimal(repr(size)), 12) if has_feet else (0, size)
    return int(feet), f"{float(rest):.15g}"


def measure(size: float, details: Details) -> str:
    """Return a length with its unit."""
    text = length(size, details)
    return text if text.endswith('"') else f"{text} {details.get('unit', '')}".strip()


def _cutting_tables(plan: Plan, details: Details) -> list[str]:
    """Return a table of patterns for each material, what to buy, and the offcuts to keep."""
    materials = plan.materials or []
    patterns: dict[str, list[Sequence[str]]] = {part["material"]: [] for part in materials}
    for pattern in plan.patterns or ():
        patterns[pattern["material"]].append(_pattern_cells(pattern, details))
    lines = []
    for part in materials:
        if part["material"] or len(materials) > 1:
            size = _bars(part["bars"], part["price"], details)
            lines.append(f"{part['material'] or 'no material'}: {size}")
        rows = [("bars", "stock", "offcut", "pieces"), *patterns[part["material"]]]
        lines += [*_aligned(rows, least_widths=(6, 9, 9)), ""]
    lines.append("to buy, or take from the shelf:")
    lines += [f"  {purchase}" for purchase in purchases(plan, details)]
    if plan.offcuts:
        lines += ["", f"offcuts to keep: --stocks {' '.join(map(_as_stock, plan.offcuts))}"]
    elif plan.offcuts is not None:
        lines += ["", "no offcut is long enough to keep"]
    return lines


def _route_tables(plan: Plan, details: Details) -> list[str]:
    """Return a table of the routes, and one of their stops."""

    def cells(figures: dict[str, Any], *keys: str) -> list[str]:
        return [
            clock(figures[key])
            if "times" in details and key in _TIMES
            else f"{round(figures[key], 3):.15g}"
            for key in keys
        ]

    name_heading = "name" if has_named_stops(plan) else ""
    routes = [["route", "distance", "load", "may leave", "return", "customers"]]
    visits = [["route", "customer", "arrival", "wait", "start", "load", "on board", name_heading]]
    parts = zip(plan.trips or (), plan.stops or (), plan.schedules or (), strict=True)
    for number, (trip, route, stops) in enumerate(parts, 1):
        figures = cells(trip, "distance", "load", "departure", "return")
        routes.append([str(number), *figures, " ".join(map(str, route))])
        for stop in stops:
            figures = cells(stop, "arrival", "wait", "start", "load", "on_board")
            visits.append([str(number), str(stop["stop"]), *figures, stop.get("name", "")])
    return [*_aligned(routes, (5, 9, 9, 9, 9)), "", *_aligned(visits, (5, 9, 9, 9, 9, 9, 9))]


def _aligned(rows: Sequence[Sequence[str]], least_widths: Sequence[int]) -> list[str]:
    """Return a table's lines, with the cells to the right and the last column as plain text."""
    widths = [max(least, *(len(row[n]) for row in rows)) for n, least in enumerate(least_widths)]
    return [f"{' '.join(map(str.rjust, row, widths))}  {row[-1]}".rstrip() for row in rows]


def _bars(count: int, price: float, details: Details) -> str:
    bars = counted(count, "bar")
    return f"{bars}, price {price:.15g}" if "stocks" in details else bars


def _pattern_cells(pattern: dict[str, Any], details: Details) -> tuple[str, ...]:
    pieces = []
    kinds = Counter(zip(pattern["pieces"], pattern["names"], strict=True))
    for (size, name), copies in kinds.items():
        text = times(copies, size, details)
        pieces.append(f"{text} ({name})" if name else text)
    stock = measure(pattern["stock"], details)
    waste = measure(pattern["waste"], details)
    return str(pattern["count"]), stock, waste, " + ".join(pieces)


def _as_stock(offcut: dict[str, Any]) -> str:
    """Return an offcut as an argument of `--stocks`, free since it is paid for."""
    # Endless decimals are cut off, and never rounded up.
    size = Decimal(repr(offcut["length"])).quantize(Decimal("1e-6"), ROUND_DOWN).normalize()
    material = f":{offcut['material']}" if offcut["material"] else ""
    return shlex.quote(f"{size:f}x{offcut['count']}@0{material}")
