"""Which candidates the first-order master takes, and which columns it keeps.

Axes: N columns in the master, P candidates, R rows.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments.oracles.racing import Patch, Solve
from ffcg_kernels.first_order import host
from ffcg_kernels.first_order.contract import Point
from ffcgjax.colgen import master
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.removal import to_keep
from ffcgjax.colgen.state import State

_STEPS_AHEAD = 400


class Nudged(Solve):
    """Passes over the last candidate of the first round: what another path alone is worth."""

    def select(self, state: State) -> np.ndarray:
        everything = super().select(state)
        return everything if state.iteration else everything[: max(len(everything) - 1, 1)]


class NextSolve(Solve):
    """Told the next solve with every candidate. Of columns and candidates alike, it holds those
    that this solve uses, and the cheapest `per_row` for each row at its duals."""

    def __init__(self, problem: Any, per_row: float) -> None:
        super().__init__(problem)
        self._per_row = per_row
        self._kept: np.ndarray | None = None  # bool [N]

    def select(self, state: State) -> np.ndarray:
        self._kept = None
        if self.run.master.is_exact:
            return super().select(state)
        with self.free():
            columns, (lower, upper, _) = state.columns.followed_by(state.candidates), state.rows
            start = Point(np.append(state.primal, np.zeros(len(state.candidates))), state.duals, 0)
            ahead = host.solve(columns.arrays[:4], lower, upper, start, 0, _STEPS_AHEAD).point
            is_held = ahead.primal > 0
            fixed = len(state.columns) - len(self.run.master.known)
            reduced = columns.costs - columns.worth(ahead.duals)
            is_held[fixed + reduced[fixed:].argsort()[: int(self._per_row * len(lower))]] = True
            is_held[:fixed] = True
            self._kept = is_held[: len(state.columns)] | state.basic
            taken = np.flatnonzero(is_held[len(state.columns) :])
        return taken if len(taken) else super().select(state)

    def patches(self) -> Sequence[Patch]:
        return [(master, "to_keep", self._to_keep)]

    def _to_keep(self, columns: Columns, *arguments: Any) -> np.ndarray | None:
        if self._kept is None:
            return to_keep(columns, *arguments)
        unseen_box = np.ones(len(columns) - len(self._kept), bool)
        return np.append(unseen_box, self._kept)


class CheapAtTheEnd(Solve):
    """Takes the `share` of the candidates that is cheapest at the final `duals`, [R]."""

    def __init__(self, problem: Any, duals: np.ndarray, share: float) -> None:
        super().__init__(problem)
        self._duals, self._share = duals, share

    def select(self, state: State) -> np.ndarray:
        if self.run.master.is_exact:
            return super().select(state)
        with self.free():
            reduced = state.candidates.costs - state.candidates.worth(self._duals)
            return np.asarray(reduced.argsort()[: math.ceil(self._share * len(reduced))])
