"""A plan as a file: a cut list for the saw, or a VRPLIB solution."""

from collections import Counter
from pathlib import Path

from ffcgjax import atomic
from ffcgjax.colgen.plan import Plan
from ffcgjax.spreadsheet import csv_lines

HEADING = "pattern", "bars", "length", "per bar", "quantity", "name", "offcut"


def write_plan(plan: Plan, path: Path) -> None:
    # The mark tells Excel that the names are UTF-8.
    atomic.write_text(path, _solution(plan) if plan.routes else "\ufeff" + _cut_list(plan))


def _cut_list(plan: Plan) -> str:
    lines: list[tuple[object, ...]] = [HEADING]
    for number, pattern in enumerate(plan.patterns or (), 1):
        bars = pattern["count"]
        for (length, name), each in Counter(
            zip(pattern["pieces"], pattern["names"], strict=True)
        ).items():
            lines.append((number, bars, length, each, bars * each, name, pattern["waste"]))
    return csv_lines(lines)


def _solution(plan: Plan) -> str:
    numbered = enumerate(plan.routes or (), 1)
    lines = [f"Route #{number}: {' '.join(map(str, route))}\n" for number, route in numbered]
    return "".join(lines) + f"Cost {plan.objective:.15g}\n"
