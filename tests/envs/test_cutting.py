"""Cutting stock episodes, against the enumerated LP and the host's features and rewards."""

from functools import partial

import jax
import numpy as np
import pytest

import ffcgjax
from ffcgjax import CuttingStock, envs
from ffcgjax.colgen.look_ahead import LookAhead
from ffcgjax.envs import Status
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.network import QNetwork, q_values
from ffcgjax.ffcg.reward import outcome_of
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.registry import make_selector
from tests.envs.playing import Player, assert_same_graph, dense, ends, on_host, steps
from tests.support import all_patterns, full_lp, random_rolls

PROBLEMS = [
    *(random_rolls(seed, 12 + 4 * seed, 40) for seed in range(6)),
    CuttingStock(1005, [310, 220, 450, 170], [7, 0, 900, 13]),  # in units of 10, with a remainder
    CuttingStock(10, [5], [3]),  # solved from the start
]
OPTIMA = [full_lp(problem) for problem in PROBLEMS]
ALPHA, BETA = 100.0, 0.25
with jax.enable_x64(True):
    ENV, INSTANCES = envs.make(PROBLEMS, reward="marginal", alpha=ALPHA, beta=BETA)
DOUBLE = Player(ENV, x64=True)
# It has no more places than the largest problem has rows, and gets float32 although x64 is on.
with jax.enable_x64(False):
    TIGHT_ENV, SINGLES = envs.make(PROBLEMS, columns=ENV.family.rows)
TIGHT = Player(TIGHT_ENV, x64=True)


@pytest.fixture(scope="module")
def episodes():
    rng = np.random.default_rng(0)

    def some(seen):
        return seen.action_mask & (
            (rng.random(seen.action_mask.shape) < 0.6) | (np.arange(10) == 0)
        )

    return DOUBLE.play(INSTANCES, some)


@pytest.fixture(scope="module")
def tight():
    return TIGHT.play(SINGLES, lambda seen: seen.action_mask & (np.arange(10) < 2))


def test_optima_equal_the_enumerated_lp(episodes):
    for episode, optimum in zip(episodes, OPTIMA, strict=True):
        end = episode[-1][1]
        assert end.status == Status.OPTIMAL and end.objective.dtype == np.float64
        assert [end.objective, end.lower_bound] == pytest.approx([optimum] * 2, rel=1e-6)
        assert max(state.lower_bound for _, state, _ in episode) <= optimum * (1 + 1e-12)
        assert (end.primal @ dense(end.columns, len(end.duals)) >= end.rows.sides - 1e-9).all()


def test_the_candidates_are_the_best_patterns(episodes):
    for problem, episode in zip(PROBLEMS, episodes, strict=True):
        widths = np.sort(problem.widths)
        patterns = np.array(all_patterns(problem.roll_length, widths.tolist()))
        for _, state, timestep in episode:
            _, mask, reduced_costs = timestep.observation
            best = np.sort(1 - patterns @ state.duals[: len(widths)])[:10]
            assert reduced_costs[mask] == pytest.approx(best[best < -1e-7], abs=1e-6)
            offered = dense(state.candidates, len(widths) + 30)[mask, : len(widths)]
            assert state.candidates.features[mask] == pytest.approx(
                1 - offered @ widths / problem.roll_length
            )


def test_the_observation_is_the_hosts(episodes):
    weights = make_selector("ffcg", "csp", "paper").selector.weights
    network, compared = jax.jit(partial(q_values, QNetwork())), 0
    for _, _, state, timestep in steps(episodes):
        if state.status == Status.RUNNING:
            assert_same_graph(timestep.observation.graph, state)
            values = np.asarray(network(weights, timestep.observation.full_graph))
            expected = NumbaEngine(weights, 1)(graph_of(on_host(state)), Stop(), 1).value
            np.testing.assert_allclose(values[: len(expected)], expected, rtol=1e-3, atol=1e-4)
            compared += 1
    assert compared > 20


