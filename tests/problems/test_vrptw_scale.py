"""The routing LP at wild scales, against all routes enumerated in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import ffcgjax
from ffcgjax.errors import InputError
from ffcgjax.problems.vrptw.instance import VehicleRouting

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PRESETS = pytest.mark.parametrize("preset", ["fast", "paper"])
INF = math.inf


def wild(seed, customers=None):
    """Arguments in tenths or whole numbers, some of them huge or inf."""
    rng = np.random.default_rng(seed)
    nodes, unit = (customers or rng.integers(2, 7)) + 1, rng.choice([1, 10])
    distances, times = rng.integers(1, 15, (2, nodes, nodes)) / unit
    for matrix in distances, times:
        matrix[rng.random(matrix.shape) < rng.choice([0, 0.2])] = rng.choice([1e9, 1e12, INF])
    ready = rng.integers(0, 30, nodes) * (np.arange(nodes) > 0)
    due = ready + rng.integers(0, 20, nodes) + 14 * (ready < 14)
    due[0] = 70
    shifts = rng.choice([0, 0, 1_800_000_000, 900_000_000_000]) * (
        rng.random(nodes) < rng.choice([0.5, 1])
    )
    ready, due = ready / unit + shifts * (shifts >= shifts[0]), due / unit + shifts
    due[0] = 70 / unit + shifts.max()
    ready[1:][shifts[1:] < shifts[0]], due[1:][shifts[1:] < shifts[0]] = 0, due[0]
    due[rng.random(nodes) < rng.choice([0, 0.5])] = rng.choice([1e12, INF])
    demands, capacity = np.append(0, rng.integers(0, 6, nodes - 1)), 10
    if rng.random() < 0.3:
        demands, capacity = demands * 10**11 + demands % 2, 10**12
    return {
        "distances": distances,
        "travel_times": times if rng.random() < 0.7 else None,
        "demands": demands,
        "ready": ready,
        "due": due,
        "capacity": capacity,
        "vehicles": rng.choice([None, None, 2, 3]),
    }


def exact(value):
    return INF if value == INF else Fraction(round(Fraction(float(value)) * 10), 10)


def optimum(parts, vehicle_cost=0):
    """Of the LP over all routes; inf if there is none."""
    distances, times = parts["distances"], parts["travel_times"]
    times, nodes, shortest = distances if times is None else times, len(distances), {}

    def extend(route, clock, length, load):
        for stop in set(range(nodes)) - set(route[1:]) - {route[-1]}:
            start = max(clock + exact(times[route[-1], stop]), exact(parts["ready"][stop]))
            total, weight = length + distances[route[-1], stop], load + parts["demands"][stop]
            if INF in (start, total) or start > exact(parts["due"][stop]):
                continue
            if not stop:
                key = frozenset(route[1:])
                shortest[key] = min(shortest.get(key, INF), total)
            elif weight <= parts["capacity"]:
                extend([*route, stop], start, total, weight)

    extend([0], exact(parts["ready"][0]), 0, 0)
    if not shortest:
        return INF
    rows = [[-(node in route) for route in shortest] for node in range(1, nodes)]
    rows, sides = [*rows, [1] * len(shortest)], [-1] * len(rows) + [parts["vehicles"] or nodes]
    costs = np.array(list(shortest.values())) + vehicle_cost
    result = linprog(costs, rows, sides)
    assert result.status in (0, 2)
    return result.fun if result.status == 0 else INF


def check(parts, preset, vehicle_cost=0, **options):
    best = optimum(parts, vehicle_cost)
    try:
        problem = VehicleRouting(**parts, vehicle_cost=vehicle_cost)
    except InputError as error:
        assert best == INF, error
        return
    result = ffcgjax.solve(problem, "greedy-m", preset, **options)
    assert result.status == ("optimal" if best < INF else "infeasible")
    if best < INF:
        is_penalised = max(column["cost"] for column in result.columns) > vehicle_cost + 1e8
        error = max(best * (1e-6 if is_penalised else 1e-12), 1e-3)
        assert result.objective == pytest.approx(best, abs=error)
        assert max(round.lower_bound for round in result.history) <= best + error


@PRESETS
@settings(max_examples=80, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), vehicle_cost=st.sampled_from([0, 0, 7.5, 1e6, 1e9]))
def test_wild_scales_match_enumeration(preset, seed, vehicle_cost):
    check(wild(seed), preset, vehicle_cost)


def test_the_jax_beam_takes_wild_scales():
    for seed in range(12):
        check(wild(seed), "fast", 100 * (seed % 2), pricer="jax")


@PRESETS
@pytest.mark.parametrize("never", [1e12, INF])
def test_a_huge_horizon_lets_no_late_stop_pass(preset, never):
    distances = [[0, 10, 10, 10], [10, 0, 5, never], [10, 20, 0, 30], [10, 30, 30, 0]]
    windows = {"ready": [0, 10, 0, 0], "due": [never, 10, 14, never]}
    problem = VehicleRouting(distances=distances, demands=[0, 1, 1, 1], capacity=10, **windows)
    assert ffcgjax.solve(problem, "greedy-m", preset).objective == pytest.approx(60)


def three_nodes(**changes):
    parts = {"distances": np.ones((3, 3)), "demands": [0, 1, 1], "capacity": 5}
    return VehicleRouting(**parts | {"ready": [0, 0, 0], "due": [INF] * 3} | changes)


@pytest.mark.parametrize("matrix", ["distances", "travel_times"])
def test_a_customer_cut_off_is_refused_by_name(matrix):
    arcs = np.array([[0, 1, INF], [1, 0, INF], [1, 1, 0]])
    with pytest.raises(InputError, match=r"customer 2 .* from the depot to it is forbidden"):
        three_nodes(**{matrix: arcs})
    with pytest.raises(InputError, match=r"customer 2 .* from it to the depot is forbidden"):
        three_nodes(**{matrix: arcs.T})


@pytest.mark.parametrize("cost", [-1, INF, math.nan, "dear"])
def test_bad_vehicle_costs(cost):
    with pytest.raises(InputError, match="vehicle cost"):
        three_nodes(vehicle_cost=cost)


def test_a_part_keeps_the_vehicle_cost_and_the_notes():
    whole = three_nodes(vehicle_cost=7, stated_vehicles=2, notes=["Mind."])
    part = VehicleRouting(**whole.arguments_for([2]))
    assert (part.details()["vehicle_cost"], part.stated_vehicles, part.notes) == (7, 2, ["Mind."])
    assert part.initial_columns().costs.tolist() == [9]
    assert part.distances.tolist() == [[0, 1], [1, 0]]
