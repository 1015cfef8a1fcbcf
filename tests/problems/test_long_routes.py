"""The two relaxations for long routes, against enumeration and against each other's absence."""

import math
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import ffcgjax
from ffcg_kernels.bucket_labelling import BucketLabeller, Neighbourhoods, Task
from ffcg_kernels.labelling import Ending
from ffcg_kernels.path_sums import PathSums, state_graph
from ffcgjax.baselines.rules import add_all
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.problems.vrptw.arc_flow import ArcFlow
from ffcgjax.problems.vrptw.plans import search
from ffcgjax.problems.vrptw.pricing import exact_stage
from ffcgjax.problems.vrptw.pricing.entropic import Centre, central_duals
from ffcgjax.problems.vrptw.pricing.network import build_network
from ffcgjax.problems.vrptw.pricing.stages import StagedPricer
from ffcgjax.problems.vrptw.schedule import Schedule


def scattered(seed, customers, day=math.inf, service=0, windows=0.0, side=100, **more):
    """Whole-number distances. A share of the customers has a window of half the day."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, side, (customers + 1, 2))
    ready, due = np.zeros(customers + 1), np.full(customers + 1, day)
    for node in 1 + np.flatnonzero(rng.random(customers) < windows):
        ready[node] = rng.integers(day // 4)
        due[node] = ready[node] + day // 2
    arguments = {
        "distances": np.ceil(np.hypot(*(points[:, None] - points).T)),
        "demands": np.append(0, rng.integers(1, 9, customers)),
        "service": np.append(0, np.full(customers, service)),
        "capacity": 1000,
    }
    return ffcgjax.VehicleRouting(ready=ready, due=due, **arguments | more)


def all_routes(instance):
    customers = range(1, instance.customers + 1)
    every = (route for size in customers for route in permutations(customers, size))
    return list(filter(Schedule(instance).is_feasible, every))


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(0, 3))
def test_path_sums_equal_those_of_enumeration(seed, neighbours):
    times = np.random.default_rng(seed).integers(0, 4, (5, 5))
    times[1, 2] = 0  # so that a step of the grid is one unit of time
    instance = scattered(seed, 4, day=28, service=4, windows=0.5, travel_times=times)
    graph, weights = build_network(instance.arrays).forward, np.exp(-instance.distances / 60)
    near = Neighbourhoods(graph, instance.distances, neighbours)
    expected = np.zeros(5)

    def extend(path, time, memory, weight):
        if path[-1] and time + graph.durations[path[-1], 0] <= graph.due[0] + 1e-9:
            expected[:] += np.bincount(path, minlength=5) * weight * weights[path[-1], 0]
        for node in set(range(1, 5)) - memory:
            start = max(time + graph.durations[path[-1], node], graph.ready[node])
            if start <= graph.due[node] + 1e-9:
                kept = {other for other in memory | {path[-1]} if near.bits[node, other]}
                extend([*path, node], start, kept, weight * weights[path[-1], node])

    extend([0], 0, set(), 1.0)
    states = state_graph(graph, np.ones((5, 5), bool), near)
    sums = PathSums(states)
    found = sums.visits(weights[states.tails, states.heads], weights[0], weights[:, 0])
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    drawn = np.bincount(sums.sample(4000, 9).ravel(), minlength=5)[1:] / 4000
    np.testing.assert_allclose(drawn, expected[1:] / expected[0], atol=0.07)


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([9, 14, 99]), st.sampled_from([None, 4]), st.booleans())
def test_no_route_violates_the_arc_flows_duals(seed, capacity, vehicles, is_metric):
    more = {} if is_metric else {"distances": np.random.default_rng(seed).integers(1, 99, (6, 6))}
    instance = scattered(
        seed, 5, capacity=capacity, vehicles=vehicles, vehicle_cost=[0, 2, 10**7][seed % 3], **more
    )
    if (
        found := ArcFlow(instance.arrays, build_network(instance.arrays).lengths).solve(math.inf)
    ) is None:
        assert ffcgjax.solve(instance).status == "infeasible"
        return
    duals = np.roll(found[0], -1)[: len(instance.rows().lower)]
    columns = instance.arrays.columns_of(all_routes(instance))
    assert columns.reduced_costs(duals).min() >= found[1] - 1e-9 >= -1e-4
    assert 0 < duals @ instance.rows().sides <= ffcgjax.solve(instance).objective + 1e-6


def held_karp(lengths):
    """[2^N] the shortest tour through each set of customers, by dynamic programming."""
    count = len(lengths) - 1
    best = np.full((1 << count, count), np.inf)
    best[1 << np.arange(count), np.arange(count)] = lengths[0, 1:]
    sets = np.arange(1 << count)
    for size in range(2, count + 1):
        layer = sets[np.bitwise_count(sets) == size]
        for last in range(count):
            own = layer[layer >> last & 1 == 1]
            best[own, last] = (best[own ^ 1 << last] + lengths[1:, last + 1]).min(axis=1)
    return (best + lengths[1:, 0]).min(axis=1)


@pytest.mark.parametrize(
    ("seed", "unit", "vehicle_cost"), [(0, 1, 0), (1, 0.01, 1e9), (2, math.pi, 0)]
)
def test_one_vans_plan_is_the_shortest_tour(monkeypatch, seed, unit, vehicle_cost):
    monkeypatch.setattr(search, "_BRIEF_STEPS", 0.1)  # so that the proof has a plan to beat
    distances = unit * scattered(seed, 16).distances
    instance = scattered(seed, 16, distances=distances, vehicle_cost=vehicle_cost)
    plan = ffcgjax.solve(instance, integer=True).plan
    assert plan.optimal and plan.distance == pytest.approx(held_karp(distances)[-1], rel=1e-12)


def test_an_optimum_that_the_arc_flow_proves_comes_with_its_duals(monkeypatch):
    monkeypatch.setattr(exact_stage, "_ARC_FLOW_WORK", 0)
    instance = scattered(1, 15)
    result = ffcgjax.solve(instance)
    assert result.status == "optimal" and result.duals.sum() == pytest.approx(result.objective)
    members = np.arange(1 << 15)[:, None] >> np.arange(15) & 1
    assert (members @ result.duals <= held_karp(instance.distances) + 1e-5).all()
    assert_covers(instance, result)


def assert_covers(instance, result):
    """The result's routes serve everyone at its objective, so no optimum is above that."""
    visits, cost = np.zeros(instance.customers + 1), 0
    for column in result.columns:
        visits[column["route"]] += column["value"]
        arcs = pairwise([0, *column["route"], 0])
        cost += column["value"] * sum(instance.distances[arc] for arc in arcs)
    assert visits[1:].min() >= 1 - 1e-7 and cost == pytest.approx(result.objective)