def test_a_columns_history_follows_the_basis(episodes):
    for before, picks, after, _ in steps(episodes):
        is_new = (after.columns.values != before.columns.values).any(axis=1)
        is_new |= (after.columns.rows != before.columns.rows).any(axis=1)
        assert is_new.sum() == picks.sum() == after.columns_added - before.columns_added
        np.testing.assert_array_equal(after.was_basic, before.basic)
        streak = np.where(is_new | (after.basic != before.basic), 0, before.streak + 1)
        np.testing.assert_array_equal(after.streak[after.columns.held], streak[after.columns.held])


def test_the_shipped_weights_pick_as_on_the_host_and_save_columns():
    on_device = jax.jit(jax.vmap(ffcgjax.device_selector("ffcg")))
    policy, learned = (
        make_selector("ffcg", "csp", "paper").selector,
        DOUBLE.play(INSTANCES, on_device),
    )
    same = [
        set(np.flatnonzero(picks)) == set(policy(on_host(state)))
        for state, picks, _, _ in steps(learned)
    ]
    assert np.mean(same) > 0.8  # rounding breaks ties between like candidates
    assert not any(episode[-1][0].any() for episode in learned[-1:])
    assert [end.objective for end in ends(learned)] == pytest.approx(OPTIMA)
    greedy, single = DOUBLE.play(INSTANCES), DOUBLE.play(INSTANCES, lambda seen: seen[1] & False)
    rounds, columns = np.array(
        [
            np.sum([(end.iterations, end.columns_added) for end in ends(played)], axis=0)
            for played in (learned, greedy, single)
        ]
    ).T
    assert columns[0] < 0.7 * columns[1] and rounds[0] < 0.7 * rounds[2]
    assert rounds[2] == columns[2]  # no pick means the best one


def test_the_marginal_reward_is_the_hosts(episodes):
    substitutes = helpful = 0
    for before, picks, _, timestep in steps([*episodes, *DOUBLE.play(INSTANCES)]):
        state, count = on_host(before), before.candidates.held.sum()
        expected, extras = outcome_of(state, np.flatnonzero(picks), ALPHA, BETA), timestep.extras
        assert timestep.reward == pytest.approx(expected.total, abs=1e-7)
        for name in "marginal", "shares":
            wanted = np.pad(getattr(expected, name), (0, 10 - count))
            assert extras[name] == pytest.approx(wanted, abs=1e-7)
        assert extras["pivotal"][extras["marginal"] == BETA].all()
        assert extras["pivotal"][picks].sum() >= extras["shares"].any()
        look, chosen = LookAhead(state), picks[:count]
        for effective in np.flatnonzero(expected.shares):
            without = look(chosen & (np.arange(count) != effective)).objective
            substitutes += without < look(chosen).objective + 1e-9
        helpful += (expected.marginal == BETA).sum()
    assert substitutes > 3 and helpful > 3


def test_timesteps_follow_jumanji_and_an_ended_instance_stays_as_it_is(episodes, tight):
    for episode in *episodes, *tight:
        length = [timestep.last() for *_, timestep in episode].index(True)
        kinds = [(t.first(), t.mid(), t.discount) for *_, t in episode[:length]]
        assert kinds == [(index == 0, index > 0, 1) for index in range(length)]
        _, end, last = episode[length]
        assert last.discount == (end.status != Status.OPTIMAL)
        assert not last.observation.action_mask.any()
        for _, state, timestep in episode[length + 1 :]:
            same = (state, timestep.observation), (end, last.observation)
            jax.tree.map(np.testing.assert_array_equal, *same)
            assert timestep.last() and timestep.reward == 0
            assert not any(extra.any() for extra in timestep.extras.values())


def test_picks_outside_the_mask_count_for_nothing():
    everything = DOUBLE.play(INSTANCES, lambda seen: np.ones_like(seen.action_mask))
    jax.tree.map(np.testing.assert_array_equal, ends(everything), ends(DOUBLE.play(INSTANCES)))


