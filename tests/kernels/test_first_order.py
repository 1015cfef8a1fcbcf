"""One contract for both twins of the first-order kernel, against HiGHS."""

from typing import NamedTuple

import jax
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

from ffcg_kernels.first_order import device, host
from ffcg_kernels.first_order.contract import CHECK_EVERY, Point
from tests.test_lowering import lowered

ROWS, COLUMNS = 14, 40  # every LP is padded to one shape, so that JAX compiles little
INF = np.inf
traces = []


@jax.jit
def compiled(*call):
    traces.append(None)
    return device.solve(*call)


class Lp(NamedTuple):
    matrix: np.ndarray  # [R, N]
    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def small(*parts):
    return Lp(*(np.array(part, float) for part in parts))


def cold(lp):
    return Point(np.zeros(len(lp.costs)), np.zeros(len(lp.lower)), 0.0)


def on_host(lp, start=None, tolerance=1e-8, steps=50_000):
    sparse = csc_array(lp.matrix)
    matrix = sparse.indptr, sparse.indices, sparse.data, lp.costs
    return host.solve(matrix, lp.lower, lp.upper, start or cold(lp), tolerance, steps)


def arguments(lp, start=None, dtype=np.float64, shape=(ROWS, COLUMNS)):
    """Padded with rows 0 ≥ 0 and empty columns. The padding names rows that do not exist."""
    primal, duals, weight = start or cold(lp)
    below, right = (0, shape[0] - len(lp.lower)), (0, shape[1] - len(lp.costs))

    def pad(part, widths, fill=0):
        return np.pad(part, widths, constant_values=fill).astype(dtype)

    values = pad(lp.matrix.T, (right, below))
    rows = np.where(values != 0, np.arange(shape[0]), [-1, 99] * (shape[0] // 2)).astype(np.int32)
    start = Point(pad(primal, right), pad(duals, below), dtype(weight))
    matrix = rows, values, pad(lp.costs, right)
    return matrix, pad(lp.lower, below), pad(lp.upper, below, INF), start


def on_device(lp, start=None, tolerance=1e-8, steps=50_000, dtype=np.float64):
    with jax.enable_x64(dtype == np.float64):
        outcome = jax.device_get(compiled(*arguments(lp, start, dtype), tolerance, steps))
    primal, duals, weight = outcome.point
    if outcome.error < INF:
        assert not primal[len(lp.costs) :].any() and not duals[len(lp.lower) :].any()
    return outcome._replace(point=Point(primal[: len(lp.costs)], duals[: len(lp.lower)], weight))


def in_float32(lp, start=None, tolerance=1e-5, steps=50_000):
    return on_device(lp, start, tolerance, steps, np.float32)


every_twin = pytest.mark.parametrize("solve", [on_host, on_device, in_float32])


def highs(lp):
    matrix, sides = np.r_[-lp.matrix, lp.matrix], np.r_[-lp.lower, lp.upper]
    unit = abs(lp.costs).max() / 100 or 1  # the tolerances of HiGHS are absolute
    result = linprog(lp.costs / unit, matrix[sides < INF], sides[sides < INF])
    result.fun = result.fun and result.fun * unit
    return result


def covering(random):
    """Degenerate: unit entries and tied costs."""
    matrix = np.c_[np.eye(12), random.random((12, 24)) < 0.3]
    return Lp(matrix, random.integers(2, 4, 36).astype(float), np.ones(12), np.full(12, INF))


def mixed(random):
    """≥, ≤ and = rows with entries and costs of both signs, around a feasible pair."""
    matrix = random.integers(-3, 5, (12, 30)) * (random.random((12, 30)) < 0.4) * 1.0
    sides, sense = matrix @ random.integers(0, 3, 30), np.arange(12) % 3 - 1
    duals = np.where(sense, sense * random.random(12), random.normal(size=12))
    sides -= sense * random.random(12)
    lower, upper = np.where(sense < 0, -INF, sides), np.where(sense > 0, INF, sides)
    return Lp(matrix, duals @ matrix + random.uniform(0.1, 2, 30), lower, upper)


def scaled_rows(random):
    lp, factors = covering(random), 10 ** random.uniform(-1.5, 1.5, 12)
    return Lp(lp.matrix * factors[:, None], lp.costs, lp.lower * factors, lp.upper)


def scaled_costs(random):
    lp = covering(random)
    return lp._replace(costs=10 ** (random.uniform(-2, 2, 36) + random.choice([-6, 6])))


def some_zero_costs(random):
    lp = covering(random)
    return lp._replace(costs=lp.costs * (np.arange(36) % 9 > 0))


def no_costs(random):
    return mixed(random)._replace(costs=np.zeros(30))


def with_empty_lines(lp):
    matrix, costs = np.pad(lp.matrix, ((0, 2), (0, 2))), np.r_[lp.costs, 0, 1e6]
    return Lp(matrix, costs, np.r_[lp.lower, 0, -INF], np.r_[lp.upper, INF, 50])


def empty_lines(random):
    return with_empty_lines(mixed(random))


def free_row(random):
    lp = mixed(random)
    return Lp(
        np.r_[lp.matrix, [np.ones(30)]], lp.costs, np.r_[lp.lower, -INF], np.r_[lp.upper, INF]
    )


FAMILIES = [
    covering, mixed, scaled_rows, scaled_costs, some_zero_costs, no_costs, empty_lines, free_row,
]  # fmt: skip


def drawn(family, count=4):
    return [family(np.random.default_rng(seed)) for seed in range(count)]


def assert_same(first, second, tolerance=1e-7):
    assert first.steps == second.steps
    for one, other in zip(first.point, second.point, strict=True):
        assert one == pytest.approx(other, abs=tolerance * float(np.abs(other).max() or 1))
    assert first.error == pytest.approx(second.error, rel=1e-3, abs=tolerance)


@every_twin
@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_is_that_of_highs(solve, family):
    tolerance = 1e-4 if solve is in_float32 else 1e-8
    for lp in drawn(family, 4 if solve is on_host else 2):
        (primal, duals, _), error, _ = solve(lp, tolerance=tolerance, steps=200_000)
        assert error <= tolerance
        best, slack = highs(lp).fun, 10 * tolerance
        unit = np.abs(lp.costs) @ primal or np.abs(lp.costs).max() or 1
        sides = np.where(duals > 0, lp.lower, np.where(duals < 0, lp.upper, 0))
        assert [lp.costs @ primal, sides @ duals] == pytest.approx([best, best], abs=slack * unit)
        assert (primal >= 0).all() and (lp.costs - duals @ lp.matrix >= -slack * unit).all()
        assert (lp.matrix @ primal >= lp.lower - slack * (1 + abs(lp.lower))).all()
        assert (lp.matrix @ primal <= lp.upper + slack * (1 + abs(lp.upper))).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_twins_agree_step_for_step(family):
    for lp in drawn(family, 2):
        for steps in (0, 21, 60, 200, 1000):
            outcome = on_host(lp, None, 1e-5, steps)
            assert_same(on_device(lp, None, 1e-5, steps), outcome)
        changed = lp._replace(costs=lp.costs + 0.2 * abs(lp.costs[::-1]))
        assert_same(*(solve(changed, outcome.point, 1e-5, 200) for solve in (on_device, on_host)))


@every_twin
def test_steps_are_rounded_up_to_whole_checks(solve):
    (lp,) = drawn(mixed, 1)
    taken = [solve(lp, steps=steps).steps for steps in (0, CHECK_EVERY, CHECK_EVERY + 1)]
    assert taken == [CHECK_EVERY, CHECK_EVERY, 2 * CHECK_EVERY]


@every_twin
def test_warm_starts_save_steps_as_columns_come_and_go(solve):
    warm_steps = cold_steps = 0
    for seed in range(4 if solve is on_host else 2):
        random = np.random.default_rng(seed)
        lp = covering(random)._replace(costs=random.uniform(2, 4, 36))
        point = solve(lp, tolerance=1e-5).point
        for _ in range(6):
            gone = 12 + point.primal[12:].argmin()
            lp = lp._replace(
                matrix=np.c_[np.delete(lp.matrix, gone, 1), random.random(12) < 0.3],
                costs=np.r_[np.delete(lp.costs, gone), random.uniform(2, 4)],
            )
            start = point._replace(primal=np.r_[np.delete(point.primal, gone), 0])
            point, _, steps = solve(lp, start, 1e-5)
            assert lp.costs @ point.primal == pytest.approx(highs(lp).fun, rel=1e-4)
            warm_steps, cold_steps = warm_steps + steps, cold_steps + solve(lp, None, 1e-5).steps
    assert warm_steps < 0.7 * cold_steps


NO_OPTIMUM = {
    "rows at odds": (small([[1, 1], [1, 1]], [1, 2], [2, -INF], [INF, 1]), 2),
    "equations at odds, no costs": (small([[1, 1], [1, 1]], [0, 0], [2, 1], [2, 1]), 2),
    "uncovered row": (small([[1], [0]], [1], [1, 1], [INF, INF]), 2),
    "ray": (small([[1, -1]], [-2, 1], [1], [1]), 3),
    "ray of tiny costs": (small([[1, -1]], [-2e-9, 1e-9], [1], [1]), 3),
    "empty column that pays": (small([[1, 0]], [1, -1], [1], [INF]), 3),
}


@every_twin
@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_no_optimum_gives_no_small_error(solve, name):
    lp, status = NO_OPTIMUM[name]
    assert highs(lp).status == status
    point = None
    for steps in [1000] + [40] * 10:
        point, error, _ = solve(lp, point, 1e-2, steps)
        assert error > 1e-2
        assert 0 < point.weight < INF or error == INF


@every_twin
def test_empty_lines_change_nothing_whatever_their_start(solve):
    for lp in drawn(mixed, 2) + drawn(no_costs, 2):
        padded = with_empty_lines(lp)
        start = cold(padded)
        start.primal[-2:], start.duals[-2:] = 7, [3, -3]
        outcome = solve(padded, start, 1e-4)
        primal, duals, weight = outcome.point
        assert not primal[-2:].any() and not duals[-2:].any()
        trimmed = outcome._replace(point=Point(primal[:-2], duals[:-2], weight))
        assert_same(trimmed, solve(lp, None, 1e-4), 1e-12)


def unpadded(lp, steps):
    return compiled(*arguments(lp, None, np.float32, lp.matrix.shape), 1e-6, steps)


@pytest.mark.parametrize("solve", [on_host, unpadded])
def test_no_rows_or_no_columns(solve):
    no_rows, no_columns = np.zeros((0, 2)), np.zeros((2, 0))
    assert solve(small(no_rows, [1, 0], [], []), steps=100).error == 0
    assert solve(small(no_rows, [1, -1], [], []), steps=100).error >= 0.5
    assert solve(small(no_columns, [], [0, -INF], [INF, 1]), steps=100).error == 0
    assert solve(small(no_columns, [], [1, 0], [INF, 0]), steps=100).error >= 0.5


@every_twin
@pytest.mark.parametrize("bad", [np.nan, INF])
def test_input_that_is_not_finite_gives_an_infinite_error_at_once(solve, bad):
    for place in ("matrix", "costs", "lower", "primal", "duals"):
        (lp,) = drawn(covering, 1)
        start = cold(lp)
        (lp._asdict() | start._asdict())[place].flat[0] = bad
        assert solve(lp, start)[1:] == (INF, 0)


@every_twin
def test_an_overflow_ends_the_solve(solve):
    huge = 1e30 if solve is in_float32 else 1e200
    lp = small([[1]], [-huge], [1], [INF])
    assert solve(lp, Point(np.array([huge]), np.zeros(1), 0.0))[1:] == (INF, CHECK_EVERY)


@every_twin
@pytest.mark.parametrize("weight", [np.nan, INF, -1.0, 1e-30, 1e30])
def test_an_absurd_weight_is_taken_from_the_data(solve, weight):
    (lp,) = drawn(covering, 1)
    assert_same(solve(lp, cold(lp)._replace(weight=weight)), solve(lp), 0)


@every_twin
def test_rounding_at_the_optimum_does_not_move_the_weight(solve):
    lp = small([[1, 1, 0], [0, 1, 1], [1, 0, 1]], [3, 4, 5], [1, 1, 1], [INF] * 3)
    off = 1 + 8 * np.finfo(np.float32 if solve is in_float32 else float).eps
    start = Point(np.full(3, 0.5) * off, np.array([1.0, 3, 2]) * off, 2.0)
    point, error, _ = solve(lp, start, 0.0, 100)
    assert error < 1e-5 and point.weight == 2


def test_the_host_stops_at_its_deadline():
    matrix = np.array([0, 1]), np.array([0]), np.ones(1), -np.ones(1)
    start = Point(np.zeros(1), np.zeros(1), 0.0)
    assert host.solve(matrix, np.ones(1), np.full(1, INF), start, 0, 10**8, 0.0).steps < 10**8


@pytest.mark.parametrize(
    ("starts", "row", "upper", "width", "cause"),
    [
        ([0], 0, INF, 1, "2 starts"),
        ([1, 0], 0, INF, 1, "never fall"),
        ([0, 2], 0, INF, 1, "2 rows and values"),
        ([0, 1], 1, INF, 1, "outside"),
        ([0, 1], -1, INF, 1, "outside"),
        ([0, 1], 0, 2.0, 1, "two different sides"),
        ([0, 1], 0, INF, 2, "the start needs"),
    ],
)
def test_the_host_names_bad_input(starts, row, upper, width, cause):
    matrix = np.array(starts), np.array([row]), np.ones(1), np.ones(1)
    start = Point(np.zeros(width), np.zeros(1), 0.0)
    with pytest.raises(ValueError, match=cause):
        host.solve(matrix, np.ones(1), np.array([upper]), start, 1e-6, 100)


def test_the_device_refuses_bad_input():
    (lp,) = drawn(covering, 1)
    assert in_float32(lp._replace(upper=lp.lower + 1))[1:] == (INF, 0)
    matrix, lower, upper, start = arguments(lp, dtype=np.float32)
    matrix[0][0, 0] = ROWS
    assert compiled(matrix, lower, upper, start, 1e-5, 100)[1:] == (INF, 0)
    with pytest.raises(ValueError, match="expected rows and values"):
        device.solve(matrix, lower, upper[:1], start, 1e-5, 100)


def test_vmap_equals_a_loop():
    broken = drawn(covering, 1)[0]._replace(costs=np.full(36, np.nan))
    lps = [*drawn(covering, 2), *drawn(mixed, 2), *drawn(no_costs, 1), broken]
    calls = [(*arguments(lp), 1e-5, 100 + 100 * place) for place, lp in enumerate(lps)]
    with jax.enable_x64(True):
        batch = jax.tree.map(lambda *parts: np.stack(parts), *calls)
        together = jax.device_get(jax.jit(jax.vmap(device.solve))(*batch))
        alone = [jax.device_get(compiled(*call)) for call in calls]
    assert len(set(together.steps)) > 3
    for place, outcome in enumerate(alone):
        assert_same(jax.tree.map(lambda part, place=place: part[place], together), outcome)


def test_one_trace_serves_every_call():
    point = in_float32(drawn(mixed, 1)[0]).point
    before = len(traces)
    for place, lp in enumerate(drawn(mixed, 3)):
        point = in_float32(lp, point, 0.1**place, 20 * place).point
    assert len(traces) == before > 0


def test_float32_stays_float32_where_float64_is_on():
    call = *arguments(drawn(mixed, 1)[0], dtype=np.float32), 1e-5, 100
    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"):
        point, error, _ = jax.eval_shape(device.solve, *call)
    assert all(part.dtype == np.float32 for part in (*point, error))


@pytest.mark.parametrize(("platform", "dtype"), [("cuda", np.float64), ("tpu", np.float32)])
def test_it_lowers_for_accelerators(platform, dtype):
    call = *arguments(drawn(mixed, 1)[0], dtype=dtype), 1e-5, 100
    with jax.enable_x64(dtype == np.float64):
        text = lowered(
            jax.vmap(device.solve), jax.tree.map(lambda x: np.stack([x, x]), call), platform
        )
    assert "stablehlo.while" in text and ("f64>" in text) == (dtype == np.float64)
