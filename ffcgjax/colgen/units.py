"""The units in which an LP solver sees the rows and the costs. Axes: R rows, K columns.

Solvers have absolute tolerances, and HiGHS drops entries up to 1e-9. So a row or a cost of extreme
size is divided by a power of two, which rounds nothing. Ordinary ones are left as they are.
Where every side is tiny beside its row's entries, the columns' values get a unit too.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.colgen.solvers.protocol import Solution

NO_COST = 2.0**-100
"""The unit of costs while all are 0, so that the first other one shows at any scale."""
_SMALL_COST = 2.0**-6
_SMALL_ROW = 2.0**-10
_LARGE_ROW = 2.0**16
_SMALL_VALUE = 2.0**-16
_NEGLIGIBLE_SIDE = 2.0**-44  # of the row's largest entry: such a side is the rounding of a 0


def cost_unit(columns: Columns) -> float:
    """Return 1, or for small costs a power of two near their median."""
    costs = np.abs(columns.costs[columns.costs != 0])
    if not len(costs):
        return NO_COST
    typical = float(np.sort(costs)[len(costs) // 2])
    return 1.0 if typical >= _SMALL_COST else 2.0 ** math.floor(math.log2(typical))


class RowUnits:
    """The unit of each row, from its side and from the largest entry that it has shown.

    Attributes:
        values: [R] the unit of each row's entries. That of its sides is this times `column_value`.
        column_value: the unit of the columns' values.
        are_ones: whether no unit has ever left 1.
    """

    def __init__(self, rows: Rows) -> None:
        self.values = np.ones(len(rows.lower))
        self.column_value = 1.0
        self.are_ones = True
        self._sides = np.abs(rows.sides)
        self._widest_sides = np.maximum(self._sides, np.abs(rows.upper_sides))
        self._largest = np.zeros(len(rows.lower))
        self._smallest = np.full(len(rows.lower), np.inf)
        self._is_settled = False  # every row has shown an entry, and none is extreme

    @property
    def are_empty(self) -> np.ndarray:
        """bool [R]: the rows that have shown no entry."""
        return np.asarray(self._largest == 0)

    def note(self, columns: Columns) -> bool:
        """Take in the entries of new columns, and return whether any unit has changed."""
        if self._is_settled and columns.values.dot(columns.values) <= _LARGE_ROW**2:
            return False
        entries = np.abs(columns.values)
        with suppress(IndexError):  # the solver refuses a missing row
            np.fmax.at(self._largest, columns.rows, entries)
            np.fmin.at(self._smallest, columns.rows, np.where(entries > 0, entries, np.inf))
        column_value = self._column_value()
        has_changed = column_value != self.column_value
        self.column_value = column_value
        sizes = self._sizes()
        in_units = sizes / self.values
        is_extreme = (in_units < _SMALL_ROW) | (in_units > _LARGE_ROW)
        has_changed |= bool(is_extreme.any())
        if has_changed:
            self.values = np.where(is_extreme, 2.0 ** np.floor(np.log2(sizes)), self.values)
            self.are_ones = False
        self._is_settled = self.are_ones and bool(self._largest.all())
        return has_changed

    def _column_value(self) -> float:
        """Return a unit of at most 1, near the greatest value at which an entry fills a side."""
        size = (self._widest_sides / self._smallest).max(initial=0)
        if size >= 1:
            return 1.0
        if not size or _SMALL_VALUE <= size / self.column_value <= 1 / _SMALL_VALUE:
            return self.column_value
        return 2.0 ** math.floor(math.log2(size))

    def _sizes(self) -> np.ndarray:
        """Return [R] the smaller of each row's side and largest entry, of those that are not 0."""
        sides = self._sides / self.column_value
        sides = np.where(sides > _NEGLIGIBLE_SIDE * self._largest, sides, np.inf)
        sizes = np.minimum(sides, np.where(self._largest > 0, self._largest, np.inf))
        return np.where(sizes < np.inf, sizes, self.values)


class Units(NamedTuple):
    """Converts an LP to a solver's units, and its solution back."""

    cost: float
    rows: np.ndarray | None  # [R] of the entries; None where all units but the cost's are 1
    value: float = 1.0  # of the columns' values

    @classmethod
    def of(cls, rows: Rows, columns: Columns) -> Self:
        """Return the units that suit an LP with these rows and columns."""
        row_units = RowUnits(rows)
        row_units.note(columns)
        return cls.joining(cost_unit(columns), row_units)

    @classmethod
    def joining(cls, cost: float, row_units: RowUnits) -> Self:
        """Return this unit of cost, with the units that the rows have now."""
        return cls(cost, None if row_units.are_ones else row_units.values, row_units.column_value)

    def of_rows(self, rows: Rows) -> Rows:
        if self.rows is None:
            return rows
        units = self.rows * self.value
        return Rows(rows.lower / units, rows.upper / units, rows.names)

    def of_columns(self, columns: Columns) -> Columns:
        if self.cost != 1:
            columns = replace(columns, costs=columns.costs / self.cost)
        if self.rows is not None:
            units = self.rows.take(columns.rows, mode="clip")  # the solver refuses a missing row
            columns = replace(columns, values=columns.values / units)
        return columns

    def of_solution(self, solution: Solution) -> Solution:
        """Return a solution of the problem's LP in the solver's units."""
        rows = None if self.rows is None else 1 / self.rows
        return Units(1 / self.cost, rows, 1 / self.value).restored(solution)

    def restored(self, solution: Solution) -> Solution:
        """Return a solver's solution in the problem's own units."""
        if self.cost == 1 and self.rows is None:
            return solution
        duals = solution.duals * self.cost
        if self.rows is not None and len(duals):
            duals = duals / self.rows
        return solution._replace(
            objective=solution.objective * self.cost * self.value,
            primal=solution.primal * self.value,
            duals=duals,
            violation=solution.violation and solution.violation * self.cost,
        )
