"""The JAX simplex against HiGHS. Every LP has one shape, so that few programmes compile."""

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

from ffcg_kernels.simplex import device as simplex
from ffcg_kernels.simplex.device import Ending, Lp

ROWS, COLUMNS, BATCH = 12, 60, 24  # the slacks are the first columns
SLACKS = np.arange(ROWS, dtype=np.int32)
start, admit, solve, pivot, check = (
    jax.jit(getattr(simplex, name)) for name in ("start", "admit", "solve", "pivot", "check")
)
solve_many = jax.jit(
    jax.vmap(lambda lp, basis: simplex.solve(lp, simplex.start(lp, basis), 1000), (0, None))
)


@pytest.fixture(autouse=True)
def _x64():
    with jax.enable_x64(True):
        yield


def packed(matrix, costs, sides, dtype=np.float64):
    """min costs · x with matrix x ≤ sides, padded with empty rows and columns."""
    dense, prices = np.zeros((COLUMNS, ROWS), dtype), np.zeros(COLUMNS, dtype)
    dense[:ROWS], end = np.eye(ROWS), ROWS + len(costs)
    dense[ROWS:end, : len(sides)], prices[ROWS:end] = np.transpose(matrix), costs
    rows = np.argsort(dense == 0, axis=1, kind="stable")[:, :5].astype(np.int32)
    sides = np.pad(sides, (0, ROWS - len(sides))).astype(dtype)
    values = np.take_along_axis(dense, rows, 1)
    return Lp(rows, values, prices, np.arange(COLUMNS) < end, sides, dtype(1))


def degenerate(seed, dtype=np.float64):
    """Small whole numbers, sides of zero and repeated columns. The last row bounds it."""
    rng, count = np.random.default_rng(seed), COLUMNS - ROWS
    matrix, costs = np.zeros((ROWS, count)), rng.integers(-4, 1, count)
    for column in matrix.T:
        column[rng.choice(ROWS - 1, 4, replace=False)] = rng.choice([-1, -1, 1, 1, 2], 4)
    matrix[:, -4:-2], costs[-4:-2] = matrix[:, :2], costs[:2]
    matrix[-1] = 1
    return packed(matrix, costs, [*rng.choice([0, 0, 1], ROWS - 1), 10], dtype)


def beale():
    matrix = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    return packed(matrix, [-0.75, 150, -0.02, 6], [0, 0, 1])


def dense(lp):
    matrix = np.zeros((ROWS, COLUMNS))
    np.add.at(matrix, (lp.rows, np.arange(COLUMNS)[:, None]), lp.values)
    return matrix


def assert_feasible(lp, state, error=1e-9):
    primal = np.asarray(state.primal)
    np.testing.assert_allclose(dense(lp) @ primal, lp.sides, atol=error)
    assert primal.min() >= 0 and not primal[~lp.allowed].any()


def assert_optimal(lp, state, error=1e-9):
    matrix, costs = dense(lp)[:, lp.allowed], lp.costs[lp.allowed]
    best, duals = linprog(costs, A_eq=matrix, b_eq=lp.sides).fun, np.asarray(state.duals)
    assert state.status == Ending.OPTIMAL
    assert_feasible(lp, state, error)
    assert [lp.costs @ np.asarray(state.primal), lp.sides @ duals] == pytest.approx(
        [best, best], abs=error
    )
    assert (costs - duals @ matrix).min() >= -error
    assert np.flatnonzero(state.basic).tolist() == sorted(state.basis.tolist())


def begun(lp):
    return check(lp, start(lp, SLACKS), 1000)


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-9), (np.float32, 1e-4)])
def test_a_batch_of_degenerate_lps_agrees_with_highs(dtype, error):
    lps = [degenerate(seed, dtype) for seed in range(BATCH)]
    ends = jax.device_get(solve_many(jax.tree.map(lambda *parts: np.stack(parts), *lps), SLACKS))
    assert ends.inverse.dtype == ends.duals.dtype == dtype
    assert (ends.levels < error).any(axis=1).sum() >= 3 and len(set(ends.pivots)) > 3
    for slot, lp in enumerate(lps):
        assert_optimal(lp, type(ends)(*(part[slot] for part in ends)), error)


def test_a_basic_column_with_large_entries_still_blocks_in_float32():
    lp = packed([[5000, 1], [0, 1]], [-1, -1], [1, 10], np.float32)
    lps = jax.tree.map(lambda part: np.stack([part] * BATCH), lp)
    ends = solve_many(lps, np.array([ROWS, *SLACKS[1:]], np.int32))
    assert_optimal(lp, jax.tree.map(lambda part: np.asarray(part)[0], ends), 1e-4)


