"""A result as text for people."""

import math
from dataclasses import asdict
from itertools import repeat
from typing import Any

from ffcgjax.colgen.bound import relative_gap
from ffcgjax.colgen.result import Result
from ffcgjax.formats.plan_text import Details, measure, plan_table, size_of, times
from ffcgjax.plan import Plan

COLUMNS_SHOWN = 10


def summary(result: Result, is_plan_wanted: bool) -> str:
    phases = asdict(result.seconds)
    total = phases.pop("total")
    details = [
        f"{name.replace('_', ' ')} {f'{value:.12g}' if isinstance(value, float) else value}"
        for name, value in result.details.items()
        if value is not None and name != "notation"
    ]
    gap = relative_gap(result.objective, result.lower_bound)
    unscored = "; too small a master for the network" * bool(result.unscored_rounds)
    facts = {
        "instance": f"{result.instance} ({', '.join(details)})",
        "status": f"{result.status}: {result.message}" if result.message else result.status,
        "objective": f"{result.objective:.10g}",
        "lower bound": f"{result.lower_bound:.10g}"
        + f", gap {100 * gap:.3g}%" * (0 < gap < math.inf),
        "selector": f"{result.selector}, {result.preset} preset",
        "iterations": f"{result.iterations}, adding {result.columns_added} columns{unscored}",
        "seconds": f"{total:.3f} ({', '.join(f'{name} {s:.3f}' for name, s in phases.items())})",
    }
    if result.steering:
        facts["selector"] += f", {result.steering} steering"
        facts["iterations"] += f", with {result.pricing_calls} pricing calls"
    if result.plan:  # so that nobody takes the LP's status for the plan's
        of_the_lp = "status", "objective"
        facts = {f"LP {name}" if name in of_the_lp else name: fact for name, fact in facts.items()}
        facts["plan"] = _verdict(result.plan, result)
        if (share := result.plan.material_yield) is not None:
            facts["yield"] = f"{share:.1%} of the bars' length goes into pieces"
    lines = [f"{name:<12} {fact}" for name, fact in facts.items()]
    lines += [f"{'note':<12} {note}" for note in result.notes if note not in result.warnings]
    table = (
        plan_table(result.plan, result.details)
        if result.plan
        else _columns_table(result.columns, result.details)
    )
    lines += ["", *table] if table else []
    if table and not is_plan_wanted:
        whole = "routes" if "customers" in result.details else "bars"
        lines += ["", f"These values are the LP's; for a plan in whole {whole}, add --integer."]
    lines += ["", *(f"{'warning':<12} {w}" for w in result.warnings)] if result.warnings else []
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _verdict(plan: Plan, result: Result) -> str:
    size = size_of(plan, result.details)
    if not plan.optimal:
        return f"{size}, gap {100 * plan.gap:.3g}%: no plan is below {plan.lower_bound:.12g}"
    if plan.objective < result.lower_bound + 1:
        return f"{size}, optimal: it meets the bound"
    return f"{size}, optimal: the search proved that none is better"


def _columns_table(columns: list[dict[str, Any]], details: Details) -> list[str]:
    largest = sorted(columns, key=lambda column: -column["value"])[:COLUMNS_SHOWN]
    lines = [f"{column['value']:>12.4f} {_as_text(column, details)}" for column in largest]
    if len(columns) > COLUMNS_SHOWN:
        lines.append(f"{'':12} and {len(columns) - COLUMNS_SHOWN} more; --json lists them all")
    return [f"{'value':>12} column", *lines] if lines else []


def _as_text(column: dict[str, Any], details: Details) -> str:
    if "route" in column:
        stops = column.get("stops", column["route"])
        return f"route {' '.join(map(str, stops))}, cost {column['cost']:.10g}"
    pieces = " + ".join(map(times, column["copies"], column["widths"], repeat(details)))
    origin = (
        f" from {measure(column['stock'], details)} {column['material']}"
        if "stock" in column
        else ""
    )
    return (pieces + origin).strip()
