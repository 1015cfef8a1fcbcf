"""What a dive has left to cut, as an instance whose patterns are capped by its demands."""

from collections.abc import Iterable

import numpy as np

from ffcg_kernels.knapsack.bounded import capped_patterns
from ffcgjax.colgen.problem import Pricer, PricerSettings, Pricing, PricingRequest
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.patterns import Pattern
from ffcgjax.problems.cutting_stock.pricing import PatternPricer

CAPPED_CELLS = 20_000_000
"""Above this many item types × (roll length + item types), only the cuts are capped."""


class Remainder(CuttingStock):
    def __init__(self, whole: CuttingStock, left: np.ndarray, patterns: Iterable[Pattern]) -> None:
        """`left` is int64 [R] of the whole instance, and `patterns` of its rows are a start."""
        self._rows = np.flatnonzero(left).tolist()
        super().__init__(whole.roll_length, whole.widths[self._rows], left[self._rows])
        places, caps = (left > 0).cumsum().tolist(), left.tolist()
        capped = (
            tuple((places[r] - 1, min(n, caps[r])) for r, n in p if caps[r]) for p in patterns
        )
        self._inherited = self.arrays.columns_of(list(dict.fromkeys(filter(None, capped))))

    def in_whole(self, pattern: Pattern) -> Pattern:
        return tuple((self._rows[row], copies) for row, copies in pattern)

    def shortcuts(self) -> Shortcuts:
        usual = super().shortcuts()
        assert usual.start is not None
        np.minimum(usual.start.values, self.demands[usual.start.rows], out=usual.start.values)
        usual = usual._replace(start=usual.start.followed_by(self._inherited))
        # An exchange could stand for more copies of a piece than are wanted.
        return usual._replace(cuts=None) if self._can_cap else usual

    def pricer(self, settings: PricerSettings) -> Pricer:
        return (_CappedPricer if self._can_cap else PatternPricer)(self.arrays, settings)

    @property
    def _can_cap(self) -> bool:
        count, length = len(self.widths), self.roll_length // int(np.gcd.reduce(self.widths))
        return count * (length + count) <= CAPPED_CELLS


class _CappedPricer(PatternPricer):
    def __call__(self, request: PricingRequest) -> Pricing:
        profits, threshold = self.profits(request), self.threshold(request)
        caps = self.demands.astype(np.int64)
        copies = capped_patterns(self.capacity, self.widths, profits, caps, request.deadline)
        if copies is None:
            return self.out_of_time()
        values = copies @ profits
        distinct = {copies[line].tobytes(): line for line in np.flatnonzero(values > threshold)}
        return self.from_copies(profits, threshold, copies[list(distinct.values())])
