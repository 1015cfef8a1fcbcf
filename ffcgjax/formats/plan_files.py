"""A plan as a file: a cut list for the saw, a table of stops, or a VRPLIB solution."""

from collections import Counter
from pathlib import Path

from ffcgjax import atomic
from ffcgjax.colgen.plan import Plan
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.spreadsheet import csv_lines

HEADING = ("pattern", "bars", "length", "per bar", "quantity", "name", "offcut")
"""How a cutting plan starts, by which the reader knows it."""


def plan_suffixes(problem: object) -> tuple[str, ...]:
    return (".sol", ".csv") if isinstance(problem, RoutingModel) else (".csv",)


def write_plan(plan: Plan, path: Path) -> None:
    # The mark tells Excel that the names are UTF-8.
    if not plan.routes:
        atomic.write_text(path, "\ufeff" + _cut_list(plan))
    else:
        atomic.write_text(path, _stops(plan) if path.suffix.lower() == ".csv" else _solution(plan))


def _cut_list(plan: Plan) -> str:
    """`buy` totals the bars of a stock and material, in the first row that uses them."""
    lines: list[tuple[object, ...]] = [(*HEADING, "stock", "material", "buy")]
    to_buy = {(p["stock"], p["material"], p["price"]): p["count"] for p in plan.purchases or ()}
    for number, pattern in enumerate(plan.patterns or (), 1):
        bars, origin = pattern["count"], (pattern["stock"], pattern["material"])
        for (length, name), each in Counter(
            zip(pattern["pieces"], pattern["names"], strict=True)
        ).items():
            cut = number, bars, length, each, bars * each, name, pattern["waste"]
            lines.append((*cut, *origin, to_buy.pop((*origin, pattern["price"]), "")))
    return csv_lines(lines)


def _stops(plan: Plan) -> str:
    rows = (
        (route, place, *stop.values())
        for route, stops in enumerate(plan.schedules or (), 1)
        for place, stop in enumerate(stops, 1)
    )
    return csv_lines([("route", "stop", "customer", "arrival", "start", "load"), *rows])


def _solution(plan: Plan) -> str:
    numbered = enumerate(plan.routes or (), 1)
    lines = [f"Route #{number}: {' '.join(map(str, route))}\n" for number, route in numbered]
    return "".join(lines) + f"Cost {plan.objective:.15g}\n"
