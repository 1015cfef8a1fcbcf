import tracemalloc
from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ffcg_kernels.knapsack import device, greedy, per_item, search, table
from ffcgjax.colgen.columns import Columns
from tests.support import all_patterns

SIZES = {"pool": 10, "max_capacity": 31, "max_copies": 15}


def on_host(kernel, capacity, widths, profits, threshold, pool=10):
    starts, items, copies, waste, values = kernel(
        capacity, widths, profits, pool, threshold, np.inf
    )
    dense = Columns(starts, items, copies, values, values).to_dense(len(widths))
    np.testing.assert_array_equal(waste, capacity - dense @ widths)
    return dense, values


def on_device(kernel, capacity, widths, profits, threshold):
    padding = 0, 5 - len(widths)
    arrays = np.pad(widths, padding, constant_values=32), np.pad(profits, padding)
    with jax.enable_x64():
        copies, values = map(np.asarray, kernel(np.int32(capacity), *arrays, np.float64(threshold)))
    assert not copies[:, len(widths) :].any()
    return copies[np.isfinite(values), : len(widths)], values[np.isfinite(values)]


KERNELS = {
    "table": partial(on_host, table.best_patterns),
    "search": partial(on_host, search.best_patterns),
    "device": partial(on_device, jax.jit(partial(device.best_patterns, **SIZES))),
    "device-long": partial(
        on_device, jax.jit(partial(device.best_patterns_long, **SIZES, stored=2))
    ),
}
# Eighths add exactly, so ties are real, and so are values equal to the threshold.
profit = st.one_of(st.just(0.0), st.integers(0, 8).map(lambda n: n / 8), st.floats(1e-3, 1))
items = st.lists(st.tuples(st.integers(2, 31), profit), min_size=1, max_size=5)


@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=200)
@given(st.integers(1, 31), items, st.sampled_from([0.0, 1.0000001]))
@example(6, [(2, 0.39812670176206855)], 0.0)  # three subtractions leave 1e-16
def test_equals_enumeration(kernel, capacity, items, threshold):
    widths, profits = (np.array(part) for part in zip(*items, strict=True))
    patterns, values = KERNELS[kernel](capacity, widths, profits, threshold)
    everything = np.sort(np.array(all_patterns(capacity, widths)) @ profits)[::-1]
    np.testing.assert_allclose(values, everything[everything > threshold + 1e-12][:10], atol=1e-12)
    np.testing.assert_allclose(patterns @ profits, values, atol=1e-12)
    assert (patterns @ widths <= capacity).all() and (patterns >= 0).all()
    assert len(np.unique(patterns, axis=0)) == len(patterns)


@pytest.mark.parametrize("noise", [0, 1e-3, 0.3])
@pytest.mark.parametrize("pool", [1, 10, 200])
def test_search_equals_table_where_enumeration_cannot_go(noise, pool):
    rng = np.random.default_rng(pool)
    widths = np.sort(rng.choice(np.arange(7, 900), 60, replace=False))
    profits = widths / 1024 * (1 + noise * rng.random(60))  # without noise, nearly all tie
    found = [on_host(k.best_patterns, 3000, widths, profits, 1.0, pool) for k in (search, table)]
    np.testing.assert_allclose(found[0][1], found[1][1], rtol=1e-12)
    assert len(np.unique(found[0][0], axis=0)) == pool


def test_vmap_equals_one_by_one():
    rng = np.random.default_rng(0)
    batch = rng.integers(15, 32, 6), rng.integers(2, 15, (6, 5)), rng.random((6, 5)), np.ones(6)
    with jax.enable_x64():
        _, values = jax.jit(jax.vmap(partial(device.best_patterns, **SIZES)))(*batch)
    for line, arguments in zip(np.asarray(values), zip(*batch, strict=True), strict=True):
        np.testing.assert_allclose(line[np.isfinite(line)], KERNELS["table"](*arguments)[1])


def test_long_rolls_keep_no_table():
    capacity, widths = 200_000, np.arange(30_000, 90_000, 300)
    profits = widths / capacity * np.random.default_rng(0).uniform(1, 1.1, len(widths))
    full_table = 8 * capacity * len(widths)
    search.best_patterns(10, widths, profits, 10, 1.0, np.inf)
    tracemalloc.start()  # Numba allocates through Python's tracked allocator
    search.best_patterns(capacity, widths, profits, 10, 1.0, np.inf)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 8 * capacity < peak < full_table / 50
    kernel = partial(device.best_patterns_long, pool=10, max_capacity=capacity, max_copies=7)
    with jax.enable_x64():
        programme = jax.jit(kernel).lower(capacity, widths, profits, 1.0).compile()
    assert programme.memory_analysis().temp_size_in_bytes < full_table / 4


def test_patterns_of_many_items_outgrow_the_first_buffers():
    widths, capacity = 2 ** np.arange(20), 2**20 - 1  # the fullest pattern holds each item once
    starts, items, copies, waste = greedy.first_fit(capacity, widths, 2.0 ** -np.arange(20))
    dense = Columns(starts, items, copies, waste, waste).to_dense(20)
    assert len(items) > 8 * 20 and np.linalg.matrix_rank(dense) == 20
    np.testing.assert_array_equal(waste, capacity - dense @ widths)

    # One wide piece, and then the binary digits of the room left.
    widths, capacity = np.append(2 ** np.arange(14), 2**15 + np.arange(60)), 2**15 + 2**14 - 1
    profits = (widths / capacity) ** 1.01
    fills = per_item.step_off(capacity, widths, profits, 0.5, np.inf)
    starts, items, copies, waste, values = per_item.patterns_through_each(
        widths, profits, widths >= 2**15, fills, 0.5, 0.0, np.inf
    )
    dense = Columns(starts, items, copies, values, values).to_dense(len(widths))
    assert len(items) > 8 * len(widths) and not waste.any()
    np.testing.assert_array_equal(dense[::-1, 14:], np.eye(60))
    np.testing.assert_array_equal(dense @ widths, capacity)
    np.testing.assert_allclose(values, dense @ profits)
