"""What is left of a problem once some columns are fixed. Axes: R rows, K columns."""

from typing import Any

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer, PricerSettings, Pricing, PricingRequest, Rows

_NOISE = 1e-9
_PROHIBITIVE = 100.0  # times all that a column could gain


class Residual:
    """It has the problem's rows, less the fixed activity. The pricer needs to know nothing of that:
    a row that is full gets a dual that keeps columns out of it."""

    def __init__(
        self,
        problem: Any,
        activity: np.ndarray,
        only_rises: np.ndarray,
        start: Columns,
        cost: float,
    ) -> None:
        """`only_rises`, bool [R], marks the rows without a negative entry. `cost` is a column's."""
        self.name, self.kind, self._problem, self._cost = problem.name, problem.kind, problem, cost
        self.common_column_cost = getattr(problem, "common_column_cost", 0.0)
        whole = problem.rows()
        noise = _NOISE * (np.abs(whole.sides) + np.abs(activity))
        lower, upper = (
            np.where(np.abs(side - activity) <= noise, 0.0, side - activity) for side in whole[:2]
        )
        self.is_full = only_rises & (upper <= 0)  # bool [R]
        self.is_met = only_rises & (lower <= 0) & (upper == np.inf)
        self._room = np.where(only_rises, upper + noise, np.inf)
        self._rows = Rows(np.where(self.is_full, -np.inf, lower), upper)
        self._start = self.usable(start)

    def rows(self) -> Rows:
        return self._rows

    def initial_columns(self) -> Columns:
        return self._start

    def blocks(self) -> Any:
        return self._problem.blocks() if callable(getattr(self._problem, "blocks", None)) else None

    def pricer(self, settings: PricerSettings) -> Pricer:
        own = self._problem.pricer(settings)

        def price(request: PricingRequest) -> Pricing:
            gain = np.abs(request.duals).sum() + self._cost
            duals = np.where(self.is_full, -_PROHIBITIVE * gain, request.duals)
            pricing = own(request._replace(duals=duals))
            return Pricing(self.usable(pricing.columns), limit=pricing.limit)

        return price

    def usable(self, columns: Columns) -> Columns:
        """Those without an entry in a row that is full."""
        is_out = self.is_full[columns.rows] & (columns.values > 0)
        if not is_out.any():
            return columns
        return columns.take(np.flatnonzero(np.bincount(columns.owners, is_out, len(columns)) == 0))

    def most_copies(self, columns: Columns) -> np.ndarray:
        """[K] how often each column fits into the rows that only rise."""
        most, is_entry = np.full(len(columns), np.inf), columns.values > 0
        shares = self._room[columns.rows[is_entry]] / columns.values[is_entry]
        np.minimum.at(most, columns.owners[is_entry], np.floor(shares))
        return most
