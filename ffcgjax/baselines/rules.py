"""Selectors that need no training. Candidates come best first."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ffcgjax.colgen.state import State

_ALL = 2**31 - 1


@dataclass(frozen=True)
class Top:
    """The `count` candidates of most negative reduced cost."""

    count: int

    @property
    def __name__(self) -> str:
        return {1: "greedy-s", _ALL: "greedy-m"}.get(self.count, f"top-{self.count}")

    @property
    def takes_every_candidate(self) -> bool:
        return self.count == _ALL

    def __call__(self, state: Any) -> Any:
        """The positions for a `State`, or bool [P] for an environment's observation."""
        if not isinstance(state, State):
            return _first(self.count, state)
        return np.arange(min(self.count, len(state.candidates)))

    def on_device(self) -> tuple[Any, np.int32]:
        return _first, np.int32(self.count)


def _first(count: Any, observation: Any) -> Any:
    return observation.action_mask & (count > np.arange(len(observation.action_mask)))


add_all = Top(_ALL)


def random_subset(state: State) -> np.ndarray:
    """Uniform over the non-empty subsets."""
    while not (chosen := state.rng.random(len(state.candidates)) < 0.5).any():
        pass
    return np.flatnonzero(chosen)


def diverse(state: State) -> np.ndarray:
    """Five candidates, or half of a larger pool, from blocks of columns that share no row.

    Each candidate joins the first block whose rows it avoids; earlier blocks are taken first.
    """
    starts, rows = state.candidates.starts.tolist(), state.candidates.rows.tolist()
    capped = set(np.flatnonzero(state.rows.lower <= 0).tolist())  # every route has the fleet row
    blocks_of: dict[int, int] = {}  # row: the blocks that hold it, as bits
    blocks = []
    for start, end in pairwise(starts):
        own, taken = [row for row in rows[start:end] if row not in capped], 0
        for row in own:
            taken |= blocks_of.get(row, 0)
        free = ~taken & (taken + 1)  # the lowest bit that is not set
        for row in own:
            blocks_of[row] = blocks_of.get(row, 0) | free
        blocks.append(free.bit_length())
    return np.argsort(blocks, kind="stable")[: max(5, len(blocks) // 2)]
