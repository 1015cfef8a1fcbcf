"""Jumanji's conventions: keys, specs, and one episode after another."""

import pickle

import jax
import numpy as np
import pytest

import ffcgjax
from ffcgjax import CuttingStock, envs
from tests.support import DELIVERIES, full_lp

SOLVED, OPEN = CuttingStock(10, [5], [4]), CuttingStock(20, [4, 6, 7], [9, 5, 7])


def test_a_last_step_reports_its_episode_and_shows_the_next():
    world = envs.AutoReset(*envs.make_random(6, 20))

    def step(carry, _):
        following = world.step(carry[0], carry[1].observation.action_mask)
        return following, (carry[0], *following)

    def rollout(key):
        return jax.lax.scan(step, world.reset(key), length=20)[1]

    before, after, steps = jax.device_get(
        jax.jit(jax.vmap(rollout))(jax.random.split(jax.random.PRNGKey(0), 3))
    )
    is_last = steps.last()
    assert is_last.sum() > 15 and (is_last | steps.mid()).all()
    assert (after.status == envs.Status.RUNNING).all() and steps.observation.action_mask[
        ..., 0
    ].all()
    assert ((after.iterations == 0) == is_last).all() and (steps.discount == ~is_last).all()
    assert (steps.extras["next_obs"].action_mask.any(axis=-1) == ~is_last).all()
    ends = *(part[is_last] for part in before.instance[2:]), steps.extras["objective"][is_last]
    for widths, demands, objective in zip(*ends, strict=True):
        problem = CuttingStock(20, widths[demands > 0], demands[demands > 0])
        assert objective == pytest.approx(full_lp(problem), rel=1e-3)
    assert len(np.unique(ends[0], axis=0)) > 0.8 * is_last.sum()


def test_stacked_instances_are_drawn_but_never_a_solved_one():
    world = envs.AutoReset(*envs.make([SOLVED, OPEN, SOLVED]))
    state, timestep = jax.jit(jax.vmap(world.reset))(jax.random.split(jax.random.key(0), 12))
    assert timestep.first().all() and (state.instance.demands.sum(axis=1) == 21).all()
    assert timestep.observation.to_jraph().nodes["is_row"].sum(axis=1).tolist() == [3] * 12


@pytest.mark.parametrize("is_double", [False, True])
@pytest.mark.parametrize("problem", [OPEN, ffcgjax.read(DELIVERIES, 5)], ids=["csp", "vrptw"])
def test_the_specs_are_what_the_environment_gives(problem, is_double):
    with jax.enable_x64(is_double):
        world = envs.AutoReset(*envs.make([problem], pool=4))
        first = jax.eval_shape(world.reset, jax.random.key(0))
        assert jax.eval_shape(world.step, first[0], world.action_spec) == first
    timestep = first[1]
    given = timestep.observation, timestep.reward, timestep.discount
    specs = world.observation_spec, world.reward_spec, world.discount_spec
    assert jax.tree.flatten(given) == jax.tree.flatten(specs)


def test_an_observation_is_still_a_tuple_of_three():
    seen = jax.tree.map(lambda spec: np.ones(spec.shape), envs.make([OPEN])[0].observation_spec)
    graph, mask, _ = seen
    assert len(graph) == 6 and mask is seen.action_mask
    for copy in seen._replace(action_mask=mask), pickle.loads(pickle.dumps(seen)):
        assert jax.tree.structure(copy) == jax.tree.structure(seen)


@pytest.mark.parametrize("key", [jax.random.key, jax.random.PRNGKey])
def test_a_key_in_place_of_an_instance_is_told_of_auto_reset(key):
    with pytest.raises(ffcgjax.InputError, match="AutoReset"):
        envs.make_random(8, 30)[0].reset(key(0))
