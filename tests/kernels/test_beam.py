"""The JAX beam against enumeration, and the pricer built on it. Compiled shapes are few."""

from functools import partial

import jax
import numpy as np
import pytest

import ffcgjax
from ffcg_kernels.labelling import device as beam
from ffcgjax.colgen.problem import PricerSettings
from ffcgjax.problems.vrptw.pricing import device as device_pricing
from ffcgjax.problems.vrptw.pricing import stages
from ffcgjax.problems.vrptw.pricing.device import DeviceRoutePricer, Shape, empty_batch
from tests.kernels.test_labelling import Case
from tests.problems.test_vrptw_pricing import (
    check_rounds,
    random_instance,
    request,
    unit_cost_instance,
)


@pytest.mark.parametrize(("width", "precision"), [(120, "float64"), (1, "float32")])
def test_routes_are_feasible_and_a_wide_beam_finds_the_best(width, precision):
    """No node of six customers has more than 120 paths of one length. The last slot is empty."""
    cases = [Case(seed, nodes=7 - seed % 3) for seed in range(15)]
    batch = empty_batch(Shape(8, width, 5), len(cases) + 1, precision)
    for slot, case in enumerate(cases):
        nodes = len(case.due)
        batch.costs[slot, :nodes, :nodes] = case.costs
        batch.durations[slot, :nodes, :nodes] = case.durations
        batch.ready[slot, :nodes], batch.due[slot, :nodes] = case.ready, case.due
        batch.demands[slot, :nodes], batch.capacity[slot] = case.demands, case.task.capacity
    with jax.enable_x64(True):  # float32 inputs must stay float32 even so
        kernel = jax.jit(jax.vmap(partial(beam.best_routes, width=width, pool=5)))
        routes, costs = jax.device_get(kernel(batch))

    assert costs.dtype == precision
    assert np.isinf(costs[-1]).all()
    assert not routes[np.isinf(costs)].any()
    for case, lines, values in zip(cases, routes, costs, strict=False):
        feasible, is_route = dict(case.routes()), np.isfinite(values)
        found = [tuple(np.trim_zeros(line, "b")) for line in lines[is_route]]
        assert values[is_route] == pytest.approx([feasible[route] for route in found], abs=1e-4)
        assert len(set(map(frozenset, found))) == len(found) > 0
        assert values.tolist() == sorted(values)
        if width > 1:
            assert values[0] == pytest.approx(min(feasible.values()))


def device_pricer(instance, preset="fast"):
    return instance.pricer(PricerSettings(preset, 10, "jax", "float32"))


@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("seed", range(6))
def test_the_pricer_matches_enumeration(preset, seed):
    instance = random_instance(seed, 7, width=100, fleet=[None, 2][seed % 2])
    check_rounds(instance, preset, seed, device_pricer(instance, preset))


def test_the_device_finds_routes_without_the_host(monkeypatch):
    monkeypatch.setattr(stages, "tabu_search", None)
    monkeypatch.setattr(stages, "_STAGES", ())
    assert len(device_pricer(random_instance(0, 25))(request(np.full(25, 3))).columns) == 10


@pytest.mark.parametrize("excess", ["time", "load"])
def test_the_host_rejects_what_only_float32_allows(excess):
    times = [[0, 0.1, 0.1], [0, 0, 0.2 + 1e-9 * (excess == "time")], [0, 9, 0]]
    demands = [0, 0.1, 0.1 + (0.1 + 1e-9) * (excess == "load")]
    pricer = device_pricer(unit_cost_instance(times, due=[1, 0.1, 0.3], demands=demands))
    found = pricer.confirm((np.array([[1, 2]]), np.array([-1.0])), request([2, 2]))
    assert (len(found.columns), found.limit) == (0, None)


def test_a_batch_too_large_for_the_device_is_priced_on_the_host(monkeypatch):
    monkeypatch.setattr(device_pricing, "MAX_CELLS", 0)
    monkeypatch.setattr(device_pricing, "best_routes", None)
    instance = random_instance(0, 7)
    check_rounds(instance, "fast", 0, device_pricer(instance))


def test_a_batch_reaches_the_optima_of_the_host():
    instances = [random_instance(size, size, fleet=[None, 1, 4][size % 3]) for size in range(6, 12)]
    results = ffcgjax.solve_batch(instances, "greedy-m", "fast", pricer="jax", batch=4)
    for instance, result in zip(instances, results, strict=True):
        expected = ffcgjax.solve(instance, "greedy-m", "fast", pricer="numba")
        assert result.status == expected.status
        assert result.objective == pytest.approx(expected.objective, abs=1e-6)


@pytest.mark.parametrize(
    ("preset", "backend", "accelerated", "expected"),
    [
        ("paper", "jax", False, True),
        ("fast", "auto", True, True),
        ("paper", "auto", True, False),
        ("fast", "auto", False, False),
        ("fast", "numba", True, False),
    ],
)
def test_which_settings_price_on_the_device(preset, backend, accelerated, expected):
    pricer = random_instance(0, 3).pricer(
        PricerSettings(preset, 10, backend, "float64", accelerated)
    )
    assert isinstance(pricer, DeviceRoutePricer) == expected
