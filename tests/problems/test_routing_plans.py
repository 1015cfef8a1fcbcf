"""Routing plans and enumerations against exhaustive search, and the two workers."""

import csv
import json
import math
import subprocess
import sys
from itertools import chain

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.loop import Run
from ffcgjax.integer.budget import Budget
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.problems.vrptw.plans import guidance, partitioning, search, workers
from ffcgjax.problems.vrptw.plans.enumeration import RouteEnumerator
from ffcgjax.problems.vrptw.plans.integer_instance import to_integers
from ffcgjax.problems.vrptw.plans.jobs import AnnealingJob
from ffcgjax.problems.vrptw.pricing.network import build_network
from ffcgjax.problems.vrptw.schedule import Schedule
from tests.support import DELIVERIES

SEEDS = st.integers(0, 10**6)


def drawn(seed):
    """Without the triangle inequality, in whole numbers or not, at any scale."""
    rng = np.random.default_rng(seed)
    nodes, unit = int(rng.integers(2, 9)), rng.choice([1, 1, 1e-4, 1e6])
    distances = rng.uniform(0, 30, (nodes, nodes)).round(rng.choice([0, 1, 12])) * unit
    times = rng.uniform(0, 30, (nodes, nodes)).round(rng.choice([0, 12]))
    distances[1:, 1:][rng.random((nodes - 1, nodes - 1)) < 0.2] = rng.choice([np.inf, 1e4 * unit])
    ready = np.append(0, rng.integers(30, 90, nodes - 1))
    return ffcgjax.VehicleRouting(
        distances=distances,
        travel_times=times,
        demands=np.append(0, rng.integers(0, 5, nodes - 1)),
        capacity=rng.integers(4, 15),
        ready=ready,
        due=np.append(rng.choice([300, np.inf]), ready[1:] + rng.choice([0, 25, 90], nodes - 1)),
        vehicles=[None, None, 2, 3][rng.integers(4)],
        vehicle_cost=min(rng.choice([0, 0, 12.5, 1e4, 1e9]) * unit, 1e12),
    )


def all_routes(problem):
    """The least cost of each set of customers that one vehicle can serve."""
    least, paths = {}, [((0,), 0.0, problem.vehicle_cost)]
    for stops, clock, cost in paths:
        for node in {*range(problem.customers + 1)} - {*stops[1:], stops[-1]}:
            leg = problem.service[stops[-1]] + problem.travel_times[stops[-1], node]
            later = max(clock + leg, problem.ready[node])
            dearer, key = cost + problem.distances[stops[-1], node], frozenset(stops[1:])
            if later > problem.due[node] or dearer == np.inf:
                continue
            if not node:
                least[key] = min(least.get(key, np.inf), dearer)
            elif problem.demands[[*stops, node]].sum() <= problem.capacity:
                paths.append(((*stops, node), later, dearer))
    return least


def least_plan(routes, left, vehicles):
    if not left or not vehicles:
        return math.inf if left else 0.0
    first = min(left)
    options = (
        cost + least_plan(routes, left - own, vehicles - 1)
        for own, cost in routes.items()
        if first in own and own <= left
    )
    return min(options, default=math.inf)


@settings(max_examples=120)
@given(SEEDS)
def test_small_plans_are_proved_optimal_or_impossible(seed):
    problem = drawn(seed)
    everyone = frozenset(range(1, problem.customers + 1))
    optimum = least_plan(all_routes(problem), everyone, problem.vehicles or 9)
    result = ffcgjax.solve(problem, integer=True)
    if optimum == math.inf:
        assert result.plan is None
        assert result.status == "infeasible" or "exactly once" in result.message
    else:
        assert result.plan.optimal and result.plan.objective == pytest.approx(optimum, rel=1e-12)
        assert result.objective == pytest.approx(ffcgjax.solve(problem).objective, rel=1e-6)


@settings(max_examples=60)
@given(SEEDS, st.integers(1, 40))
def test_an_enumeration_holds_every_route_below_its_reach_at_any_duals(seed, most):
    problem, budget = drawn(seed), Budget(math.inf)
    routes, rng = all_routes(problem), np.random.default_rng(seed)
    typical = np.median(list(routes.values()))
    duals = rng.uniform(0, typical / 2, len(problem.rows().lower))
    duals[problem.customers :] *= -1
    enumerator = RouteEnumerator(problem.arrays, build_network(problem.arrays), duals, budget)
    enumeration = enumerator.up_to(enumerator.dual_value + typical / 2, most, budget)
    columns = problem.arrays.columns_of(enumeration.columns) if enumeration.columns else None
    listed = dict(
        zip(map(frozenset, enumeration.columns), columns.costs if columns else (), strict=True)
    )
    assert listed == pytest.approx({own: routes[own] for own in listed}) and len(listed) <= most
    fleet = duals[problem.customers :].sum()
    reduced = {
        own: cost - duals[[c - 1 for c in own]].sum() - fleet for own, cost in routes.items()
    }
    within = sorted(cost for cost in reduced.values() if cost < typical / 2)[:most]
    found = sorted(map(reduced.__getitem__, listed))[: len(within)]
    assert found == pytest.approx(within, abs=1e-9 * typical)
    everyone = frozenset(range(1, problem.customers + 1))
    for own in routes.keys() - listed.keys():
        with_it = routes[own] + least_plan(routes, everyone - own, (problem.vehicles or 9) - 1)
        assert with_it >= enumeration.bound - 1e-9 * typical


