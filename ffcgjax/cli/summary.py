"""A result as text for people."""

from dataclasses import asdict
from typing import Any

from ffcgjax.colgen.result import Result

COLUMNS_SHOWN = 10


def summary(result: Result) -> str:
    phases = asdict(result.seconds)
    total = phases.pop("total")
    details = [
        f"{name.replace('_', ' ')} {f'{value:.12g}' if isinstance(value, float) else value}"
        for name, value in result.details.items()
        if value is not None
    ]
    unscored = "; too small a master for the network" * bool(result.unscored_rounds)
    facts = {
        "instance": f"{result.instance} ({', '.join(details)})",
        "status": f"{result.status}: {result.message}" if result.message else result.status,
        "objective": f"{result.objective:.10g}",
        "lower bound": f"{result.lower_bound:.10g}",
        "selector": f"{result.selector}, {result.preset} preset",
        "iterations": f"{result.iterations}, adding {result.columns_added} columns{unscored}",
        "seconds": f"{total:.3f} ({', '.join(f'{name} {s:.3f}' for name, s in phases.items())})",
    }
    lines = [f"{name:<12} {fact}" for name, fact in facts.items()]
    if result.columns:
        columns = sorted(result.columns, key=lambda column: -column["value"])
        lines += ["", f"{'value':>12} column"]
        lines += [
            f"{column['value']:>12.4f} {_spell(column)}" for column in columns[:COLUMNS_SHOWN]
        ]
        if len(columns) > COLUMNS_SHOWN:
            lines.append(f"{'':12} and {len(columns) - COLUMNS_SHOWN} more; --json lists them all")
    return "\n".join(lines)


def _spell(column: dict[str, Any]) -> str:
    if "route" in column:
        return f"route {' '.join(map(str, column['route']))}, distance {column['cost']:.10g}"
    cuts = zip(column["copies"], column["widths"], strict=True)
    return " + ".join(f"{copies} x {width}" if copies > 1 else f"{width}" for copies, width in cuts)
