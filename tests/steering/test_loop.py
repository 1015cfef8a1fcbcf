"""Steering in the loop: whatever a policy returns, the optimum stays that of the whole LP."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from experiments.block_problems import assignment_of_type
from ffcgjax import InputError
from tests.blocks.listed import ListedBlocks
from tests.colgen.test_master import assert_solved, of_any_rows
from tests.support import DELIVERIES, full_lp, random_rolls

SEEDS = st.integers(0, 10**6)


def wild(seed):
    """Return a steering whose points have any sign and any size."""
    rng = np.random.default_rng(seed)

    def steer(state):
        size = rng.choice([0, 1e-300, 1e-3, 1, 1, 1, 1e3, 1e300])
        return size * rng.normal(size=len(state.duals)) + rng.integers(2) * state.duals

    return steer


def best_few(problem, requests):
    """Give the problem a pricer that returns its three best columns, and notes each request."""

    def price(request):
        requests.append(request)
        columns = problem.columns()
        return ffcgjax.Pricing(columns.take(request.reduced_costs(columns).argsort()[:3]))

    problem.pricer = lambda settings: price


@pytest.mark.parametrize("master", ["highs", "simplex", "first-order"])
@settings(max_examples=30)
@given(SEEDS, st.integers(0, 6), st.sampled_from(["paper", "fast"]), st.booleans())
def test_any_point_on_rows_of_any_sign_keeps_the_optimum(master, seed, known, preset, is_wild):
    problem, optimum = of_any_rows(seed, known, senses=2 + seed % 4)
    requests = []
    best_few(problem, requests)
    steering = wild(seed) if is_wild else "smoothing"
    result = ffcgjax.solve(problem, "random", preset, master=master, steering=steering)
    assert_solved(problem, result, optimum)
    assert result.pricing_calls == len(requests)
    least, greatest = problem.rows().dual_limits
    assert all(((r.duals >= least - 1e-7) & (r.duals <= greatest + 1e-7)).all() for r in requests)
    assert not requests[-1].is_smoothed


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(["paper", "fast"]), st.booleans())
def test_blocks_give_valid_bounds_at_any_point(seed, preset, is_wild):
    problem = ListedBlocks(seed, ranges=seed % 2)
    result = ffcgjax.solve(problem, preset=preset, steering=wild(seed) if is_wild else "smoothing")
    optimum = problem.optimum()
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert all(entry.lower_bound <= optimum + 1e-5 for entry in result.history)


def test_a_box_around_the_duals_takes_over_from_steering():
    problem = assignment_of_type("c", 10, 100, 0)
    plain = ffcgjax.solve(problem)
    steered = ffcgjax.solve(problem, steering=wild(0))
    assert steered.objective == pytest.approx(plain.objective)
    assert steered.pricing_calls == plain.pricing_calls


@pytest.mark.parametrize("selector", ["greedy-m", "greedy-s", "ffcg", "expert", "diverse"])
@pytest.mark.parametrize("steering", ["smoothing", "learned", wild(0)], ids=lambda s: str(s)[:9])
@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_cutting_stock_with_every_selector(selector, steering, preset):
    problem = random_rolls(1, 14, 60)
    result = ffcgjax.solve(problem, selector, preset, steering=steering, engine="numba")
    optimum = full_lp(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert all(entry.lower_bound <= optimum + 1e-7 for entry in result.history)
    assert result.duals @ problem.demands == pytest.approx(optimum)


@pytest.mark.parametrize("steering", ["smoothing", "learned", wild(1)], ids=lambda s: str(s)[:9])
@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("fleet", [{}, {"vehicles": 5}, {"vehicle_cost": 100}], ids=str)
def test_routing(steering, preset, fleet):
    problem = ffcgjax.read(DELIVERIES, 22, **fleet)
    optimum = ffcgjax.solve(problem).objective
    result = ffcgjax.solve(problem, preset=preset, steering=steering)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert all(entry.lower_bound <= optimum * (1 + 1e-6) for entry in result.history)


def test_the_masters_own_duals_are_the_plain_loop_with_one_call_an_iteration():
    problem = random_rolls(0)
    plain = ffcgjax.solve(problem, preset="paper")
    assert (plain.steering, plain.pricing_calls) == (None, plain.iterations + 1)
    for same in (lambda state: state.duals), (lambda state: state.duals.tolist()):
        result = ffcgjax.solve(problem, preset="paper", steering=same)
        assert [entry[:4] for entry in result.history] == [entry[:4] for entry in plain.history]
        assert result.pricing_calls == plain.pricing_calls


def test_a_steering_that_works_in_place_keeps_the_optimum():
    def in_place(state):
        point = state.duals
        point *= 0.5
        return point

    problem = random_rolls(0)
    plain = ffcgjax.solve(problem, preset="paper")
    result = ffcgjax.solve(problem, preset="paper", steering=in_place)
    assert result.objective == pytest.approx(plain.objective)


def test_a_point_that_finds_nothing_costs_a_second_call():
    problem = random_rolls(0)
    plain = ffcgjax.solve(problem, preset="paper")
    result = ffcgjax.solve(problem, preset="paper", steering=lambda state: 0 * state.duals)
    assert result.iterations == plain.iterations
    assert result.pricing_calls == result.to_dict()["pricing_calls"] == 2 * plain.pricing_calls


def test_the_state_describes_the_master_and_the_last_pricing():
    problem = random_rolls(0)
    states = []
    points = []

    def halfway(state):
        states.append(state)
        guess = state.guess * state.objective / (state.guess @ problem.demands)
        points.append((state.duals + guess) / 2)
        return points[-1]

    result = ffcgjax.solve(problem, preset="paper", steering=halfway)
    assert result.steering == "halfway"
    assert [state.iteration for state in states] == list(range(result.iterations + 1))
    assert [state.objective for state in states] == [entry.objective for entry in result.history]
    first, second = states[:2]
    assert first.last_point is first.last_yield is None and first.lower_bound == -math.inf
    assert second.last_point == pytest.approx(points[0]) and second.last_yield == 1
    assert (second.last_candidates.reduced_costs(first.duals) < 0).all()
    assert second.lower_bound == result.history[0].lower_bound
    assert second.primal @ second.columns.costs == pytest.approx(second.objective)


@pytest.mark.parametrize("limit", [{"iteration_limit": 3}, {"time_limit": 0}, {"gap": 0.05}])
def test_limits_hold(limit):
    problem = random_rolls(0, 100, 300)
    optimum = ffcgjax.solve(problem).objective
    result = ffcgjax.solve(problem, preset="paper", steering="smoothing", **limit)
    assert result.status == next(iter(limit)).removesuffix("_limit") + "_limit"
    assert result.lower_bound <= optimum + 1e-9 < result.objective


@pytest.mark.parametrize(
    ("steering", "cause"),
    [
        (lambda state: state.duals * math.nan, "iteration 0 is not finite, first at row 0"),
        (lambda state: np.append(state.duals[1:], math.inf), "not finite, first at row 9"),
        (lambda state: state.duals[1:], r"10 numbers, one for each row, not the shape \(9,\)"),
        (lambda state: None, "10 numbers, one for each row, not None"),
        (lambda state: "high", "not 'high'"),
        ("smooth", "unknown steering 'smooth'; choose from learned, smoothing"),
        (3, "a name, a checkpoint or a callable"),
        ("missing.npz", "missing.npz"),
        (ffcgjax.device_selector("ffcg"), "pass it as `selector`"),
    ],
)
def test_a_bad_steering_is_named(steering, cause):
    problem = ffcgjax.CuttingStock(100, range(20, 30), [1] * 10)
    with pytest.raises(InputError, match=cause):
        ffcgjax.solve(problem, steering=steering)


@pytest.mark.parametrize("guess", [[1, 2], [math.nan] * 5])
def test_a_bad_guess_is_named(guess):
    problem, _ = of_any_rows(3, 0)
    problem.dual_guess = lambda: guess
    with pytest.raises(InputError, match="`dual_guess`"):
        ffcgjax.solve(problem, steering="smoothing")
    with pytest.raises(InputError, match="`dual_guess`"):
        ffcgjax.check_problem(problem)


def test_no_weights_ship_for_a_users_problem():
    with pytest.raises(InputError, match=r"no steering weights ship.*smoothing"):
        ffcgjax.solve(of_any_rows(3, 0)[0], steering="learned")


def test_the_command_steers(cli):
    status, printed, _ = cli("solve", DELIVERIES, "--preset", "paper", "--steering", "smoothing")
    assert status == 0 and "smoothing steering" in printed and "pricing calls" in printed
