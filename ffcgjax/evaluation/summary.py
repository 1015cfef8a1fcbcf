"""Means and deviations of an evaluation, and the check that its selectors agree."""

import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from ffcgjax.evaluation.rows import Row

AGREEMENT = 1e-6  # relative
NOT_COUNTED = "not counted"


def grouped(rows: Iterable[Row], *names: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        key = tuple(row[name] for name in names)
        groups.setdefault(key if len(names) > 1 else key[0], []).append(row)
    return groups


def summarise(rows: Sequence[Row], order: Sequence[str] = ()) -> list[dict[str, Any]]:
    """One line for each set and selector.

    The figures cover the instances that every selector with any optimum in the set solved, so
    that a selector never gains by failing on the hard ones.
    """
    lines, ranks = [], {selector: rank for rank, selector in enumerate(order)}
    for name, members in sorted(grouped(rows, "set").items(), key=lambda pair: str(pair[0])):
        groups = grouped(members, "selector")
        solved = {
            selector: {row["file"] for row in group if row["status"] == "optimal"}
            for selector, group in groups.items()
        }
        common = set.intersection(*[files for files in solved.values() if files] or [set()])
        for selector in sorted(groups, key=lambda selector: ranks.get(selector, len(ranks))):
            shared = [row for row in groups[selector] if row["file"] in common & solved[selector]]
            lines.append(
                {
                    "set": name,
                    "selector": selector,
                    "optimal": f"{len(solved[selector])}/{len(groups[selector])}",
                    "compared": len(shared),
                    "iterations": _spread([row["iterations"] for row in shared], 1),
                    "columns": _spread([row["columns_added"] for row in shared], 1),
                    "pricing calls": _spread([row["pricing_calls"] for row in shared], 1),
                    "time, ms": _spread([1000 * row["seconds"] for row in shared], 1),
                    "objective": _spread([row["objective"] for row in shared], 3),
                }
            )
    return lines


def _spread(values: list[Any], digits: int) -> str:
    if not values:
        return ""
    if None in values:  # a mean of the rest would cover other instances than its neighbours
        return NOT_COUNTED
    deviation = statistics.stdev(values) if len(values) > 1 else 0.0
    return f"{statistics.fmean(values):.{digits}f} ± {deviation:.{digits}f}"


def disagreements(rows: Iterable[Row]) -> list[str]:
    """Instances on which one selector's lower bound exceeds another's objective."""
    found = []
    for file, group in grouped((row for row in rows if row["status"] != "error"), "file").items():
        high = max(group, key=lambda row: row["lower_bound"])
        low = min(group, key=lambda row: row["objective"])
        if high["lower_bound"] > low["objective"] + AGREEMENT * max(abs(low["objective"]), 1e-3):
            found.append(
                f"{file}: {high['selector']} proves {high['lower_bound']:.10g}, "
                f"but {low['selector']} reaches {low['objective']:.10g}"
            )
    return found