def test_a_fleet_that_only_the_lp_can_do_with_is_proved_too_small():
    # Two triangles of customers, served in pairs: the LP takes halves, and a plan four vehicles.
    apart = np.kron(np.eye(2), np.ones((3, 3))) == 0
    distances = np.pad(np.where(apart, np.inf, 1.0), (1, 0), constant_values=1)
    problem = ffcgjax.VehicleRouting(
        distances=distances, demands=[0] + [1] * 6, capacity=2, ready=[0] * 7, due=[9] * 7,
        vehicles=3,
    )  # fmt: skip
    result = ffcgjax.solve(problem, integer=True)
    assert (result.status, result.plan) == ("optimal", None)
    assert "no plan with 3 vehicles" in result.message


def scattered(customers, **changes):
    rng = np.random.default_rng(1)
    places = rng.uniform(0, 100, (customers + 1, 2))
    distances = np.hypot(*(places[:, None] - places).T)
    ready = np.append(0, rng.uniform(150, 600, customers)).round()
    arguments = {
        "distances": distances,
        "travel_times": distances,
        "demands": np.append(0, rng.integers(1, 10, customers)),
        "capacity": 30,
        "ready": ready,
        "due": np.append(1000, ready[1:] + 60),
        "service": np.append(0, np.full(customers, 10)),
    }
    changed = {name: change(arguments.get(name)) for name, change in changes.items()}
    return ffcgjax.VehicleRouting(**arguments | changed)


@pytest.mark.parametrize(
    "changes", [{"distances": lambda d: d * 1e-9}, {"vehicle_cost": lambda _: 1e12}]
)
def test_ten_customers_are_proved_at_extreme_costs(changes):
    problem = scattered(10, **changes)
    optimum = least_plan(all_routes(problem), frozenset(range(1, 11)), 10)
    plan = ffcgjax.solve(problem, integer=True).plan
    assert plan.optimal is True and plan.objective == pytest.approx(optimum, rel=1e-14, abs=0)


SLOW_ARC = {"travel_times": lambda t: t + np.diag([0, 0, 0, 1e11] + [0] * 35, 1)}
TIMESTAMPS = {"ready": lambda t: t + 9e11 * (t > 0), "due": lambda t: t + 9e11}
NO_TIMES = dict.fromkeys(["travel_times", "service"], np.zeros_like)


@pytest.mark.parametrize(
    ("shared", "changes"),
    [
        ({}, TIMESTAMPS),
        (SLOW_ARC, TIMESTAMPS),
        ({}, dict.fromkeys(["demands", "capacity"], lambda load: load / 3)),
        ({}, dict.fromkeys(["demands", "capacity"], lambda load: load / 7)),
        (NO_TIMES, dict.fromkeys(["ready", "due"], lambda t: t * 1e-7)),
    ],
)
def test_the_search_is_as_good_in_awkward_units(shared, changes):
    costs = []
    for problem in scattered(39, **shared), scattered(39, **shared, **changes):
        worker = workers.LocalWorker(to_integers(problem))
        routes = worker.run(AnnealingJob([], 39, 0, 1000, math.inf, 0.5), math.inf).best
        assert all(map(Schedule(problem).is_feasible, routes))
        assert sorted(chain(*routes)) == list(range(1, 40))
        costs.append(sum(map(Schedule(problem).length, routes)))
    assert costs[1] == pytest.approx(costs[0], rel=1e-12)


def test_a_round_trip_that_just_fits_does_so_in_whole_numbers():
    leg = math.pi
    problem = ffcgjax.VehicleRouting(
        distances=[[0, leg], [leg, 0]], demands=[0, leg], capacity=leg, ready=[0, 0],
        due=[2 * leg, leg],
    )  # fmt: skip
    whole = to_integers(problem)
    assert whole.demands[1] <= whole.capacity
    assert whole.times[0, 1] <= whole.due[1] and whole.times.sum() <= whole.due[0]


FORTY_OPTIMUM = 695.0  # proved by route enumeration, which the fixture turns off


@pytest.fixture
def forty(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 300)
    monkeypatch.setattr(partitioning, "_PROVABLE", 0)
    return generate(np.random.default_rng(1), 40, "mixed", "narrow")


def test_a_seed_gives_the_same_plan_on_two_cores_or_one(forty, monkeypatch):
    plans = [ffcgjax.solve(forty, integer=True, seed=5).plan for _ in range(2)]
    assert plans[0].routes == plans[1].routes and not plans[0].optimal
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    alone = ffcgjax.solve(forty, integer=True, seed=5).plan
    assert sorted(chain(*alone.routes)) == list(range(1, 41))
    assert alone.objective == plans[0].objective == FORTY_OPTIMUM


