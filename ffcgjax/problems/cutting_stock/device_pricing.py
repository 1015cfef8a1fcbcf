"""The JAX knapsack as a pricer: many instances in one padded call."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from ffcg_kernels.knapsack import device
from ffcgjax.colgen.compiled import Compiled, bucket
from ffcgjax.colgen.devices import Placement, price_alone
from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.problems.cutting_stock.pricing import TABLE_CELLS, PatternPricer

Proposal = tuple[np.ndarray, np.ndarray] | None
"""Copies [K, M] and values [K], or for a pool of 0 the best fills; padding included.

None leaves the request to the host.
"""
_BRIEF_WORK = 100_000_000
"""Cells that the device may fill under a deadline, as its call cannot be stopped."""


class Shape(NamedTuple):
    items: int
    max_capacity: int
    max_copies: int
    pool: int  # 0 for a pattern through each item, which the host traces

    @property
    def is_long(self) -> bool:
        return self.items * self.max_capacity > 4 * TABLE_CELLS

    @property
    def work(self) -> int:
        """Roughly the cells filled for one instance; ranking a prefix counts as many."""
        passes = 5 if self.pool and self.is_long else 1
        shifts = passes * self.max_copies.bit_length() * self.max_capacity
        return self.items * (shifts + 50 * self.pool * (self.max_copies + 1))


@Compiled
@partial(jax.jit, static_argnames=("shape", "placement"))
def best_patterns(batch: Any, *, shape: Shape, placement: Placement) -> Any:
    if not shape.pool:
        fills = partial(
            device.best_fills, max_capacity=shape.max_capacity, max_copies=shape.max_copies
        )
        return placement.map(lambda _, one: fills(*one[1:3]))((), batch)
    kernel = device.best_patterns_long if shape.is_long else device.best_patterns
    sizes = {name: getattr(shape, name) for name in ("pool", "max_capacity", "max_copies")}
    return placement.map(lambda _, one: kernel(*one, **sizes))((), batch)


class DevicePatternPricer(PatternPricer):
    def __call__(self, request: PricingRequest) -> Pricing:
        return price_alone(self, request)

    @staticmethod
    def propose(
        pricers: Sequence["DevicePatternPricer"],
        requests: Sequence[PricingRequest],
        placement: Placement,
    ) -> Callable[[], list[Proposal]]:
        shape = _shape(pricers)
        if shape.work > _BRIEF_WORK and any(request.deadline < math.inf for request in requests):
            return lambda: [None] * len(pricers)
        if shape.is_long and placement.slots > 1:  # a batch of these would not fit in memory
            return lambda: [
                pricer.propose([pricer], [request], placement.alone())()[0]
                for pricer, request in zip(pricers, requests, strict=True)
            ]
        precision = pricers[0].settings.precision
        widths = np.full((placement.slots, shape.items), shape.max_capacity + 1, np.int32)
        capacities, profits = np.zeros(len(widths), np.int32), np.zeros(widths.shape, precision)
        thresholds = np.ones(len(widths), precision)
        for slot, (pricer, request) in enumerate(zip(pricers, requests, strict=True)):
            capacities[slot], thresholds[slot] = pricer.capacity, pricer.threshold(request)
            widths[slot, : len(pricer.widths)] = pricer.widths
            profits[slot, : len(pricer.widths)] = pricer.profits(request)
        with jax.enable_x64(precision == "float64"):
            batch = placement.split((capacities, widths, profits, thresholds))
            key = shape, placement, precision
            pending = best_patterns(key, batch, shape=shape, placement=placement)
        return lambda: [*islice(zip(*jax.device_get(pending), strict=True), len(pricers))]

    def confirm(self, proposal: Proposal, request: PricingRequest) -> Pricing:
        """Float32 only suggests: it gives no bound, and the host has the last word."""
        if proposal is None:
            return super().__call__(request)
        profits, threshold = self.profits(request), self.threshold(request)
        if self.is_per_item:
            best, last = (line[: self.capacity + 1] for line in proposal)
            fills = best.astype(np.float64), last.copy()
            pricing = self.through_each(profits, threshold, fills, request.deadline)
        else:
            copies = proposal[0][np.isfinite(proposal[1]), : len(profits)]
            pricing = self.from_copies(profits, threshold, copies[copies @ profits > threshold])
        if self.settings.precision == "float64":
            return pricing
        if (pricing.columns.worth(request.duals) > threshold).any():
            return Pricing(pricing.columns, self.material_bound)
        return super().__call__(request)


def _shape(pricers: Sequence[PatternPricer]) -> Shape:
    longest = max(pricer.capacity for pricer in pricers)
    shape = Shape(
        bucket(max(len(pricer.widths) for pricer in pricers), 64),
        bucket(longest + 1, 512) - 1,
        bucket(max(pricer.capacity // int(pricer.widths[0]) for pricer in pricers) + 1, 16) - 1,
        0 if pricers[0].is_per_item else max(pricer.pool for pricer in pricers),
    )
    return shape._replace(max_capacity=longest) if shape.is_long else shape
