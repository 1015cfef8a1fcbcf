"""A problem's blocks and its Lagrangian bound. Axes: R rows, B blocks, K columns."""

import math
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import PricingRequest, Rows
from ffcgjax.errors import InputError


class Best(NamedTuple):
    """Each block's least reduced cost, as far as pricing has shown it."""

    bound: float  # Lagrangian; -inf where a column outside the blocks improves
    columns: Columns
    values: np.ndarray  # [K]: the block's side for its best column if that is used, and else 0
    is_complete: bool  # every block that is an equation has a column


class Blocks:
    def __init__(self, declared: Any, rows: Rows, start: Columns) -> None:
        """The columns of the `start` may be artificial, and need not belong to a block."""
        self.rows, self.indices = rows, _checked(declared, rows)  # [B]
        self.sides = rows.upper[self.indices]  # [B]
        self.is_equation = rows.lower[self.indices] == self.sides  # bool [B]
        self._numbers = np.full(len(rows.lower), -1)  # [R]: of each row's block
        self._numbers[self.indices] = np.arange(len(self.indices))
        self.linking = np.flatnonzero(self._numbers < 0)
        self._sides = rows.sides
        in_blocks = np.bincount(start.owners, self._numbers[start.rows] >= 0, len(start)) > 0
        self.start, self.free = (start.take(np.flatnonzero(own)) for own in (in_blocks, ~in_blocks))
        self.of(self.start)

    def of(self, columns: Columns) -> np.ndarray:
        """[K] the block of each column."""
        numbers = self._numbers[columns.rows]
        (entries,) = (numbers >= 0).nonzero()
        if (
            len(entries) != len(columns)
            or not (
                (columns.starts[:-1] <= entries)
                & (entries < columns.starts[1:])
                & (columns.values[entries] == 1)
            ).all()
        ):
            raise InputError(
                "each column must have a 1 in exactly one of the rows that `blocks` names, "
                "and no entry in the others"
            )
        return numbers[entries]

    def best(self, found: Columns, request: PricingRequest, has_each_block: bool = True) -> Best:
        """From an exact answer: the best column of each block that improves, or else of them all.

        The bound is duals · sides, plus each block's side times its least reduced cost.
        """
        duals, weight = request.duals, request.cost_weight
        columns = found.followed_by(self.start) if self.start else found
        reduced, blocks = weight * columns.costs - columns.worth(duals), self.of(columns)
        unseen = -request.tolerance if has_each_block else reduced.min(initial=-request.tolerance)
        least = np.full(len(self.indices), unseen)
        np.minimum.at(least, blocks, reduced)
        # A block that is an inequality may stay unused, at minus its own dual.
        idle = np.where(self.is_equation, np.inf, -duals[self.indices])
        bound = float(self._sides @ duals + self.sides @ np.minimum(least, idle))
        free = self.free
        if free and (weight * free.costs - free.worth(duals) < -request.tolerance).any():
            bound = -math.inf
        (used,) = ((reduced == least[blocks]) & (reduced < idle[blocks])).nonzero()
        chosen = np.full(len(least), -1)
        chosen[blocks[used]] = used  # one of any that tie
        values = np.zeros(len(columns))
        values[chosen[chosen >= 0]] = self.sides[chosen >= 0]
        return Best(bound, columns, values, not (self.is_equation & (chosen < 0)).any())


def _checked(declared: Any, rows: Rows) -> np.ndarray:
    indices, count = np.asarray(declared), len(rows.lower)
    is_list = indices.ndim == 1 and indices.dtype.kind in "iu"
    if (
        not is_list
        or ((indices < 0) | (indices >= count)).any()
        or len(set(indices)) < len(indices)
    ):
        raise InputError(
            f"`blocks` must give distinct row numbers from 0 to {count - 1}, not {declared!r}"
        )
    for row in indices[np.isinf(rows.upper[indices]) | (rows.upper[indices] < 0)].tolist():
        raise InputError(f"`blocks` names row {row}, which is not ≤ or = with a side of 0 or more")
    return indices.astype(np.int64)


def blocks_of(problem: Any, rows: Rows, start: Columns) -> Blocks | None:
    """A problem may have data of that name for its own ends."""
    declared = problem.blocks() if callable(getattr(problem, "blocks", None)) else None
    return Blocks(declared, rows, start) if declared is not None and len(declared) else None
