"""A box around the duals, which every stabilised master here builds from the same columns."""

import numpy as np

from ffcgjax.colgen.columns import Columns


def box_columns(
    rows: np.ndarray, signs: np.ndarray, centre: np.ndarray, widths: np.ndarray
) -> Columns:
    """K columns of one entry. Column k says: sign · (the dual of its row − the centre) ≤ its width.

    `centre` is [R], and the others are [K]. A solution uses such a column where the box binds.
    """
    starts = np.arange(len(rows) + 1, dtype=np.int32)
    costs = signs * centre[rows] + widths
    return Columns(starts, rows.astype(np.int32), signs, costs, np.zeros(len(rows)))