def test_the_falls_sum_to_the_whole_fall(tight):
    for episode in tight:
        first, end = episode[0][1], episode[-1][1]
        falls = [timestep.reward for *_, timestep in episode]
        assert first.objective == end.initial_objective and min(falls) > -1e-4
        assert sum(falls) == pytest.approx(first.objective - end.objective, abs=1e-4)


def test_a_full_buffer_drops_idle_columns_alone(tight):
    dropped = 0
    for before, _, after, _ in steps(tight):
        old, new = (dense(state.columns, len(state.duals)) for state in (before, after))
        is_gone = before.columns.held & (old != new).any(axis=1)
        assert not (is_gone & before.basic).any()
        assert not is_gone.any() or after.columns.held.all()
        dropped += is_gone.sum()
    assert dropped > 10
    for end, optimum in zip(ends(tight), OPTIMA, strict=True):
        assert {leaf.dtype for leaf in jax.tree.leaves(end)} == set(map(np.dtype, "fi?"))
        if end.status != Status.OUT_OF_ROOM:
            assert end.status == Status.OPTIMAL
            assert end.objective == pytest.approx(optimum, rel=1e-3)


def test_running_out_of_room_changes_nothing_but_the_status(tight):
    stuck = [step for step in steps(tight) if step[2].status == Status.OUT_OF_ROOM]
    assert stuck
    for before, picks, after, timestep in stuck:
        assert picks.sum() > (~before.basic).sum() and timestep.reward == 0
        for name in "columns", "primal", "objective", "iterations", "columns_added":
            jax.tree.map(np.testing.assert_allclose, getattr(after, name), getattr(before, name))


def test_picks_that_found_no_room_earn_no_marginal_reward():
    def crowded(state):  # every place looks basic
        return state._replace(basic=np.ones_like(state.basic))

    for *_, after, timestep in steps(DOUBLE.play(INSTANCES, change=crowded)):
        assert after.status == Status.OUT_OF_ROOM
        assert timestep.reward == 0 and not timestep.extras["marginal"].any()


@pytest.mark.parametrize("left", [1, 3, 8])
@pytest.mark.parametrize("limit", [Status.OUT_OF_ROUNDS, Status.OUT_OF_PIVOTS])
def test_a_limit_never_reads_optimal(limit, left):
    def nearly_spent(state):  # other limits would compile again
        if limit == Status.OUT_OF_ROUNDS:
            return state._replace(iterations=state.iterations + ENV.max_rounds - left)
        pivots = np.full_like(state.iterations, ENV.master.max_pivots - left)
        return state._replace(master=state.master._replace(pivots=pivots))

    played = ends(DOUBLE.play(INSTANCES, lambda seen: seen.action_mask & False, nearly_spent))
    assert {int(end.status) for end in played} == {limit, Status.OPTIMAL}
    for end, optimum in zip(played, OPTIMA, strict=True):
        assert end.iterations <= ENV.max_rounds and end.master.pivots <= ENV.master.max_pivots
        assert end.lower_bound - 1e-9 <= optimum <= end.objective + 1e-9
        assert end.status == limit or end.objective == pytest.approx(optimum)


def test_a_demand_that_is_no_number_fails_alone():
    demands = np.array(INSTANCES.demands)
    demands[0, 0] = np.nan
    with jax.enable_x64(True):
        broken = INSTANCES._replace(demands=jax.numpy.asarray(demands))
    statuses = [end.status for end in ends(DOUBLE.play(broken))]
    assert statuses == [Status.FAILED] + [Status.OPTIMAL] * (len(PROBLEMS) - 1)


@pytest.mark.parametrize("picks", [np.ones(9, bool), np.arange(10)])
def test_picks_of_the_wrong_form_are_refused(tight, picks):
    with pytest.raises(ffcgjax.InputError, match=r"picks must be 10 booleans"):
        TIGHT_ENV.step(tight[0][0][1], picks)
