"""Tables as Markdown and LaTeX. Text stays text: nothing in a cell acts as markup."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

Lines = Sequence[Mapping[str, Any]]

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
    # After a line break, these would be read as its arguments.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
}


def markdown(lines: Lines) -> str:
    heading, *body = _cells(lines, lambda text: re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text))
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *body])


def latex(lines: Lines) -> str:
    heading, *body = _cells(lines, lambda text: "".join(_LATEX.get(c, c) for c in text))
    rows = [" & ".join(row) + r" \\" for row in [heading, *body]]
    opening = rf"\begin{{tabular}}{{{'l' * len(heading)}}}"
    parts = [opening, r"\hline", rows[0], r"\hline", *rows[1:], r"\hline", r"\end{tabular}"]
    return "\n".join(parts) + "\n"


def _cells(lines: Lines, escape: Callable[[str], str]) -> list[list[str]]:
    names = list(dict.fromkeys(name for line in lines for name in line))
    rows = [names, *([_as_text(line.get(name)) for name in names] for line in lines)]
    return [[escape(" ".join(cell.split())) for cell in row] for row in rows]


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:#.3g}".rstrip(".")
    return "" if value is None else str(value)
