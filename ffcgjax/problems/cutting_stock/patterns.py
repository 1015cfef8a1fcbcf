"""A cutting problem as arrays, and its patterns as columns. R is the number of widths."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns

Pattern = tuple[tuple[int, int], ...]
"""(row, copies), by row."""


class CuttingArrays(NamedTuple):
    roll_length: int
    widths: np.ndarray  # int64 [R], distinct
    demands: np.ndarray  # int64 [R]

    def pattern_columns(
        self, starts: np.ndarray, items: np.ndarray, copies: np.ndarray, waste: np.ndarray
    ) -> Columns:
        """Patterns cost one roll each; their feature is the wasted share of the roll."""
        return Columns(starts, items, copies, np.ones(len(waste)), waste / self.roll_length)

    def columns_of(self, patterns: Sequence[Pattern]) -> Columns:
        entries = np.array([entry for pattern in patterns for entry in pattern], np.int64)
        rows, copies = entries.reshape(-1, 2).T
        starts = np.cumsum([0, *map(len, patterns)], dtype=np.int32)
        waste = self.roll_length - np.diff(
            np.append(0, (self.widths[rows] * copies).cumsum())[starts]
        )
        return self.pattern_columns(starts, rows.astype(np.int32), copies.astype(np.float64), waste)


def patterns_in(columns: Columns) -> list[Pattern]:
    entries = list(
        zip(columns.rows.tolist(), columns.values.astype(np.int64).tolist(), strict=True)
    )
    return [tuple(sorted(entries[start:end])) for start, end in pairwise(columns.starts.tolist())]
