"""Pricing for cutting stock: the patterns whose dual value exceeds one roll."""

import numpy as np

from ffcg_kernels.knapsack import per_item, search, table
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.problems.cutting_stock.patterns import CuttingArrays

TABLE_CELLS = 2_000_000
"""Above this many item types × roll length, pricing keeps no full table."""
SPREAD = 0.15
"""See `per_item.patterns_through_each`."""


class PatternPricer:
    def __init__(self, arrays: CuttingArrays, settings: PricerSettings) -> None:
        self._arrays, self.settings = arrays, settings
        self.pool, self.is_per_item = settings.pool or PAPER_POOL, settings.preset == "fast"
        self._unit = int(np.gcd.reduce(arrays.widths))
        self.capacity = arrays.roll_length // self._unit
        # With the narrowest item first, ties go to patterns of few, wide pieces. Those take
        # a quarter fewer rounds than the opposite order.
        self._items = np.argsort(arrays.widths).astype(np.int32)
        self.widths = arrays.widths[self._items] // self._unit
        self._zeros = np.zeros(len(self.widths))
        self._every = np.ones(len(self.widths), bool)
        self.is_long = len(self.widths) * self.capacity > TABLE_CELLS
        self.demands = arrays.demands[self._items].astype(np.float64)
        self.material_bound = float(self.demands @ self.widths) / self.capacity

    def __call__(self, request: PricingRequest) -> Pricing:
        profits, threshold = self.profits(request), self.threshold(request)
        if self.is_per_item:
            fills = per_item.step_off(
                self.capacity, self.widths, profits, threshold, request.deadline
            )
            if fills is None:
                return self.out_of_time()
            return self.through_each(profits, threshold, fills, request.deadline)
        kernel = search if self.is_long else table
        patterns = kernel.best_patterns(
            self.capacity, self.widths, profits, self.pool, threshold, request.deadline
        )
        if patterns is None:
            return self.out_of_time()
        return self.answer(profits, patterns, max(patterns[-1].tolist(), default=threshold))

    def through_each(
        self, profits: np.ndarray, threshold: float, fills: per_item.Fills, deadline: float
    ) -> Pricing:
        patterns = per_item.patterns_through_each(
            self.widths, profits, self._every, fills, threshold, SPREAD, deadline
        )
        if patterns is None:
            return self.out_of_time()
        return self.answer(profits, patterns, max(float(fills[0][-1]), threshold))

    def from_copies(self, profits: np.ndarray, threshold: float, copies: np.ndarray) -> Pricing:
        """Answer with patterns as lines of copies, [K, R], the best of all among them."""
        sparse, values = Columns.from_dense(copies, 1.0), copies @ profits
        waste = self.capacity - copies @ self.widths
        patterns = sparse.starts, sparse.rows, sparse.values, waste, values
        return self.answer(profits, patterns, float(values.max(initial=threshold)))

    def out_of_time(self) -> Pricing:
        return Pricing(Columns.empty(), self.material_bound, Status.TIME_LIMIT)

    def threshold(self, request: PricingRequest) -> float:
        return request.cost_weight + request.tolerance

    def profits(self, request: PricingRequest) -> np.ndarray:
        """[R] the duals in the kernels' order, without the solver's rounding below zero."""
        return np.maximum(request.duals.take(self._items), self._zeros)

    def answer(self, profits: np.ndarray, patterns: table.Patterns, most: float) -> Pricing:
        """Turn a kernel's patterns into columns, and a bound: no pattern is worth over `most`."""
        starts, items, copies, waste, _ = patterns
        if self._unit > 1:
            waste = waste * self._unit + self._arrays.roll_length % self._unit
        columns = self._arrays.pattern_columns(starts, self._items.take(items), copies, waste)
        # Farley: the duals divided by the best pattern's value are feasible for the whole dual.
        farley = float(self.demands.dot(profits)) / most
        return Pricing(columns, max(farley, self.material_bound))
