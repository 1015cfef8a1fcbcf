"""What `make` refuses, random instances, and whole rollouts as one programme."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import ffcgjax
from ffcgjax import CuttingStock, InputError, envs
from ffcgjax.problems.cutting_stock.device_form import CuttingForm
from tests.support import DELIVERIES, full_lp, random_rolls
from tests.test_lowering import lowered

ROLLS, ROUTING = random_rolls(0, 8, 30), ffcgjax.read(DELIVERIES, 5)


def rollout(env, select, instance):
    def step(carry, _):
        return env.step(carry[0], select(carry[1].observation)), None

    return lax.scan(step, env.reset(instance), length=40)[0][0]


def test_random_rollouts_in_float32_reach_the_optimum_with_one_trace():
    env, draw = envs.make_random(25, 40, 0.1, 0.6, pool=3)
    greedy, traces = ffcgjax.device_selector("greedy-m"), []

    @jax.jit
    @jax.vmap
    def play(key):
        traces.append(key)
        return rollout(env, greedy, draw(key))

    seen = set()
    for seed in range(2):
        ends = jax.device_get(play(jax.random.split(jax.random.key(seed), 6)))
        assert (ends.status == envs.Status.OPTIMAL).all() and ends.objective.dtype == np.float32
        for widths, demands, objective in zip(*ends.instance[2:], ends.objective, strict=True):
            assert demands.sum() == 25 and (np.diff(widths[demands > 0]) > 0).all()
            problem = CuttingStock(40, widths[demands > 0], demands[demands > 0])
            assert objective == pytest.approx(full_lp(problem), rel=1e-3)
            seen |= set(problem.widths.tolist())
    assert seen == set(range(4, 25)) and len(traces) == 1


def test_an_environment_is_built_from_its_parts_as_in_release_0_3():
    env, other = envs.make([ROLLS])[0], envs.make([random_rolls(0, 20, 60)])[0]
    parts = {name: getattr(env, name) for name in ("master", "reward", "pool", "columns")}
    by_name = envs.Environment(family=env.family, **parts, max_rounds=env.max_rounds)
    by_place = envs.Environment(env.family, *parts.values(), env.max_rounds)
    assert by_name == by_place == env and hash(by_name) == hash(env)
    assert replace(env, family=other.family).form == other.form != env.form
    assert replace(env, max_rounds=3).max_rounds == 3
    with pytest.raises(TypeError, match="lacks form, max_rounds"):
        envs.Environment(**parts)


def test_an_observation_unpacks_as_it_did_in_every_release():
    env = envs.make([ROLLS], pool=7)[0]
    graph, mask, reduced_costs = env.observation_spec
    rows, columns, candidates, master_edges, master_weights, candidate_edges = graph
    assert mask.shape == reduced_costs.shape == (7,) and candidates.shape == (7, 9)
    assert (rows.shape, columns.shape) == ((env.form.rows, 2), (env.columns, 9))
    assert master_edges.shape == (*master_weights.shape, 2) and candidate_edges.shape[1] == 2


@pytest.mark.parametrize(
    ("problem", "settings", "platform"),
    [
        (ROLLS, {}, "cuda"),
        (ROLLS, {"reward": "marginal"}, "tpu"),
        (ROUTING, {}, "tpu"),
        (ROUTING, {"master": "first-order"}, "cuda"),
    ],
)
def test_a_rollout_lowers_with_no_host_callback(problem, settings, platform):
    env, instances = envs.make([problem] * 2, **settings)
    play = jax.vmap(partial(rollout, env, ffcgjax.device_selector("ffcg", problem.kind)))
    text = lowered(play, [instances], platform)
    assert "stablehlo.while" in text and "xf64>" not in text


def test_a_step_keeps_the_types_so_that_nothing_traces_twice():
    env, instances = envs.make([ROUTING])
    instance = jax.tree.map(lambda part: part[0], instances)
    first = jax.eval_shape(env.reset, instance)
    assert jax.eval_shape(env.step, first[0], jnp.ones(10, bool)) == first
    assert not any(leaf.weak_type for leaf in jax.tree.leaves(first))
    assert {env} == {envs.make([ROUTING])[0]}  # it can be a static argument


@pytest.mark.parametrize(
    ("problems", "settings", "cause"),
    [
        ([ROLLS, ROUTING, ROLLS], {}, "2 of the kind csp and 1 of the kind vrptw"),
        (
            [CuttingStock(20_000, np.arange(1, 10_001), np.ones(10_000))] * 100,
            {},
            r"100 instances padded to 10,000 rows and 30,010 columns need about [\d,.]+ GB",
        ),
        ([ROLLS], {"columns": 10**12}, "1,000,000,000,000 columns"),
        ([], {}, "at least one"),
        (ROLLS, {}, "a list of problems"),
        (["rolls.txt"], {}, "not a problem"),
        ([ROLLS], {"columns": 2}, "places for columns"),
        ([ROLLS], {"pool": 0}, "the pool"),
        ([ROLLS], {"max_rounds": -1}, "the most rounds"),
        ([ROLLS], {"alpha": np.inf}, "alpha"),
        ([ROLLS], {"reward": "rise"}, "reward"),
        ([ROLLS], {"master": "first-order", "reward": "marginal"}, "needs the simplex"),
    ],
)
def test_refusals_come_before_any_allocation(monkeypatch, problems, settings, cause):
    monkeypatch.setattr(CuttingForm, "stack", lambda *_: pytest.fail("allocated"))
    with pytest.raises(InputError, match=cause):
        envs.make(problems, **settings)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 100), "the items"),
        ((10**12, 100), "the items"),
        ((10, 100, 0.7, 0.1), "low"),
        ((10**6, 10**7), "GB"),
    ],
)
def test_random_instances_need_a_sound_recipe(arguments, cause):
    with pytest.raises(InputError, match=cause):
        envs.make_random(*arguments)


def test_a_selector_without_a_twin_is_refused():
    with pytest.raises(InputError, match="host only"):
        ffcgjax.device_selector("random")
