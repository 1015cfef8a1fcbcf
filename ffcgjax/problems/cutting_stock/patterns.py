"""The textbook cutting problem as arrays. R is the number of widths."""

from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns


class CuttingArrays(NamedTuple):
    roll_length: int
    widths: np.ndarray  # int64 [R], distinct
    demands: np.ndarray  # int64 [R]

    def pattern_columns(
        self, starts: np.ndarray, items: np.ndarray, copies: np.ndarray, waste: np.ndarray
    ) -> Columns:
        """Patterns cost one roll each; their feature is the wasted share of the roll."""
        costs = np.empty(len(waste))
        costs.fill(1.0)  # `np.ones` takes twice as long, in every iteration
        return Columns(starts, items, copies, costs, waste / self.roll_length)
