"""What is left of a problem once some columns are fixed. Axes: R rows, K columns."""

from dataclasses import replace

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.problem import Pricer, PricerSettings, Pricing, PricingRequest, Problem, Rows
from ffcgjax.integer.pool import ColumnPool, Multiset

_NOISE = 1e-9  # of a row's side and terms: so small a rest counts as 0
_ENTRY_SHARE = 1e-4  # of a row's smallest entry: a larger rest never does
_FLOAT_ERROR = 1e-13  # of a row's side and terms: a smaller rest always does
_PROHIBITIVE = 100.0  # times all that a column could gain


class Residual:
    """A problem whose sides are another's, less the activity of the fixed columns.

    The pricer needs to know nothing of that: a row that is full gets a dual that keeps columns out
    of it, and any that still come are dropped. That suits a heuristic, and proves nothing.
    """

    def __init__(self, problem: Problem, start: Columns, fixed: Multiset, pool: ColumnPool) -> None:
        """`start` holds the problem's initial columns."""
        self.name = problem.name
        self.kind = problem.kind
        members = members_of(problem)
        self.blocks = members.blocks
        self.common_column_cost = members.common_column_cost
        self._problem = problem
        self._typical_cost = pool.typical_cost
        self._units = pool.units

        activity = fixed.columns.activity(fixed.counts, len(pool.rows.lower))
        noise = _noise(fixed, pool)
        lower = _zero_within(noise, pool.rows.lower - activity)
        upper = _zero_within(noise, pool.rows.upper - activity)
        self._is_full = pool.only_rises & (upper <= 0)  # [R]: no column may enter
        self._is_covered = pool.only_rises & (lower <= 0)  # [R]: the lower side is met for good
        self._room = np.where(pool.only_rises, upper + noise, np.inf)  # [R]
        self._rows = Rows(np.where(self._is_full, -np.inf, lower), upper)
        self._start = self.usable(start)

    def rows(self) -> Rows:
        return self._rows

    def initial_columns(self) -> Columns:
        return self._start

    def pricer(self, settings: PricerSettings) -> Pricer:
        own = self._problem.pricer(settings)

        def price(request: PricingRequest) -> Pricing:
            gain = (np.abs(request.duals) * self._units).sum() + self._typical_cost
            duals = np.where(self._is_full, -_PROHIBITIVE * gain / self._units, request.duals)
            pricing = own(request._replace(duals=duals))
            return Pricing(self.usable(pricing.columns), limit=pricing.limit)

        return price

    def inherited(self, duals: np.ndarray) -> np.ndarray:
        """Return a parent's duals, [R], with 0 for each side that can no longer bind."""
        is_idle = self._is_full | (self._is_covered & (duals > 0))
        return np.where(is_idle, 0.0, duals)

    def usable(self, columns: Columns) -> Columns:
        """Return the columns that have no positive entry in a full row."""
        is_blocked = self._is_full[columns.rows] & (columns.values > 0)
        if not is_blocked.any():
            return columns
        blocked_entries = np.bincount(columns.owners, is_blocked, len(columns))
        return columns.take(np.flatnonzero(blocked_entries == 0))

    def most_copies(self, columns: Columns) -> np.ndarray:
        """Return [K] how often each column fits into the rows that only rise; inf for no limit."""
        most = np.full(len(columns), np.inf)
        is_positive = columns.values > 0
        copies = self._room[columns.rows[is_positive]] / columns.values[is_positive]
        np.minimum.at(most, columns.owners[is_positive], np.floor(copies))
        return most


def _noise(fixed: Multiset, pool: ColumnPool) -> np.ndarray:
    """Return [R] how far from 0 rounding errors may leave the rest of a side that is met."""
    terms = replace(fixed.columns, values=np.abs(fixed.columns.values))
    size = pool.sizes.sides + terms.activity(fixed.counts, len(pool.rows.lower))
    noise = np.minimum(_NOISE * size, _ENTRY_SHARE * pool.sizes.smallest)
    return np.asarray(np.maximum(noise, _FLOAT_ERROR * size))


def _zero_within(noise: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.where(np.abs(sides) <= noise, 0.0, sides)