def test_warm_starts_reach_the_optimum_in_fewer_pivots():
    warm = cold = 0
    for seed in range(10):
        lp, new = degenerate(seed), np.arange(COLUMNS - 8, COLUMNS + 1)  # the last stands for none
        known = np.arange(COLUMNS) < new[0]
        part = lp._replace(allowed=known, values=lp.values * known[:, None])
        first = solve(part, start(part, SLACKS), 1000)
        assert_optimal(part, first)
        second = solve(lp, admit(lp, first, new), 1000)
        assert_optimal(lp, second)
        assert solve(lp, start(lp, second.basis), 1000).pivots == 0
        warm, cold = warm + second.pivots - first.pivots, cold + solve(lp, begun(lp), 1000).pivots
    assert 0 < warm < cold / 2


def test_pivots_keep_the_inverse_and_the_steepest_edges_exact():
    state = begun(lp := degenerate(0))
    for _ in range(5):
        state = pivot(lp, state, 1000)
    inverse = np.linalg.inv(dense(lp)[:, state.basis])
    weights = 1 + ((inverse @ dense(lp)) ** 2).sum(0)
    weights[state.basis] = np.inf
    assert state.pivots == 5
    np.testing.assert_allclose(state.inverse, inverse.T, atol=1e-10)
    np.testing.assert_allclose(state.weights, weights)


def test_beales_example_is_solved():
    assert_optimal(lp := beale(), solve(lp, start(lp, SLACKS), 1000))


@pytest.mark.parametrize("is_guarded", [False, True])
def test_the_guard_ends_a_cycle(is_guarded):
    # Equal weights make Dantzig's rule, which cycles on this LP of Hall and McKinnon (2004).
    matrix = [[0.4, 0.2, -1.4, -0.2], [-7.8, -1.4, 7.8, 0.4], [1, 1, 0, 0]]
    state = begun(lp := packed(matrix, [-2.3, -2.15, 13.55, 0.4], [0, 0, 1]))
    for _ in range(60):
        weights = np.where(state.basic, np.inf, 1.0)
        state = state._replace(weights=weights, stall=state.stall * np.int32(is_guarded))
        state = pivot(lp, admit(lp, state, np.full(9, COLUMNS)), 1000)
    if is_guarded:
        assert 2 * ROWS < state.pivots < 60
        assert_optimal(lp, check(lp, state, 1000))
    else:
        assert state.pivots == 60 and lp.costs @ np.asarray(state.primal) == 0


@pytest.mark.parametrize("damage", [1e-2, 10, np.nan])
def test_a_damaged_inverse_is_factorised_again(damage):
    lp, noise = degenerate(1), np.random.default_rng(0).normal(size=(ROWS, ROWS))
    state = solve(lp, begun(lp), 5)
    hurt = state._replace(inverse=state.inverse + damage * noise, status=np.int32(Ending.DUE))
    np.testing.assert_allclose(check(lp, hurt, 1000).inverse, state.inverse, atol=1e-10)
    assert_optimal(lp, solve(lp, hurt, 1000))


@pytest.mark.parametrize("weight", [np.inf, np.nan])
def test_weights_that_overflowed_hide_no_column(weight):
    lp = degenerate(1)
    state = start(lp, SLACKS)._replace(weights=np.full(COLUMNS, weight))
    assert_optimal(lp, solve(lp, state, 1000))


def test_a_ray_is_unbounded():
    lp = packed([[1, -1], [1, 0]], [-1, -1], [1, 3])
    assert solve(lp, start(lp, SLACKS), 1000).status == Ending.UNBOUNDED


def test_too_few_pivots_leave_a_feasible_point():
    lp = degenerate(2)
    needed = int(solve(lp, begun(lp), 1000).pivots)
    for limit in 0, 1, needed - 1:
        state = solve(lp, start(lp, SLACKS), limit)
        assert (state.status, state.pivots) == (Ending.OUT_OF_PIVOTS, limit)
        assert_feasible(lp, state)
    assert_optimal(lp, solve(lp, start(lp, SLACKS), needed))


@pytest.mark.parametrize("fault", ["singular", "infeasible", "cost"])
def test_a_bad_start_or_number_fails(fault):
    lp, basis = beale(), SLACKS.copy()
    if fault == "singular":
        basis[0] = 1
    elif fault == "infeasible":
        lp.sides[0] = -1
    else:
        lp.costs[ROWS] = np.nan
    assert solve(lp, start(lp, basis), 1000).status == Ending.FAILED


def test_a_solved_lp_stays_as_it_is():
    state = solve(lp := degenerate(3), begun(lp), 1000)
    for function in pivot, check, solve:
        jax.tree.map(np.testing.assert_array_equal, function(lp, state, 1000), state)
