"""Patterns under caps and limits on pieces, and their regrouping, against enumeration."""

from itertools import combinations, product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ffcg_kernels.knapsack import bounded, counted, enumeration
from ffcg_kernels.knapsack.regrouping import regroup
from ffcgjax.colgen.columns import Columns
from tests.support import all_patterns

SEEDS = st.integers(0, 10**6)


def drawn(seed):
    rng = np.random.default_rng(seed)
    widths, caps = np.sort(rng.choice(np.arange(3, 31), 5, replace=False)), rng.integers(1, 5, 5)
    every = np.array(all_patterns(30, widths.tolist()))
    return widths, rng.integers(0, 5, 5) / 4, caps, int(rng.integers(1, 5)), every


def dense(starts, items, copies):
    nothing = np.zeros(len(starts) - 1)
    return Columns(starts, items, copies, nothing, nothing).to_dense(5)


@given(SEEDS)
def test_capped_patterns(seed):
    widths, profits, caps, _, every = drawn(seed)
    bundles = bounded.filled(30, widths, profits, caps, np.inf)
    firsts, rooms = np.array([0, 1, 2, 3, 4, -1, -1]), np.array([30] * 6 + [17])
    found = bounded.traced(widths, caps, bundles, firsts, rooms, np.inf)
    assert (found <= caps).all() and (found @ widths <= rooms).all() and found.diagonal().all()
    for line, room in zip(found[5:], rooms[5:], strict=True):
        allowed = every[(every <= caps).all(axis=1) & (every @ widths <= room)]
        assert line @ profits == bundles[0][room] == (allowed @ profits).max()


@given(SEEDS)
def test_counted_patterns(seed):
    widths, profits, _, pieces, every = drawn(seed)
    layers, allowed = (
        counted.filled(30, widths, profits, pieces, np.inf),
        every[every.sum(1) <= pieces],
    )
    found = dense(*counted.traced(widths, layers, np.arange(5), np.full(5, 30)))
    assert (found @ widths <= 30).all() and (found.sum(axis=1) <= pieces).all()
    assert found.diagonal().all()
    assert (found @ profits).tolist() == [
        (allowed[allowed[:, i] > 0] @ profits).max() for i in range(5)
    ]


@given(SEEDS, st.booleans(), st.sampled_from([0, 0.6, 1.6]))
def test_the_enumeration_is_complete(seed, is_full, least):
    widths, profits, caps, pieces, every = drawn(seed)
    order = (-profits / widths).argsort()
    widths, profits, caps, every = widths[order], profits[order], caps[order], every[1:, order]
    wanted = every[(every <= caps).all(1) & (every.sum(1) <= pieces) & (every @ profits >= least)]
    if is_full:
        has_room = (wanted < caps) & ((wanted @ widths)[:, None] + widths <= 30)
        wanted = wanted[~has_room.any(axis=1) | (wanted.sum(axis=1) == pieces)]
    task = 30, widths, profits, caps, pieces, float(least), widths.argsort()[: 5 * is_full]
    found = dense(*enumeration.all_patterns(*task, len(wanted), 10**9, np.inf))
    assert sorted(found.tolist()) == sorted(wanted.tolist())
    if len(wanted):
        assert enumeration.all_patterns(*task, len(wanted) - 1, 10**9, np.inf) is None


@settings(max_examples=60)
@given(SEEDS, st.booleans())
def test_regrouping_keeps_pieces_and_bars_and_ends_with_the_fewest_patterns(seed, has_two_stocks):
    rng, widths = np.random.default_rng(seed), np.array([11, 7, 5])
    stocks = np.array([0, 0, 1, 1]) * has_two_stocks
    rooms, counts = np.array([19, 23])[stocks], rng.integers(1, 3, 4)
    allowed = {r: [p for p in all_patterns(r, widths.tolist()) if sum(p) <= 3] for r in (19, 23)}
    copies = np.array([allowed[room][rng.integers(1, len(allowed[room]))] for room in rooms])
    pieces, bars = counts @ copies, np.bincount(stocks, counts)
    regroup(copies, counts, stocks, rooms, widths, 3, 10**7)
    assert (counts @ copies == pieces).all() and (np.bincount(stocks, counts) == bars).all()
    assert ((copies @ widths <= rooms) & (copies.sum(axis=1) <= 3))[counts > 0].all()
    for slots in combinations(range(4), np.count_nonzero(counts) - 1):
        for numbers in product(range(1, 9), repeat=len(slots)):
            if slots and np.array_equal(np.bincount(stocks[[*slots]], numbers, len(bars)), bars):
                reached = {(0, 0, 0)}
                for slot, number in zip(slots, numbers, strict=True):
                    steps = number * np.array(allowed[rooms[slot]])
                    reached = {tuple(s) for total in reached for s in (steps + total).tolist()}
                assert tuple(pieces) not in reached
