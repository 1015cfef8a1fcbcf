"""The artificial columns of a restricted master. Axes: R rows, K artificial columns.

Each kind has a role. Those of phase one make up a row's shortfall. Those of a box hold the duals
near a centre. The third kind, exchange columns, come from a problem's `Shortcuts`.
"""

from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows
from ffcgjax.errors import some_of

NO_SHORTFALL = 1e-8
"""A total shortfall below this ends phase one."""
_UNUSED = 1e-9  # what a box column may give its row, in typical entries, and count as unused
_LARGEST_SCALE = 100.0  # in the row's unit


class Box(NamedTuple):
    """K limits on the duals. Limit k says: sign · (the dual of its row − the centre) ≤ its width.

    Each limit is a column of one entry, which a solution uses where the limit binds.
    """

    rows: np.ndarray  # int [K]
    signs: np.ndarray  # [K], each ±1
    centre: np.ndarray  # [R] duals
    widths: np.ndarray  # [K]; inf lifts a limit
    scales: np.ndarray  # [K] a typical entry of each limit's row

    def columns(self, row_units: np.ndarray) -> Columns:
        """Return the K columns, whose entries are their rows' units, [R]."""
        units = row_units[self.rows]
        widths = np.where(np.isinf(self.widths), 0.0, self.widths)
        costs = self.signs * self.centre[self.rows] + widths
        return Columns.of_single_entries(self.rows, self.signs * units, costs * units)

    def binding(self, values: np.ndarray, row_units: np.ndarray) -> np.ndarray:
        """Return bool [K]: the limits whose columns are in use at these values, [K]."""
        # A scale may be a mere guess, made before its row had shown any entry.
        entries = np.minimum(self.scales / row_units[self.rows], _LARGEST_SCALE)
        return np.asarray(values > _UNUSED * entries)


def phase_one_columns(rows: Rows, row_units: np.ndarray) -> Columns:
    """Return a column for each row that 0 does not meet. A shortfall of one unit, [R], costs 1."""
    violated = np.flatnonzero((rows.lower > 0) | (rows.upper < 0))
    signs = np.where(rows.lower[violated] > 0, 1.0, -1.0)
    return Columns.of_single_entries(violated, signs * row_units[violated], np.ones(len(violated)))


def explain_shortfall(rows: Rows, short: np.ndarray, duals: np.ndarray) -> str:
    """Name the rows of a proof of infeasibility: those left `short`, and the caps that bind.

    `duals`, [R], are those of phase one, in the rows' units.
    """
    caps = np.setdiff1d(np.flatnonzero(duals < -NO_SHORTFALL), short)
    within = f" within {some_of(map(rows.name_of, caps))}" if len(caps) else ""
    left_short = some_of(map(rows.name_of, short))
    return f"no choice of columns meets every row{within}; left short: {left_short}"
