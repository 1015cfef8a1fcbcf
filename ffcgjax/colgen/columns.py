"""Sparse columns. Axes: K columns, Z non-zeros, R rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from itertools import accumulate, pairwise
from types import ModuleType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.errors import InputError


@dataclass(frozen=True, slots=True, eq=False)
class Columns:
    """K sparse columns with Z non-zeros in all. Column k owns entries `starts[k]:starts[k + 1]`.

    Entries keep their order, so a route can list its rows in the order of its visits.

    Attributes:
        starts: int32 `[K + 1]`.
        rows: int32 `[Z]`, distinct within a column.
        values: float64 `[Z]`, the coefficients.
        costs: float64 `[K]`.
        features: float64 `[K]`, one input of the problem's choice to the network, of order one.
    """

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    costs: np.ndarray
    features: np.ndarray

    @classmethod
    def empty(cls) -> Self:
        """No columns."""
        return cls.from_dense(np.zeros((0, 0)), 0.0)

    @classmethod
    def from_dense(cls, matrix: ArrayLike, costs: ArrayLike, features: ArrayLike = 0.0) -> Self:
        """Take the lines of a `[K, R]` matrix as columns.

        Args:
            matrix: one line for each column, and one entry for each row of the LP.
            costs: `[K]`, or one number for all.
            features: `[K]`, or one number for all.

        Raises:
            InputError: if the matrix does not have two axes, and is not an empty list.
        """
        matrix = np.asarray(matrix)
        if matrix.shape == (0,):  # an empty list, as a pricer has at the optimum
            return cls.empty()
        if matrix.ndim != 2:
            raise InputError(f"from_dense needs a [columns, rows] matrix, not {matrix.shape}")
        owners, rows = np.nonzero(matrix)
        count = len(matrix)
        return cls(
            np.searchsorted(owners, np.arange(count + 1)).astype(np.int32),
            rows.astype(np.int32),
            matrix[owners, rows].astype(np.float64),
            np.full(count, costs, np.float64),
            np.full(count, features, np.float64),
        )

    @classmethod
    def of_single_entries(cls, rows: np.ndarray, values: np.ndarray, costs: np.ndarray) -> Self:
        """Make K columns of one entry each, from their rows, coefficients and costs, all `[K]`."""
        starts = np.arange(len(rows) + 1, dtype=np.int32)
        return cls(starts, rows.astype(np.int32), values, costs, np.zeros(len(rows)))

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The five arrays as a tuple, which is the form that kernels take."""
        return self.starts, self.rows, self.values, self.costs, self.features

    def copy(self) -> "Columns":
        """Return the same columns in arrays of their own."""
        return Columns(*map(np.ndarray.copy, self.arrays))

    def after(self, count: int) -> "Columns":
        """Return all columns but the first `count`."""
        first = self.starts[count]
        return Columns(
            self.starts[count:] - first,
            self.rows[first:],
            self.values[first:],
            self.costs[count:],
            self.features[count:],
        )

    @property
    def sizes(self) -> np.ndarray:
        """[K] non-zeros in each column."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> np.ndarray:
        """[Z] the column of each entry."""
        return np.arange(len(self.costs)).repeat(self.sizes)

    def entries(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and coefficients of one column."""
        span = slice(self.starts[column], self.starts[column + 1])
        return self.rows[span], self.values[span]

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The `entries` of each column."""
        for start, end in pairwise(self.starts.tolist()):
            yield self.rows[start:end], self.values[start:end]

    def take(self, indices: np.ndarray | Iterable[int]) -> "Columns":
        """The columns at these positions, in that order."""
        return NO_COLUMNS.followed_by(self, indices)

    def followed_by(
        self, others: "Columns", indices: np.ndarray | Iterable[int] | None = None
    ) -> "Columns":
        """These columns, then all the others or those at `indices`."""
        if indices is None:
            indices = np.arange(len(others))
        elif not isinstance(indices, np.ndarray):
            indices = np.fromiter(indices, np.int64)
        positions = indices.astype(np.int64, copy=False)
        return Columns(*_bookkeeping().extended(self.arrays, others.arrays, positions))

    def repriced(self, positions: np.ndarray, costs: np.ndarray) -> "Columns":
        """Return these columns, with new costs for those at the positions."""
        changed = self.costs.copy()
        changed[positions] = costs
        return Columns(self.starts, self.rows, self.values, changed, self.features)

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        """Return the columns of all the parts, in order."""
        starts, *others = zip(*(part.arrays for part in (NO_COLUMNS, *parts)), strict=True)
        offsets = accumulate(len(part.rows) for part in (NO_COLUMNS, *parts))
        shifts = np.repeat(list(offsets)[:-1], [len(part.costs) for part in parts])
        ends = np.concatenate([own[1:] for own in starts]) + shifts
        return cls(np.append(0, ends).astype(np.int32), *map(np.concatenate, others))

    def signatures(self, row_count: int) -> np.ndarray:
        """Return complex `[K]` numbers that are equal for equal columns, and else almost never."""
        return np.asarray(self.worth(_probe(row_count)) + 1j * self.costs)

    def distinct(self, row_count: int) -> "Columns":
        """Return the first of each set of equal columns."""
        return self.take(np.sort(np.unique(self.signatures(row_count), return_index=True)[1]))

    def worth(self, duals: np.ndarray) -> np.ndarray:
        """Return `[K]` duals · column, each column's dual value, for `duals` of shape `[R]`."""
        return np.bincount(self.owners, self.values * duals[self.rows], len(self.costs))

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        """`[K]` cost − duals · column, for `duals` of shape `[R]`."""
        return np.asarray(self.costs - self.worth(duals))

    def activity(self, values: np.ndarray, row_count: int) -> np.ndarray:
        """[R] what the columns give each row at these values, [K]."""
        return np.bincount(self.rows, self.values * values.repeat(self.sizes), row_count)

    def to_dense(self, row_count: int) -> np.ndarray:
        """[K, R], one line per column."""
        matrix = np.zeros((len(self), row_count))
        matrix[self.owners, self.rows] = self.values
        return matrix


class ColumnList:
    """Columns that grow at the end. They are copied into one `Columns` only when asked for."""

    def __init__(self, columns: Columns) -> None:
        self._parts = [columns]

    def append(self, columns: Columns) -> None:
        """Keep a copy, since a pricer may use its arrays again."""
        self._parts.append(columns.copy())

    def joined(self) -> Columns:
        parts = self._parts
        if len(parts) == 2:
            self._parts = [parts[0].followed_by(parts[1])]
        elif len(parts) > 2:
            self._parts = [Columns.joined(parts)]
        return self._parts[0]


@cache
def _bookkeeping() -> ModuleType:
    """Import the kernels on first use, since reading a file need not load Numba."""
    return import_module("ffcg_kernels.bookkeeping")


@lru_cache(maxsize=4)
def _probe(row_count: int) -> np.ndarray:
    return np.random.default_rng(0).random(row_count)


NO_COLUMNS = Columns.empty()
