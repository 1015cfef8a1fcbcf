"""A problem's blocks and its Lagrangian bound. Axes: R rows, B blocks, K columns.

A column with a 1 in a block's convexity row is a point of that block. A column with no entry in
any such row is a ray, or else an initial column such as a penalty's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest, Rows
from ffcgjax.errors import InputError

NO_BLOCK = -1


class Subproblems(NamedTuple):
    """The optimum of every block's subproblem at some duals, as far as pricing has shown it."""

    bound: float  # Lagrangian; -inf where a column outside the blocks improves
    columns: Columns
    values: np.ndarray  # [K]: how often a block uses its best column, and 0 for the others
    is_complete: bool  # every block that must be used has shown a column


class Blocks:
    """The convexity rows of a problem.

    Attributes:
        indices: [B] their row numbers.
        linking: the numbers of all other rows.
        fewest: [B] how many columns each block must use.
        most: [B] how many it may use.
        free: the known columns that belong to no block.
    """

    def __init__(self, declared: ArrayLike, rows: Rows, start: Columns) -> None:
        """`declared` is what the problem's `blocks()` gave, and `start` are its first columns."""
        self.rows = rows
        self.indices = _checked(declared, rows)
        self.fewest = np.maximum(rows.lower[self.indices], 0)
        self.most = rows.upper[self.indices]
        self._block_of_row = np.full(len(rows.lower), NO_BLOCK)
        self._block_of_row[self.indices] = np.arange(len(self.indices))
        self.linking = np.flatnonzero(self._block_of_row == NO_BLOCK)
        is_linking = self._block_of_row == NO_BLOCK
        self._lower_sides = np.where(is_linking, rows.sides, 0.0)
        self._upper_sides = np.where(is_linking, rows.upper_sides, 0.0)
        is_free = self.of(start) == NO_BLOCK
        self.free = start.take(np.flatnonzero(is_free))
        self._start = start.take(np.flatnonzero(~is_free))

    def of(self, columns: Columns) -> np.ndarray:
        """Return [K] the block of each column, or `NO_BLOCK`."""
        numbers = self._block_of_row[columns.rows]
        (entries,) = (numbers != NO_BLOCK).nonzero()
        owners = np.searchsorted(columns.starts, entries, side="right") - 1
        if (columns.values[entries] != 1).any() or (owners[1:] == owners[:-1]).any():
            raise InputError(
                "each column must have a 1 in exactly one of the rows that `blocks` names and no "
                "entry in the others, or else no entry in any of them"
            )
        blocks = np.full(len(columns), NO_BLOCK)
        blocks[owners] = numbers[entries]
        return blocks

    def solved_by(
        self, found: Columns, request: PricingRequest, has_each_block: bool = True
    ) -> Subproblems:
        """Read the subproblems' optima from an exact answer to the request.

        The answer holds the best column of each block that improves. Without `has_each_block`, it
        holds only the best of them all.
        """
        duals = request.duals
        columns = found.followed_by(self._start) if self._start else found
        blocks = self.of(columns)
        if blocks.min(initial=0) == NO_BLOCK:
            columns, blocks = self._without_rays(columns, blocks)
        reduced = request.reduced_costs(columns)
        unseen = -request.tolerance if has_each_block else reduced.min(initial=-request.tolerance)
        least = np.full(len(self.indices), unseen)
        np.minimum.at(least, blocks, reduced)

        # The bound relaxes the linking rows alone, so a block's own dual goes back in.
        optima = least + duals[self.indices]  # [B]
        counts = np.where(optima < 0, self.most, self.fewest)
        sides = np.where(duals < 0, self._upper_sides, self._lower_sides)
        bound = float(sides @ duals + counts @ optima)
        if self.free and request.reduced_costs(self.free).min() < -request.tolerance:
            bound = -math.inf

        (best,) = (reduced == least[blocks]).nonzero()
        chosen = np.full(len(least), -1)
        chosen[blocks[best]] = best  # one of any that tie
        is_shown = chosen >= 0
        values = np.zeros(len(columns))
        values[chosen[is_shown]] = counts[is_shown]
        return Subproblems(bound, columns, values, not self.fewest[~is_shown].any())

    def _without_rays(self, columns: Columns, blocks: np.ndarray) -> tuple[Columns, np.ndarray]:
        """Remember the rays among the columns, and return the others with their blocks."""
        free = self.free.followed_by(columns, np.flatnonzero(blocks == NO_BLOCK))
        self.free = free.distinct(len(self._block_of_row))
        points = np.flatnonzero(blocks != NO_BLOCK)
        return columns.take(points), blocks[points]


def _checked(declared: ArrayLike, rows: Rows) -> np.ndarray:
    indices = np.asarray(declared)
    count = len(rows.lower)
    if (
        indices.ndim != 1
        or indices.dtype.kind not in "iu"
        or ((indices < 0) | (indices >= count)).any()
        or len(set(indices)) < len(indices)
    ):
        raise InputError(
            f"`blocks` must give distinct row numbers from 0 to {count - 1}, not {declared!r}"
        )
    most = rows.upper[indices]
    for row in indices[np.isinf(most) | (most < 0)].tolist():
        raise InputError(f"`blocks` names row {row}, which has no finite upper side of 0 or more")
    return indices.astype(np.int64)
