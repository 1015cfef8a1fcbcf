"""The Numba kernel of a steering policy against its plain form in JAX and Flax."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from ffcgjax.steering.policy import SMOOTHING, SteeringPolicy
from tests.blocks.listed import ListedBlocks
from tests.colgen.test_master import of_any_rows
from tests.support import DELIVERIES, random_rolls


def with_random_weights(seed, **size):
    policy = SteeringPolicy({}, **size)
    rng = np.random.default_rng(seed)
    shapes = policy.weight_shapes().items()
    return policy.with_weights({p: rng.normal(0, 0.1, s).astype(np.float32) for p, s in shapes})


def compared_points(problem, policy):
    """Solve with the quick form, and return how many points the plain form has confirmed."""
    quick = policy.for_run()
    plain = replace(policy, engine="reference").for_run()
    steered = []

    def both(state):
        point = quick(state)
        size = np.abs(state.duals).max() + np.abs(point).max()
        np.testing.assert_allclose(plain(state), point, rtol=0, atol=1e-5 * size)
        steered.append(point is not state.duals)
        return point

    ffcgjax.solve(problem, preset="paper", steering=both)
    return sum(steered)


@pytest.mark.parametrize(
    "problem", [random_rolls(0, 60, 200), ffcgjax.read(DELIVERIES, 15, vehicles=5)], ids=repr
)
@pytest.mark.parametrize(
    "policy",
    [SMOOTHING, with_random_weights(0, width=4), with_random_weights(1, width=4, depth=2)],
    ids=["smoothing", "kernel", "deep"],
)
def test_our_problems(problem, policy):
    assert compared_points(problem, policy) > 2


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1e-9, 1, 1e9]), st.booleans())
def test_rows_of_any_sign_with_any_guess(seed, scale, has_guess):
    problem = ListedBlocks(seed, scale) if seed % 2 else of_any_rows(seed, 3)[0]
    count = len(problem.rows().lower)
    if has_guess:
        problem.dual_guess = lambda: np.random.default_rng(seed).integers(-2, 3, count)
    compared_points(problem, with_random_weights(seed, width=4))


def test_the_written_shapes_are_those_of_the_flax_module():
    policy = SteeringPolicy({}, width=5, depth=3)
    assert policy.weight_shapes() == policy.on_device()[0].weight_shapes()


def test_the_units_of_costs_and_of_the_guess_do_not_matter():
    problem = ffcgjax.read(DELIVERIES, 15)
    policy = with_random_weights(0, width=4)
    steer = policy.for_run()
    in_other_units = policy.for_run()

    def both(state):
        points = {
            name: None if getattr(state, name) is None else 1024 * getattr(state, name)
            for name in ("duals", "objective", "lower_bound", "last_point", "best_point")
        }
        columns = replace(state.columns, costs=1024 * state.columns.costs)
        scaled = replace(state, columns=columns, guess=state.guess / 7, **points)
        point = steer(state)
        assert in_other_units(scaled) == pytest.approx(1024 * point)
        return point

    assert ffcgjax.solve(problem, preset="paper", steering=both).iterations > 2


def test_the_reference_engine_runs_the_flax_module(monkeypatch):
    from ffcgjax.steering.network import SteeringNetwork

    def abort(self, features):
        raise ZeroDivisionError

    monkeypatch.setattr(SteeringNetwork, "__call__", abort)
    policy = with_random_weights(0, width=3)
    assert ffcgjax.solve(random_rolls(0), preset="paper", steering=policy).status == "optimal"
    with pytest.raises(ZeroDivisionError):
        ffcgjax.solve(random_rolls(0), preset="paper", steering=policy, engine="reference")


def test_a_policy_is_a_function_of_the_state_however_often_it_is_called():
    def twice(state):
        SMOOTHING(state)
        return SMOOTHING(state)

    for problem in random_rolls(0), random_rolls(1):
        wrapped, named = (
            ffcgjax.solve(problem, preset="paper", steering=own) for own in (twice, "smoothing")
        )
        assert [entry[:4] for entry in wrapped.history] == [entry[:4] for entry in named.history]
