"""Steering in whole solves on the device and in the environment. The tests share few programmes."""

from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ffcgjax
from ffcgjax import InputError, envs
from ffcgjax.batches import device
from ffcgjax.colgen.device.steerer import with_guesses
from ffcgjax.colgen.options import Options
from ffcgjax.problems.vrptw.generator import generate
from tests.blocks.listed import ListedBlocks
from tests.blocks.test_example import ListedForm
from tests.envs.playing import Player, ends, one, steps
from tests.envs.test_making import ROLLS, ROUTING, rollout
from tests.problems.test_cutting_stock import assert_proved
from tests.steering.test_policy import with_random_weights
from tests.support import full_lp
from tests.test_device_batches import PROBLEMS, on_device
from tests.test_lowering import Caught, lowered
from tests.test_third_problem import CoverForm, FullCover

MILD = with_random_weights(0, width=4)


def scaled(factor):
    """Return a policy that shares its programme with `MILD`."""
    return MILD.with_weights({path: np.float32(factor) * w for path, w in MILD.weights.items()})


def total(results, count):
    return sum(getattr(result, count) for result in results)


@pytest.fixture(scope="module")
def optima():
    return [full_lp(problem) for problem in PROBLEMS]


@pytest.mark.parametrize("factor", [0, 1, -30, 1e12])
def test_any_policy_takes_the_hosts_rounds_to_proved_optima(optima, factor):
    results = on_device(steering=scaled(factor))
    for problem, result, optimum in zip(PROBLEMS, results, optima, strict=True):
        assert (result.master, result.steering) == ("jax", "steering")
        assert result.objective == pytest.approx(optimum)
        assert_proved(problem, result)
        assert len(result.history) == result.iterations + 1
        assert all(entry.columns_added for entry in result.history[:-1])
        assert all(entry.lower_bound <= optimum + 1e-9 for entry in result.history)
    assert total(results, "pricing_calls") > total(results, "iterations") + len(results)
    by_host = [ffcgjax.solve(p, "greedy-m", "paper", steering=scaled(factor)) for p in PROBLEMS]
    for count in "iterations", "columns_added", "pricing_calls":
        assert total(results, count) == pytest.approx(total(by_host, count), rel=0.12)


def test_each_pricing_takes_a_turn_of_its_own(monkeypatch):
    outcomes = []
    confirmed = device.confirmed

    def noted(problem, played, *rest):
        outcomes.append(played.outcome)
        return confirmed(problem, played, *rest)

    monkeypatch.setattr(device, "confirmed", noted)
    results = on_device(steering=MILD)
    assert total(results, "pricing_calls") == total(outcomes, "pricing_calls")
    assert all(each.iterations < each.pricing_calls <= each.turns for each in outcomes)


def test_an_answer_that_is_not_finite_is_an_error():
    with pytest.raises(InputError, match=r"answer in iteration 0 of rolls\d+ is not finite"):
        on_device(steering=scaled(np.nan))


def test_the_host_finishes_with_the_steering_and_both_count_their_calls(optima):
    results = on_device(steering=MILD, iteration_limit=1)
    stopped = [result for result in results if result.status == "iteration_limit"]
    assert len(stopped) > 8
    assert all(r.steering == "steering" and r.pricing_calls >= 3 for r in stopped)
    for result, optimum in zip(results, optima, strict=True):
        assert result.lower_bound - 1e-7 <= optimum <= result.objective + 1e-7


def test_solve_hands_its_steering_to_the_device(monkeypatch):
    def caught(selector, options, placement, steering):
        raise Caught(options, steering)

    monkeypatch.setattr("ffcgjax.batches.dispatch.DeviceBatch", caught)
    with pytest.raises(Caught) as given:
        ffcgjax.solve(ROLLS, "greedy-m", "paper", master="jax", steering=MILD)
    assert given.value.args == (Options("paper", master="jax"), MILD)


def test_routing_from_float32_reaches_the_hosts_optima():
    problems = [generate(np.random.default_rng(n), n, "random", "narrow") for n in (5, 6, 7)]
    problems += [replace(problems[2], vehicles=count) for count in (1, 4)]
    results = on_device(problems=problems, precision="float32", steering="smoothing")
    expected = [ffcgjax.solve(problem, "greedy-m", "paper") for problem in problems]
    assert [(r.status, r.steering) for r in results] == [(r.status, "smoothing") for r in expected]
    assert [r.objective for r in results] == pytest.approx([r.objective for r in expected])


def test_episodes_on_rows_of_any_sign_offer_what_improves_and_end_at_the_optimum():
    problems = [ListedBlocks(seed) for seed in range(16)]
    for problem in problems:
        problem.device_form = lambda _: ListedForm()
    with jax.enable_x64(True):
        env, instances = envs.make(problems, pool=3, steering=scaled(5))
    episodes = Player(env, x64=True).play(instances)
    elsewhere = 0
    for before, _, after, timestep in steps(episodes):
        held = before.candidates.held
        reduced_costs = before.candidates.reduced_costs(before.duals)[held]
        assert held[: held.sum()].all() and (reduced_costs < 0).all()
        assert (np.diff(reduced_costs) > 1e-6 * reduced_costs[0]).all()
        assert after.pricing_calls - before.pricing_calls in (1, 2)
        assert timestep.reward == pytest.approx(before.objective - after.objective)
        point = before.course.last_point
        assert not (point * before.rows.signs > 1e-7).any()
        elsewhere += np.isfinite(point).all() and (point != before.duals).any()
    assert elsewhere > 10
    optimal = [(p, end) for p, end in zip(problems, ends(episodes), strict=True) if end.status == 1]
    assert len(optimal) >= 13
    for problem, end in optimal:
        assert end.objective == pytest.approx(problem.optimum())
        assert (end.course.last_point == end.duals).all()


