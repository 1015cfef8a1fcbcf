"""Runs the JAX knapsack for several instances in one padded call."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from ffcg_kernels.knapsack import device
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.compiled import Compiled, bucket
from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.problems.cutting_stock.pricing import PatternPricer


@Compiled
@partial(jax.jit, static_argnames=("is_long", "pool", "max_capacity", "max_copies"))
def best_patterns(*arrays: jax.Array, is_long: bool, **sizes: Any) -> tuple[jax.Array, jax.Array]:
    kernel = device.best_patterns_long if is_long else device.best_patterns
    return jax.vmap(partial(kernel, **sizes))(*arrays)


def price_on_device(
    pricers: Sequence[PatternPricer], requests: Sequence[PricingRequest]
) -> list[Pricing]:
    longest = max(pricer.capacity for pricer in pricers)
    most_copies = max(pricer.capacity // int(pricer.widths[0]) for pricer in pricers)
    is_long = any(pricer.is_long for pricer in pricers)
    static = {
        "is_long": is_long,
        "pool": max(pricer.pool for pricer in pricers),
        "max_capacity": longest if is_long else bucket(longest + 1, 256) - 1,
        "max_copies": bucket(most_copies + 1, 16) - 1,
    }
    shape = len(pricers), bucket(max(len(pricer.widths) for pricer in pricers), 64)
    widths, profits = np.full(shape, static["max_capacity"] + 1, np.int32), np.zeros(shape)
    for slot, (pricer, request) in enumerate(zip(pricers, requests, strict=True)):
        widths[slot, : len(pricer.widths)] = pricer.widths
        profits[slot, : len(pricer.widths)] = pricer.profits(request)
    capacities = np.array([pricer.capacity for pricer in pricers], np.int32)
    thresholds = np.array([request.cost_weight + request.tolerance for request in requests])
    with jax.enable_x64():
        key = (shape, *static.values())
        copies, values = best_patterns(key, capacities, widths, profits, thresholds, **static)
        copies, values = np.asarray(copies), np.asarray(values)
    answers = []
    for slot, pricer in enumerate(pricers):
        found, count = np.isfinite(values[slot]), len(pricer.widths)
        dense = copies[slot, found, :count]
        sparse, waste = Columns.from_dense(dense, 1.0), pricer.capacity - dense @ pricer.widths
        patterns = sparse.starts, sparse.rows, sparse.values, waste, values[slot, found]
        answers.append(pricer.answer(profits[slot, :count], thresholds[slot], patterns))
    return answers