def shortest_tour(lengths):
    """For symmetric lengths, by a MILP that forbids each subtour which it meets."""
    count = len(lengths)
    edges = np.array(list(combinations(range(count), 2)))
    degrees = (edges == np.arange(count)[:, None, None]).any(axis=2)
    subtours = [np.arange(count) < 2]
    while True:
        found = linprog(
            lengths[*edges.T],
            A_ub=[nodes[edges].all(axis=1) for nodes in subtours],
            b_ub=[nodes.sum() - 1 for nodes in subtours],
            A_eq=degrees,
            b_eq=np.full(count, 2),
            bounds=(0, 1),
            integrality=1,
        )
        is_used = np.zeros((count, count), bool)
        is_used[*edges[found.x > 0.5].T] = True
        parts, labels = connected_components(is_used, directed=False)
        if parts == 1:
            return found.fun
        subtours += [labels == part for part in range(parts)]


def test_forty_stops_are_bounded_closely_and_never_above_the_shortest_tour():
    instance = scattered(5, 40)
    result = ffcgjax.solve(instance, gap=0.02)
    assert_covers(instance, result)
    ceiling = min(shortest_tour(instance.distances), result.objective)
    assert 0.98 * result.objective <= result.lower_bound <= ceiling + 1e-6
    assert max(entry.lower_bound for entry in result.history) <= ceiling + 1e-6


@pytest.fixture(scope="module")
def wide():
    instance = scattered(3, 30, day=520, service=10, windows=0.4, side=50)
    return instance, ffcgjax.solve(instance)


def test_central_duals_are_nearly_optimal_and_feasible(wide):
    instance, result = wide
    network, prizes = build_network(instance.arrays), np.append(0, result.duals)
    near = Neighbourhoods(network.forward, instance.distances, 3)
    centre = central_duals(network, prizes, np.zeros((1, 2), int), near, math.inf).prizes
    assert 0.85 * result.objective < centre.sum() <= result.objective
    labeller = BucketLabeller(network.forward, instance.distances, 10**8)
    assert labeller.run(Task(centre, 1.0, near, 0 * centre, 1.0, 0.0), math.inf) is Ending.COMPLETE
    assert labeller.best_cost() > -0.01 * result.objective
    assert central_duals(network, prizes, np.zeros((1, 2), int), near, 0.0) is None


@pytest.mark.parametrize("changes", [{}, {"capacity": 110}, {"vehicles": 2, "vehicle_cost": 9}])
def test_smoothing_changes_the_path_and_never_the_optimum(wide, monkeypatch, changes):
    instance = ffcgjax.VehicleRouting(**wide[0].arguments_for(range(1, 31), **changes))
    optimum, centres = ffcgjax.solve(instance).objective, []

    def recorded(*arguments):
        centres.append(central_duals(*arguments))
        return centres[-1]

    monkeypatch.setattr(exact_stage, "central_duals", recorded)
    monkeypatch.setattr(exact_stage, "centring_work", lambda _: 0)
    monkeypatch.setattr(exact_stage, "_LONG_ROUTE", 0)
    monkeypatch.setattr(exact_stage, "_LEAST_WORK", 0)
    result = ffcgjax.solve(instance)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-6)
    assert max(entry.lower_bound for entry in result.history) <= optimum * (1 + 1e-6)
    assert centres[0] is not None


def test_a_centre_that_routes_violate_is_left(wide, monkeypatch):
    instance, result = wide
    skewed = np.append(0, result.duals * np.resize([1.5, 0.45], len(result.duals)))
    monkeypatch.setattr(exact_stage, "central_duals", lambda *_: Centre(skewed, 2.0))
    monkeypatch.setattr(exact_stage, "centring_work", lambda _: 0)
    for name in "_LONG_ROUTE", "_LEAST_WORK", "_WIDE_GAP":
        monkeypatch.setattr(exact_stage, name, 0)
    monkeypatch.setattr(StagedPricer, "_is_due", lambda *_: True)  # exact from the first round
    run = Run(instance, Options())
    run.finish(add_all)
    assert run.objective == pytest.approx(result.objective, rel=1e-6)
    assert np.abs(run.pricer._exact._centre - skewed).max() > 1