def test_auto_reset_starts_each_episode_with_a_fresh_course():
    world = envs.AutoReset(*envs.make_random(12, 30, pool=3, steering="smoothing"))

    def step(carry, _):
        following = world.step(carry[0], carry[1].observation.action_mask)
        return following, (carry[0], *following)

    play = jax.jit(lambda key: jax.lax.scan(step, world.reset(key), length=40)[1])
    before, after, timesteps = jax.device_get(play(jax.random.key(0)))
    is_last = timesteps.last()
    assert is_last.sum() > 5 and (after.pricing_calls[is_last] <= 2).all()
    assert not after.course.memory.counts[is_last].any()
    for place in np.flatnonzero(is_last):
        _, _, widths, demands = one(before.instance, place)
        extras = one(timesteps.extras, place)
        problem = ffcgjax.CuttingStock(30, widths[demands > 0], demands[demands > 0])
        assert extras["objective"] == pytest.approx(full_lp(problem), rel=1e-3)
        assert extras["pricing_calls"] > extras["iterations"]
        assert before.course.guess[place] == pytest.approx(widths / 30 * (demands > 0))


def test_an_answer_that_is_not_finite_fails_the_episode():
    env, instances = envs.make([FullCover(0)], steering=scaled(np.nan))
    state, timestep = jax.jit(env.reset)(one(instances, 0))
    assert state.status == envs.Status.FAILED and timestep.last() and timestep.discount == 1
    assert state.objective == 36 and not timestep.observation.action_mask.any()


@dataclass(frozen=True)
class Reversed(CoverForm):
    scale: float = 1.0

    def to_host(self, problem, rows, values, duals):
        return ffcgjax.Columns.empty(), np.zeros(0, bool), self.scale * duals[::-1]


def test_an_instance_carries_its_problems_guess_to_the_devices_rows():
    small = replace(ROUTING, vehicles=4)
    form = small.device_form([small]).rounded_up(True)
    (guess,) = with_guesses(form, [small], np.float64).guess
    expected = small.dual_guess()
    assert guess == pytest.approx(np.pad(expected / expected.max(), (0, 10)))

    guessing = FullCover(0)
    guessing.dual_guess = lambda: np.arange(12)
    own, unknown = with_guesses(CoverForm(), [guessing, FullCover(1)], np.float64).guess
    assert own == pytest.approx(np.arange(12) / 11) and np.isnan(unknown).all()
    assert with_guesses(Reversed(), [guessing], np.float64).guess[0] == pytest.approx(own[::-1])
    assert np.isnan(with_guesses(Reversed(0.3), [guessing], np.float64).guess).all()


def test_the_steered_state_leaves_the_plain_one_as_it_was():
    plain, instances = envs.make([ROUTING])
    env, guessed = envs.make([ROUTING], steering="smoothing")
    assert env == replace(plain, steering="smoothing") != plain == replace(env, steering=None)
    assert len({replace(env, steering=each) for each in (MILD, scaled(1), scaled(2))}) == 2
    assert type(jax.eval_shape(plain.initial_state, one(guessed, 0))) is envs.State
    assert jax.eval_shape(env.initial_state, one(instances, 0))._fields[:-2] == envs.State._fields
    first = jax.eval_shape(env.reset, one(guessed, 0))
    assert jax.eval_shape(env.step, first[0], jnp.ones(10, bool)) == first
    assert not any(leaf.weak_type for leaf in jax.tree.leaves(first))


def test_what_an_environment_cannot_take_is_named():
    def halved(state):
        return state.duals / 2

    with pytest.raises(InputError, match="the steering halved runs on the host only"):
        envs.make([ROLLS], steering=halved)
    with pytest.raises(InputError, match="trained for vrptw, not for csp"):
        envs.make_random(5, 20, steering=replace(MILD, kind="vrptw"))
    env, instances = envs.make([FullCover(0)], steering=replace(MILD, kind="cover"))
    form = type("Short", (CoverForm,), {"dual_guess": lambda *_: jnp.ones(3)})()
    with pytest.raises(InputError, match="`dual_guess` must return 12 numbers"):
        jax.eval_shape(replace(env, form=form).reset, one(instances.instance, 0))


@pytest.mark.parametrize(("platform", "precision"), [("cuda", "float64"), ("tpu", "float32")])
def test_a_steered_batch_lowers_for_accelerators(monkeypatch, platform, precision):
    jitted = device.advance.jitted

    def lower(_, *arguments, **static):
        raise Caught(lowered(partial(jitted, **static), arguments, platform))

    monkeypatch.setattr(device, "advance", lower)
    with pytest.raises(Caught) as caught:
        on_device(precision=precision, steering=MILD)
    assert ("xf64>" in caught.value.args[0]) == (platform != "tpu")


@pytest.mark.parametrize(
    ("problem", "settings", "platform"),
    [(ROLLS, {"reward": "marginal"}, "tpu"), (ROUTING, {"master": "first-order"}, "cuda")],
)
def test_a_steered_rollout_lowers_with_no_host_callback(problem, settings, platform):
    env, instances = envs.make([problem] * 2, steering=MILD, **settings)
    play = jax.vmap(partial(rollout, env, ffcgjax.device_selector("greedy-m")))
    assert "xf64>" not in lowered(play, [instances], platform)