def test_without_a_time_limit_no_job_looks_at_the_clock(forty, monkeypatch):
    jobs, begin = [], workers.ProcessWorker.begin

    def recorded(worker, job):
        jobs.append(job)
        begin(worker, job)

    monkeypatch.setattr(workers.ProcessWorker, "begin", recorded)
    monkeypatch.setattr(search, "_ROUNDS", 1)
    ffcgjax.solve(forty, integer=True)
    assert [job.seconds for job in jobs] == [math.inf] * 3


def test_the_second_core_is_replaced_if_it_dies_and_ends_with_the_search(forty):
    worker, job = (
        workers.ProcessWorker(to_integers(forty)),
        AnnealingJob([], 40, 0, 20, math.inf, 0.5),
    )
    worker.begin(job)
    first = worker.end(math.inf)
    worker._process.kill()
    worker.begin(job)
    with pytest.warns(UserWarning, match="one core goes on"):
        assert worker.end(math.inf).best == first.best
    worker.close()
    endless = workers.ProcessWorker(to_integers(forty))
    endless.begin(job._replace(repeats=True))
    endless.close()
    assert endless._process.poll() is not None


def test_ctrl_c_keeps_the_plan_of_the_second_core(forty, monkeypatch):
    monkeypatch.setattr(Run, "add", lambda *_: interrupted.set())
    try:
        result = ffcgjax.solve(forty, integer=True)
    finally:
        interrupted.clear()
    assert result.status == "interrupted" and result.plan.objective == FORTY_OPTIMUM


def test_a_large_vehicle_cost_puts_the_fewest_vehicles_first():
    problem = generate(np.random.default_rng(0), 15, "random", "wide")
    arguments = problem.arguments_for(range(1, 16), vehicle_cost=1e5)
    free = ffcgjax.solve(problem, integer=True).plan
    dear = ffcgjax.solve(ffcgjax.VehicleRouting(**arguments), integer=True).plan
    assert len(dear.routes) < len(free.routes) and dear.distance > free.distance
    assert dear.objective == pytest.approx(dear.distance + 1e5 * len(dear.routes))


@pytest.mark.parametrize("pricer", ["numba", "jax"])
def test_enumeration_uses_the_pricers_network(monkeypatch, pricer):
    monkeypatch.setattr(guidance, "build_network", None)
    plan = ffcgjax.solve(
        generate(np.random.default_rng(1), 25, "mixed", "narrow"), integer=True, pricer=pricer
    ).plan
    assert plan.optimal


def test_the_stops_agree_in_the_table_the_json_and_the_csv(cli, tmp_path):
    problem = ffcgjax.read(DELIVERIES)
    plan = json.loads(cli("solve", DELIVERIES, "--integer", "--json")[1])["plan"]
    _, text, _ = cli("solve", DELIVERIES, "--plan", tmp_path / "stops.csv")
    with (tmp_path / "stops.csv").open() as file:
        rows = [list(map(float, row.values())) for row in csv.DictReader(file)]
    expected = []
    for number, route in enumerate(plan["routes"], 1):
        leaving, here = problem.ready[0], 0
        for place, customer in enumerate(route, 1):
            arrival = leaving + problem.distances[here, customer]
            start, load = (
                max(arrival, problem.ready[customer]),
                problem.demands[route[:place]].sum(),
            )
            left = problem.demands[route[place:]].sum()
            expected.append([number, place, customer, arrival, start, load, start - arrival, left])
            leaving, here = start + problem.service[customer], customer
    expected, table = np.array(expected), text.split("on board\n")[1].splitlines()
    assert rows == pytest.approx(expected)
    stops = [[*stop.values()] for stop in chain(*plan["schedules"])]
    assert stops == pytest.approx(expected[:, [2, 3, 4, 5, 6, 7, 2]])
    assert sum(trip["distance"] for trip in plan["trips"]) == pytest.approx(plan["distance"])
    assert plan["trips"][-1]["return"] == pytest.approx(leaving + problem.distances[here, 0])
    assert np.loadtxt(table) == pytest.approx(expected[:, [0, 2, 3, 6, 4, 5, 7]])


def test_a_plan_beyond_the_stated_fleet_gets_a_note():
    arguments = ffcgjax.read(DELIVERIES).arguments_for(range(1, 26), stated_vehicles=1)
    (note,) = ffcgjax.solve(ffcgjax.VehicleRouting(**arguments), integer=True).notes
    assert "states 1" in note and "--vehicles file" in note
    assert not ffcgjax.solve(ffcgjax.read(DELIVERIES), integer=True).notes


def test_a_bound_alone_loads_no_pyvrp():
    code = f"import ffcgjax as f, sys; f.solve(f.read({str(DELIVERIES)!r})); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "highspy" in loaded.split() and "pyvrp" not in loaded.split()
