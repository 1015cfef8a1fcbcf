"""The master of phase one: real columns are free, and any shortfall on a row costs 1."""

import math
from dataclasses import replace

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.protocol import Master, Solution
from ffcgjax.colgen.problem import Rows
from ffcgjax.errors import some_of

NO_SHORTFALL = 1e-8


class PhaseOneMaster(Master):
    """Wraps an empty master. Its optimum is zero exactly when the real columns are feasible."""

    def __init__(self, master: Master, rows: Rows) -> None:
        self._master, self._names = master, rows.names
        self._violated = np.flatnonzero((rows.lower > 0) | (rows.upper < 0)).astype(np.int32)
        self._shortfall = np.zeros(0)
        count = len(self._violated)
        signs = np.where(rows.lower[self._violated] > 0, 1.0, -1.0)
        starts = np.arange(count + 1, dtype=np.int32)
        master.add(Columns(starts, self._violated, signs, np.ones(count), np.zeros(count)))

    def add(self, columns: Columns) -> None:
        self._master.add(replace(columns, costs=np.zeros(len(columns))))

    def keep(self, kept: np.ndarray) -> None:
        self._master.keep(np.append(np.ones(len(self._violated), bool), kept))

    def refine(self) -> None:
        self._master.refine()

    def solve(self, deadline: float = math.inf) -> Solution:
        solution = self._master.solve(deadline)
        self._shortfall = solution.primal[: len(self._violated)]
        return solution

    def explain(self, duals: np.ndarray) -> str:
        """Name the rows of the infeasibility proof: those left short, and the caps that bind."""
        short = self._violated[self._shortfall > NO_SHORTFALL]
        caps = np.setdiff1d(np.flatnonzero(duals < -NO_SHORTFALL), short)
        within = f" within {self._listed(caps)}" if len(caps) else ""
        return f"no choice of columns meets every row{within}; left short: {self._listed(short)}"

    def _listed(self, rows: np.ndarray) -> str:
        return some_of(self._names[row] if self._names else f"row {row}" for row in rows)
