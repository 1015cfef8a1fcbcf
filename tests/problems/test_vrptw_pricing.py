"""The route pricer against enumeration, and its limits."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import ffcgjax
from ffcgjax.colgen.problem import PricerSettings, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.pricing import (
    best,
    exhaustive,
    lagrangian,
    multipliers,
    relaxation,
    stages,
)
from ffcgjax.problems.vrptw.schedule import Schedule

TOLERANCE = 1e-7
PRESETS = {"paper": PricerSettings("paper", 10), "fast": PricerSettings("fast", None)}


def random_instance(seed, customers, *, width=40, horizon=80, longest=15, capacity=12, fleet=None):
    """In tenths, with many zeros, asymmetric and far from the triangle inequality."""
    random = np.random.default_rng(seed)
    nodes = customers + 1
    times = random.integers(0, longest + 1, (nodes, nodes)) * (random.random((nodes, nodes)) < 0.9)
    ready = random.integers(0, horizon, nodes)
    due = np.maximum(ready + random.integers(0, width + 1, nodes), times[0] + 3)
    demands, service = random.integers(0, 6, nodes), random.integers(0, 3, nodes) * (longest > 0)
    ready[0], demands[0], service[0] = 3, 0, 0
    due[0] = (np.maximum(ready, times[0] + 3) + service + times[:, 0]).max()
    return VehicleRouting(
        distances=random.integers(0, 30, (nodes, nodes)) / 10,
        travel_times=times / 10,
        demands=demands / 10,
        ready=ready / 10,
        due=due / 10,
        service=service / 10,
        capacity=capacity / 10,
        vehicles=fleet,
    )


def all_routes(instance):
    """Every feasible elementary route, found in whole tenths."""
    legs, ready, due, demands = (
        np.rint(10 * values).tolist()
        for values in (
            instance.travel_times + instance.service[:, None],
            instance.ready,
            instance.due,
            instance.demands,
        )
    )

    def extend(route, last, time, room):
        if route and math.inf > time + legs[last][0] <= due[0]:
            yield route
        for node in range(1, len(due)):
            start = max(time + legs[last][node], ready[node])
            if math.inf > start <= due[node] and demands[node] <= room and node not in route:
                yield from extend((*route, node), node, start, room - demands[node])

    return list(extend((), 0, ready[0], round(10 * instance.capacity)))


def as_columns(instance, routes):
    return instance.route_columns(np.cumsum([0, *map(len, routes)]), np.concatenate(routes))


def lp_optimum(instance, columns):
    signs = np.array([-1.0] * instance.customers + [1.0] * (instance.vehicles is not None))
    limits = [-1] * instance.customers + [instance.vehicles] * (instance.vehicles is not None)
    result = linprog(columns.costs, (columns.to_dense(len(signs)) * signs).T, limits)
    return result.fun if result.status == 0 else math.inf


def request(duals, cost_weight=1.0, deadline=math.inf):
    return PricingRequest(np.asarray(duals, float), cost_weight, TOLERANCE, deadline)


def check_rounds(instance, preset, seed, pricer=None):
    """One pricer answers a series of requests, from many improving routes down to none."""
    routes = all_routes(instance)
    feasible, columns = set(routes), as_columns(instance, routes)
    optimum = lp_optimum(instance, columns)
    pricer, random = pricer or instance.pricer(PRESETS[preset]), np.random.default_rng(seed)
    for scale, weight in [(4, 1), (1, 0), (2, 1), (1, 1), (0.3, 1), (0, 1), (0.1, 0), (3, 1)]:
        duals = scale * random.random(instance.customers)
        if instance.vehicles is not None:
            # Half the time, so high a price for a vehicle that one route at most improves.
            cheapest = (weight * columns.costs - columns.worth(np.append(duals, 0))).min()
            duals = np.append(duals, min(0, cheapest + random.choice([0, 1e-4, 1, 5])))
        least = (weight * columns.costs - columns.worth(duals)).min()
        found = pricer(request(duals, weight))
        reduced = weight * found.columns.costs - found.columns.worth(duals)
        visits = [
            instance.describe(*found.columns.entries(k))["route"] for k in range(len(reduced))
        ]

        assert found.limit is None
        assert 0 <= found.lower_bound <= optimum + 1e-7
        assert (len(visits) > 0) == (least < -TOLERANCE)
        assert {tuple(route) for route in visits} <= feasible
        assert len({frozenset(route) for route in visits}) == len(visits)
        assert (reduced < -TOLERANCE).all()
        if preset == "paper" and visits:
            assert len(visits) <= 10
            assert reduced[0] == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("preset", PRESETS)
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    customers=st.integers(1, 7),
    width=st.sampled_from([0, 15, 200]),
    longest=st.sampled_from([0, 4, 30]),
    capacity=st.sampled_from([5, 10, 100]),
    fleet=st.sampled_from([None, 2, 7]),
)
def test_small_instances_match_enumeration(preset, seed, customers, **shape):
    check_rounds(random_instance(seed, customers, **shape), preset, seed)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    longest=st.sampled_from([0, 4, 30]),
    capacity=st.sampled_from([8, 100]),
    fleet=st.sampled_from([None, 2]),
    memory=st.sampled_from([1, 62]),
)
def test_the_exact_stage_needs_no_heuristic_and_no_long_memory(seed, memory, **shape):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages, "tabu_search", lambda *_: None)
        patch.setattr(stages, "_STAGES", stages._STAGES[-1:])
        patch.setattr(exhaustive, "MOST_NEIGHBOURS", memory)
        check_rounds(random_instance(seed, 7, width=150, **shape), "fast", seed)


@pytest.mark.parametrize("seed", range(48))
def test_penalties_find_the_best_route(seed, monkeypatch):
    monkeypatch.setattr(best, "_MANY_LABELS", 0)  # penalties in every round
    monkeypatch.setattr(relaxation, "_NEIGHBOURS", 2)
    monkeypatch.setattr(multipliers, "_STEPS", [0, 3, 40][seed % 3])  # any penalties are valid
    monkeypatch.setattr(multipliers, "_SHORT_ROUTE", 0 if seed % 5 == 0 else 7)
    # The proof must hold without the heuristics that so often find the best route before it.
    monkeypatch.setattr(lagrangian, "_GUIDED_WIDTH", 1)
    monkeypatch.setattr(best, "_ENOUGH", 0)
    monkeypatch.setattr(lagrangian, "tabu_search", lambda *_: None)
    shape = {"longest": [0, 6, 30, 30][seed % 4], "capacity": [8, 15][seed // 4 % 2]}
    instance = random_instance(seed, 7, width=150, fleet=[None, 3][seed // 24], **shape)
    check_rounds(instance, "paper", seed)


def test_a_cluster_without_windows_is_priced_in_little_memory():
    instance = generate(np.random.default_rng(27), 30, "clustered", "narrow")
    pricer = best.BestRoutePricer(instance.arrays, 10, max_bytes=2 * 10**7)
    found = pricer(request(2 * instance.distances[0, 1:]))
    assert (found.limit, len(found.columns)) == (None, 10)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("customers", [20, 64, 135])
def test_many_customers_match_enumeration(preset, customers):
    instance = random_instance(customers, customers, width=25, horizon=60, longest=40, fleet=999)
    demands = np.where(np.arange(customers + 1) > 0, 0.4 if customers < 30 else 0.5, 0)
    demands[2::64] = 0.2
    instance = VehicleRouting(**{**fields(instance), "demands": demands})
    check_rounds(instance, preset, customers)


def fields(instance):
    names = "distances travel_times demands ready due service capacity vehicles"
    return {name: getattr(instance, name) for name in names.split()}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("first", [1, 60, 125, 190])
def test_profitable_cycles_are_ruled_out_in_every_word(preset, first):
    """Ten customers with wide windows, more than a neighbourhood holds, among 190 remote ones."""
    core = random_instance(first, 10, width=200, longest=6, capacity=9)
    nodes = np.array([0, *range(first, first + 10)])
    padded = {**fields(core), "demands": np.full(201, core.capacity), "ready": np.zeros(201)}
    padded |= {"due": np.full(201, core.due[0]), "service": np.zeros(201)}
    padded |= {"distances": np.full((201, 201), 50.0), "travel_times": np.zeros((201, 201))}
    for name in ("demands", "ready", "due", "service"):
        padded[name][nodes] = getattr(core, name)
    for name in ("distances", "travel_times"):
        padded[name][np.ix_(nodes, nodes)] = getattr(core, name)
    padded["travel_times"][np.ix_(np.setdiff1d(np.arange(201), nodes), nodes[1:])] = 1e3
    instance = VehicleRouting(**{**padded, "vehicles": 500})

    columns, duals = as_columns(core, all_routes(core)), np.zeros(201)
    duals[nodes[1:] - 1] = np.linspace(2, 4, 10)
    least = (columns.costs - columns.worth(duals[nodes[1:] - 1])).min()
    pricer = instance.pricer(PRESETS[preset])
    for margin in (1e-4, 0):
        duals[-1] = least + margin
        assert (len(pricer(request(duals)).columns) > 0) == (margin > 0)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("fleet", [None, 1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_solve_reaches_the_optimum_over_all_routes(preset, fleet, seed):
    instance = random_instance(seed, 9, width=30, capacity=10, fleet=fleet)
    optimum = lp_optimum(instance, as_columns(instance, all_routes(instance)))
    result = ffcgjax.solve(instance, selector="greedy-m", preset=preset)
    assert result.status == (Status.OPTIMAL if optimum < math.inf else Status.INFEASIBLE)
    if optimum < math.inf:
        assert result.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("seed", range(28, 40))
def test_local_search_keeps_to_the_windows_without_the_triangle_inequality(seed):
    instance = random_instance(seed, 25, width=15, longest=30, capacity=100)
    schedule = Schedule(instance)

    def checking(state):
        assert all(schedule.is_feasible(tuple(rows + 1)) for rows, _ in state.candidates)
        return range(len(state.candidates))

    assert ffcgjax.solve(instance, checking).status == "optimal"


def unit_cost_instance(times, due, ready=None, demands=None):
    zeros = np.zeros(len(due))
    return VehicleRouting(
        distances=np.ones((len(due), len(due))),
        travel_times=times,
        demands=zeros if demands is None else demands,
        ready=zeros if ready is None else ready,
        due=due,
        capacity=0.3,
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_a_detour_may_be_the_only_way_in_time(preset):
    times = np.full((4, 4), 99.0)
    times[[0, 1, 2, 3], [1, 2, 3, 0]] = 1
    instance = unit_cost_instance(times, due=[4, 4, 4, 4])
    found = instance.pricer(PRESETS[preset])(request([1, 1, 1], cost_weight=0))
    assert found.columns.rows.tolist() == [0, 1, 2]


@pytest.mark.parametrize("preset", PRESETS)
def test_sums_of_tenths_meet_their_limit(preset):
    times = [[0, 0.1, 0.2], [0, 0, 0.2], [0, 9, 0]]  # 0.1 + 0.2 > 0.3 in floating point
    instance = unit_cost_instance(times, due=[1, 0.1, 0.3], demands=[0, 0.1, 0.2])
    assert instance.pricer(PRESETS[preset])(request([2, 2])).columns.rows.tolist() == [0, 1]


@pytest.mark.parametrize("preset", PRESETS)
def test_cycles_without_time_or_load_end(preset):
    instance = unit_cost_instance(np.zeros((11, 11)), due=np.zeros(11))
    result = ffcgjax.solve(instance, selector="greedy-m", preset=preset)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(11))


def test_the_pool_is_filled_and_repeatable():
    instance = random_instance(0, 25)
    duals = np.linspace(1, 3, 25)
    for choice, fewest in ((PRESETS["paper"], 10), (PRESETS["fast"], 5)):
        first, second = (instance.pricer(choice)(request(duals)).columns for _ in range(2))
        assert len(first) >= fewest
        assert first.rows.tolist() == second.rows.tolist()
    assert len(instance.pricer(PricerSettings("fast", 3))(request(duals)).columns) == 3


@pytest.mark.parametrize("preset", PRESETS)
def test_a_deadline_is_no_proof(preset):
    instance, duals = random_instance(0, 9), np.zeros(9)
    found = instance.pricer(PRESETS[preset])(request(duals, deadline=-math.inf))
    assert (found.limit, len(found.columns)) == (Status.TIME_LIMIT, 0)
    assert 0 < found.lower_bound <= ffcgjax.solve(instance, selector="greedy-m").objective


def test_labelling_out_of_memory_is_no_proof(monkeypatch):
    monkeypatch.setattr(stages, "tabu_search", lambda *_: None)
    monkeypatch.setattr(stages, "_STAGES", stages._STAGES[-1:])
    instance = random_instance(0, 60, width=400, horizon=300, capacity=150)
    found = stages.StagedPricer(instance.arrays, None, max_bytes=10**4)(request(np.full(60, 3)))
    assert found.limit is Status.PRICING_LIMIT


def test_the_memory_budget_ends_in_a_status_with_the_routes_at_hand():
    instance = random_instance(0, 60, width=400, horizon=300, capacity=150)
    found = best.BestRoutePricer(instance.arrays, 10, max_bytes=2 * 10**6)(request(np.full(60, 3)))
    assert (found.limit, len(found.columns)) == (Status.PRICING_LIMIT, 10)
    assert all(Schedule(instance).is_feasible(tuple(rows + 1)) for rows, _ in found.columns)
    assert (found.columns.costs < 3 * found.columns.sizes).all()


@pytest.mark.parametrize(
    ("preset", "customers", "prefixes", "count"),
    [
        ("fast", 16, ("c", "r2"), 28),
        ("paper", 25, ("r1", "rc101"), 13),
        ("fast", 100, ("r105", "rc201"), 2),
    ],
)
def test_solomon_bounds(data, preset, customers, prefixes, count):
    rows = csv.DictReader((data / "solomon/reference.csv").read_text().splitlines())
    rows = [r for r in rows if int(r["customers"]) == customers and r["file"].startswith(prefixes)]
    assert len(rows) == count
    for row in rows:
        instance = ffcgjax.read(data / "solomon" / row["file"], customers=customers)
        result = ffcgjax.solve(instance, selector="greedy-m", preset=preset)
        assert result.status == Status.OPTIMAL
        assert result.objective == pytest.approx(float(row["lp_bound"]), abs=1e-6), row["file"]
