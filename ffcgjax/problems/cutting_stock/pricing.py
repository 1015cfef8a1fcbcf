"""Pricing for cutting stock: the patterns whose dual value exceeds one roll."""

from typing import TYPE_CHECKING

import numpy as np

from ffcg_kernels.knapsack import search, table
from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest

if TYPE_CHECKING:
    from ffcgjax.problems.cutting_stock.instance import CuttingStock

TABLE_CELLS = 2_000_000
"""Above this many item types × roll length, pricing keeps no full table."""


class PatternPricer:
    def __init__(self, instance: "CuttingStock", settings: PricerSettings) -> None:
        self.instance, self.settings = instance, settings
        self.pool = settings.pool or PAPER_POOL
        self._unit = int(np.gcd.reduce(instance.widths))
        self.capacity = instance.roll_length // self._unit
        # With the narrowest item first, ties go to patterns of few, wide pieces. Those take
        # a quarter fewer rounds than the opposite order.
        self._items = np.argsort(instance.widths).astype(np.int32)
        self.widths = instance.widths[self._items] // self._unit
        self.is_long = len(self.widths) * self.capacity > TABLE_CELLS
        self._demands = instance.demands[self._items].astype(np.float64)
        self.material_bound = float(self._demands @ self.widths) / self.capacity

    def __call__(self, request: PricingRequest) -> Pricing:
        profits, threshold = self.profits(request), self.threshold(request)
        kernel = search if self.is_long else table
        patterns = kernel.best_patterns(self.capacity, self.widths, profits, self.pool, threshold)
        return self.answer(profits, threshold, patterns)

    def threshold(self, request: PricingRequest) -> float:
        return request.cost_weight + request.tolerance

    def profits(self, request: PricingRequest) -> np.ndarray:
        """[R] the duals in the kernels' order, without the solver's rounding below zero."""
        return np.maximum(request.duals[self._items], 0.0)

    def answer(self, profits: np.ndarray, threshold: float, patterns: table.Patterns) -> Pricing:
        """Turn an exact kernel's patterns into columns and a bound."""
        starts, items, copies, waste, values = patterns
        if self._unit > 1:
            waste = waste * self._unit + self.instance.roll_length % self._unit
        columns = self.instance.pattern_columns(starts, self._items[items], copies, waste)
        # Farley: the duals divided by the best pattern's value are feasible for the whole dual.
        farley = float(self._demands.dot(profits)) / (values[0] if len(values) else threshold)
        return Pricing(columns, max(farley, self.material_bound))
