"""A plan as a file: a cut list for the saw, a table of stops, or a VRPLIB solution."""

from collections import Counter, UserString
from pathlib import Path

from ffcgjax import atomic
from ffcgjax.formats.plan_text import Details, measure
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.stops import Stops, clock
from ffcgjax.spreadsheet import csv_lines

HEADING = ("pattern", "bars", "length", "per bar", "quantity", "name", "offcut")
"""How a cutting plan starts, by which the reader knows it."""


def plan_suffixes(problem: object) -> tuple[str, ...]:
    return (".sol", ".csv") if isinstance(problem, RoutingModel) else (".csv",)


def write_plan(
    problem: object, plan: Plan, details: Details, warnings: list[str], path: Path
) -> None:
    if isinstance(problem, RoutingModel) and path.suffix.lower() == ".sol":
        atomic.write_text(path, _solution(plan, problem.stops))
        return
    rows = _stops(plan, details) if plan.routes else _cut_list(plan, details)
    if warnings:  # in a column, so that the file stays one table
        rows[0].append("warning")
        for place, row in enumerate(rows[1:]):
            row.append(" ".join(warnings[place :: len(rows) - 1]))
    text = csv_lines(rows)
    # The mark tells Excel that the names are UTF-8.
    atomic.write_text(path, text if plan.routes and text.isascii() else f"\ufeff{text}")


def _cut_list(plan: Plan, details: Details) -> list[list[object]]:
    """`buy` totals the bars of a stock and material, in the first row that uses them."""
    has_unit, has_notation = "unit" in details, "notation" in details
    heading = *HEADING, "stock", "material", "buy", *["unit"] * has_unit, *["cut"] * has_notation
    rows: list[list[object]] = [list(heading)]
    to_buy = {(p["stock"], p["material"], p["price"]): p["count"] for p in plan.purchases or ()}
    for number, pattern in enumerate(plan.patterns or (), 1):
        bars, origin = pattern["count"], (pattern["stock"], pattern["material"])
        pieces = Counter(zip(pattern["pieces"], pattern["names"], strict=True))
        for (length, name), each in pieces.items():
            cut = number, bars, length, each, bars * each, name, pattern["waste"]
            terms = [details.get("unit")] * has_unit + [measure(length, details)] * has_notation
            rows.append([*cut, *origin, to_buy.pop((*origin, pattern["price"]), ""), *terms])
    return rows


def _stops(plan: Plan, details: Details) -> list[list[object]]:
    figures = "arrival", "start", "load", "wait", "on_board"
    has_names = any("name" in stop for stops in plan.schedules or () for stop in stops)
    rows: list[list[object]] = [["route", "stop", "customer", *figures, *["name"] * has_names]]
    for route, stops in enumerate(plan.schedules or (), 1):
        for place, stop in enumerate(stops, 1):
            cells = {name: stop[name] for name in figures}
            if "times" in details:
                cells |= {name: _time_of_day(stop[name]) for name in ("arrival", "wait", "start")}
            name = [stop.get("name", "")] * has_names
            rows.append([route, place, stop["stop"], *cells.values(), *name])
    return rows


def _time_of_day(minutes: float) -> object:
    """Not as text, so that a spreadsheet reads it as a time."""
    return UserString(clock(minutes))


def _solution(plan: Plan, stops: Stops) -> str:
    """VRPLIB's solutions count the instance's nodes from 0, whatever it calls them."""
    routes = (" ".join(str(stops.positions[node]) for node in r) for r in plan.routes or ())
    lines = [f"Route #{number}: {route}\n" for number, route in enumerate(routes, 1)]
    return "".join(lines) + f"Cost {plan.objective:.15g}\n"
