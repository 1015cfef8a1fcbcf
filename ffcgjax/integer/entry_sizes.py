"""The range of each row's entries, and the units that suit whole values. Axes: R rows.

The LP's units follow a row's largest entry, which may shrink its smallest until HiGHS drops it. One
copy of such a column can decide whether a plan is feasible. So these units keep both in reach.
"""

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows

_SMALLEST, _LARGEST = 2.0**-20, 2.0**26  # the entries of a row that is left as it is
_LEAST_LARGEST = 0.5  # and its largest entry is at least this
_NOISE = 1e-13  # of a row's largest entry: a smaller one is a rounding error


class EntrySizes:
    """The least and the greatest absolute entry of each row, over the columns seen.

    Attributes:
        smallest: [R]; inf for a row without entries.
        largest: [R]; 0 for a row without entries.
        sides: [R] the greater absolute value of a row's finite sides; 0 for a free row.
    """

    def __init__(self, rows: Rows, columns: Columns) -> None:
        self.sides = np.maximum(np.abs(rows.sides), np.abs(rows.upper_sides))
        self.smallest = np.full(len(rows.lower), np.inf)
        self.largest = np.zeros(len(rows.lower))
        self.include(columns)

    def include(self, columns: Columns) -> None:
        """Take the entries of more columns into account."""
        sizes = np.abs(columns.values)
        np.minimum.at(self.smallest, columns.rows, np.where(sizes > 0, sizes, np.inf))
        np.maximum.at(self.largest, columns.rows, sizes)

    def units(self) -> np.ndarray:
        """Return [R] powers of two that bring the entries near 1. An ordinary row gets 1."""
        without_entries = np.where(self.sides > 0, np.minimum(self.sides, 1), 1)
        largest = np.where(self.largest > 0, self.largest, without_entries)
        smallest = np.minimum(self.smallest, largest)
        smallest = np.where(smallest > _NOISE * largest, smallest, largest)
        is_ordinary = (smallest >= _SMALLEST) & (largest >= _LEAST_LARGEST) & (largest <= _LARGEST)
        middle = (np.log2(smallest) + np.log2(largest)) / 2
        return np.where(is_ordinary, 1.0, 2.0 ** np.floor(middle))
