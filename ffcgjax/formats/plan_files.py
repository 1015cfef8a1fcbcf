"""A plan as a file: a cut list for the saw, a table of stops, or a VRPLIB solution."""

from collections import Counter, UserString
from pathlib import Path

from ffcgjax import atomic
from ffcgjax.formats.plan_text import Details, has_named_stops, measure
from ffcgjax.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.stops import Stops, clock
from ffcgjax.spreadsheet import csv_lines

HEADING = ("pattern", "bars", "length", "per bar", "quantity", "name", "offcut")
"""How a cutting plan starts, by which the reader knows it."""

_Table = list[list[object]]
"""A heading, and then the rows."""


def plan_suffixes(problem: object) -> tuple[str, ...]:
    """Return the suffixes of the files in which a problem's plan can be written."""
    return (".sol", ".csv") if isinstance(problem, RoutingModel) else (".csv",)


def write_plan(
    problem: object, plan: Plan, details: Details, warnings: list[str], path: Path
) -> None:
    """Write a cutting or routing plan, in the format that the path's suffix names."""
    if isinstance(problem, RoutingModel) and path.suffix.lower() == ".sol":
        atomic.write_text(path, _vrplib_solution(plan, problem.stops))
        return
    heading, *rows = _stop_table(plan, details) if plan.routes else _cut_list(plan, details)
    if warnings:  # in a column, so that the file stays one table
        heading.append("warning")
        for place, row in enumerate(rows):
            row.append(" ".join(warnings[place :: len(rows)]))
    text = csv_lines([heading, *rows])
    # The mark tells Excel that the names are UTF-8.
    atomic.write_text(path, text if plan.routes and text.isascii() else f"\ufeff{text}")


def _cut_list(plan: Plan, details: Details) -> _Table:
    """Return a row for each kind of piece of each pattern.

    The column `buy` totals the bars of a stock and material, in the first row that uses them.
    """
    heading: list[object] = [*HEADING, "stock", "material", "buy"]
    if "unit" in details:
        heading.append("unit")
    if "notation" in details:
        heading.append("cut")
    table = [heading]
    to_buy = {(p["stock"], p["material"], p["price"]): p["count"] for p in plan.purchases or ()}
    for number, pattern in enumerate(plan.patterns or (), 1):
        bars = pattern["count"]
        origin = pattern["stock"], pattern["material"]
        pieces = Counter(zip(pattern["pieces"], pattern["names"], strict=True))
        for (length, name), per_bar in pieces.items():
            row = [number, bars, length, per_bar, bars * per_bar, name, pattern["waste"], *origin]
            row.append(to_buy.pop((*origin, pattern["price"]), ""))
            if "unit" in details:
                row.append(details["unit"])
            if "notation" in details:
                row.append(measure(length, details))
            table.append(row)
    return table


def _stop_table(plan: Plan, details: Details) -> _Table:
    """Return a row for each stop of each route."""
    keys = ["arrival", "start", "load", "wait", "on_board"]
    if has_named_stops(plan):
        keys.append("name")
    table: _Table = [["route", "stop", "customer", *keys]]
    for route, stops in enumerate(plan.schedules or (), 1):
        for place, stop in enumerate(stops, 1):
            cells = {key: stop.get(key, "") for key in keys}
            if "times" in details:
                cells |= {key: _time_of_day(stop[key]) for key in ("arrival", "wait", "start")}
            table.append([route, place, stop["stop"], *cells.values()])
    return table


def _time_of_day(minutes: float) -> object:
    """Return a cell that is not escaped as text, so that a spreadsheet reads it as a time."""
    return UserString(clock(minutes))


def _vrplib_solution(plan: Plan, stops: Stops) -> str:
    """Return the text of a `.sol` file. It counts the nodes from 0, whatever they are called."""
    lines = []
    for number, route in enumerate(plan.routes or (), 1):
        nodes = " ".join(str(stops.positions[node]) for node in route)
        lines.append(f"Route #{number}: {nodes}\n")
    return "".join(lines) + f"Cost {plan.objective:.15g}\n"
