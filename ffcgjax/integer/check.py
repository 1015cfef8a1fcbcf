"""Holds a plan against its problem's rows, in plain Python and apart from every solver.

A problem with a search of its own also has a check of its own, which fails through `require`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.errors import RunError

ShownColumn = Mapping[str, Any]
"""An entry of `Plan.columns`: a `value`, a `cost`, and by default `rows` and `coefficients`."""

_TOLERANCE = 1e-7  # of the terms of a row or of the objective
_ENTRY_SHARE = 1e-3  # of a row's smallest entry: even a long sum may miss its side by no more
_FLOAT_ERROR = 1e-12  # of a row's terms: the least tolerance
_WHOLE = 1e-6


def require(holds: bool, fault: str) -> None:
    """Raise a `RunError` that names the fault, unless a plan's condition holds."""
    if not holds:
        raise RunError(f"the plan failed its check: {fault}")


def are_checkable(columns: object) -> bool:
    """Whether a user's `Plan.columns` has the documented form, with a value and a cost in each."""
    return isinstance(columns, list) and all(
        isinstance(column, Mapping)
        and isinstance(column.get("value"), Real)
        and isinstance(column.get("cost"), Real)
        for column in columns
    )


class PlanCheck:
    """Finds what is wrong with a plan. Each row's tolerance is in that row's own unit."""

    def __init__(self, rows: Rows, known: Columns) -> None:
        """The `known` columns tell the unit of a row in which the plan has no entry."""
        self._rows = rows
        self._known = known

    def first_fault(self, columns: Sequence[ShownColumn], objective: float) -> str | None:
        """Describe a fault of the plan, or return None if it has none.

        The rows are checked only if every column shows its `rows` and `coefficients`.
        """
        return next(self._faults(columns, objective), None)

    def _faults(self, columns: Sequence[ShownColumn], objective: float) -> Iterator[str]:
        for value in (float(column["value"]) for column in columns):
            if not (-_WHOLE <= value < math.inf and abs(value - round(value)) <= _WHOLE):
                yield f"a column has the value {value:.9g}, which is not a whole number from 0 up"
        if all(map(_shows_entries, columns)):
            yield from self._broken_rows(columns)
        costs = [float(column["value"]) * float(column["cost"]) for column in columns]
        total = sum(costs)
        if not abs(total - objective) <= _TOLERANCE * sum(map(abs, costs)):
            yield f"its columns cost {total:.9g}, and its objective is {float(objective):.9g}"

    def _broken_rows(self, columns: Sequence[ShownColumn]) -> Iterator[str]:
        lower, upper, _ = self._rows
        terms = defaultdict[int, list[float]](list)
        smallest = defaultdict[int, float](lambda: math.inf)
        for column in columns:
            for row, entry in zip(column["rows"], column["coefficients"], strict=True):
                if entry:
                    terms[row].append(float(column["value"]) * float(entry))
                    smallest[row] = min(smallest[row], abs(float(entry)))
        for row in terms.keys() - range(len(lower)):
            yield f"a column has an entry in row {row}, which does not exist"
        for row, (least, most) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
            activity = math.fsum(terms[row])
            if least <= activity <= most:
                continue
            entry = smallest[row] if terms[row] else self._smallest_known(row)
            size = entry + sum(map(abs, terms[row]))
            tolerance = max(min(_TOLERANCE * size, _ENTRY_SHARE * entry), _FLOAT_ERROR * size)
            if not least - tolerance <= activity <= most + tolerance:
                name = self._rows.name_of(row)
                yield f"{name} gets {activity:.9g}, outside [{least:.9g}, {most:.9g}]"

    def _smallest_known(self, row: int) -> float:
        entries = self._known.values[self._known.rows == row].tolist()
        return float(min((abs(entry) for entry in entries if entry), default=0.0))


def _shows_entries(column: ShownColumn) -> bool:
    """Whether a column lists its entries. A problem may use those two keys for other things."""
    rows = column.get("rows")
    entries = column.get("coefficients")
    return (
        isinstance(rows, list | tuple | np.ndarray)
        and isinstance(entries, list | tuple | np.ndarray)
        and len(rows) == len(entries)
        and all(isinstance(row, Integral) for row in rows)
        and all(isinstance(entry, Real) for entry in entries)
    )
