"""Routing episodes over both masters, against every route written down."""

import math
from functools import cache

import jax
import pytest

from ffcgjax import envs
from ffcgjax.envs import Status
from tests.envs.playing import Player, assert_same_graph, dense, ends
from tests.problems.test_vrptw_instance import routing
from tests.problems.test_vrptw_pricing import all_routes, as_columns, lp_optimum, random_instance

PROBLEMS = {
    **{f"free {seed}": random_instance(seed, 4 + seed) for seed in range(4)},
    **{f"fleet {seed}": random_instance(seed, 7, fleet=3) for seed in range(4)},
    "no round trip": routing(due=[20, 10, 3]),
    "no round trip, one vehicle": routing(due=[20, 10, 3], vehicles=1),
    "a full fleet": routing(distances=[[0, 1, 1], [1, 0, 5], [1, 5, 0]], vehicles=1),
    "a vehicle each": routing(capacity=1, vehicles=2),
    "a vehicle cost": routing(distances=[[0, 1, 1], [1, 0, 5], [1, 5, 0]], vehicle_cost=100),
    "forbidden arcs": routing(
        distances=[[0, 1, math.inf], [1, 0, 5], [1, math.inf, 0]], due=[math.inf] * 3
    ),
    "too few vehicles": routing(capacity=1, vehicles=1),
}


both_masters = pytest.mark.parametrize("master", ["simplex", "first-order"])


@cache
def played(master):
    with jax.enable_x64(True):
        env, instances = envs.make(PROBLEMS.values(), master=master, pool=4)
    return Player(env, x64=True).play(instances)


@both_masters
def test_the_end_is_near_the_optimum_and_claims_no_proof(master):
    for (name, problem), end in zip(PROBLEMS.items(), ends(played(master)), strict=True):
        optimum = lp_optimum(problem, as_columns(problem, all_routes(problem)))
        assert end.status == (Status.UNPROVED if optimum < math.inf else Status.UNCOVERED), name
        assert end.lower_bound == -math.inf
        if optimum < math.inf:
            error = 1e-9 if master == "simplex" else 1e-2
            assert optimum - 1e-9 <= end.objective <= optimum * (1 + error), name


@both_masters
def test_only_new_feasible_improving_routes_are_offered(master):
    offered = 0
    for problem, episode in zip(PROBLEMS.values(), played(master), strict=True):
        feasible = set(all_routes(problem))
        for _, state, timestep in episode:
            size, mask = len(state.duals), timestep.observation.action_mask
            assert (timestep.observation.reduced_costs[mask] < 0).all()
            for columns in state.candidates, state.columns:
                is_route = columns.held & (columns is state.candidates or ~state.is_penalty)
                for rows, values, cost, *_ in zip(
                    *(part[is_route] for part in columns), strict=True
                ):
                    route = tuple(rows[(values > 0) & (rows < size - 1)] + 1)
                    assert route in feasible
                    length = problem.distances[(0, *route), (*route, 0)].sum()
                    assert cost == pytest.approx(length + problem.vehicle_cost)
                    assert values[rows == size - 1].sum() == (problem.vehicles is not None)
            known = dense(state.columns, size)[state.columns.held]
            for line, cost in zip(
                dense(state.candidates, size)[mask], state.candidates.costs[mask], strict=True
            ):
                twins = (known == line).all(axis=1)
                assert (state.columns.costs[state.columns.held][twins] > cost).all()
                offered += 1
    assert offered > 50


@both_masters
def test_the_falls_are_never_negative_and_sum_to_the_whole(master):
    for episode in played(master):
        falls, end = [timestep.reward for *_, timestep in episode], episode[-1][1]
        assert min(falls) > -1e-9
        assert sum(falls) == pytest.approx(end.initial_objective - end.objective)


def test_the_observation_is_the_hosts():
    for episode in played("simplex"):
        for _, state, timestep in episode:
            if state.status == Status.RUNNING:
                assert_same_graph(timestep.observation.graph, state)
