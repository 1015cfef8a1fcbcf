import gc
import os
import subprocess
import sys
import threading
from functools import partial

import jax
import numpy as np
import pytest

import ffcgjax
from ffcgjax import InputError
from ffcgjax.colgen.loop import Run
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.vrptw.generator import generate
from tests.support import ROLLS, ROOT, random_rolls

CUTTING = [random_rolls(seed, items=10 + 7 * seed % 30) for seed in range(7)]
ROUTING = [generate(np.random.default_rng(seed), 6 + seed, "random", "narrow") for seed in range(3)]
ALREADY_OPTIMAL = CuttingStock(10, [5], [4])


def assert_as_solve(problems, selector, **arguments):
    results = ffcgjax.solve_batch(problems, selector, "paper", batch=4, **arguments)
    alone = [ffcgjax.solve(problem, selector, "paper", engine="numba") for problem in problems]
    assert [(r.instance, r.status) for r in results] == [(p.name, "optimal") for p in problems]
    assert [r.objective for r in results] == pytest.approx([r.objective for r in alone])
    return results, alone


@pytest.mark.parametrize("selector", ["ffcg", "rlcg", "mlcg", "rlmcs", "random"])
def test_a_batch_takes_the_path_of_solve(selector):
    routing = ROUTING if selector in ("ffcg", "rlcg", "random") else []
    together, alone = assert_as_solve(
        [*CUTTING[:4], *routing, ALREADY_OPTIMAL, *CUTTING[4:]], selector
    )
    # Float32 sums in another order may break a near tie the other way.
    differing = [a.columns_added != b.columns_added for a, b in zip(together, alone, strict=True)]
    assert sum(differing) <= (len(alone) // 2 if selector == "rlmcs" else 2)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_device_pricing_reaches_the_optimum_with_valid_bounds(precision):
    results, _ = assert_as_solve(CUTTING, "ffcg", pricer="jax", precision=precision)
    assert all(e.lower_bound <= r.objective + 1e-9 for r in results for e in r.history)


@pytest.mark.parametrize("pricer", ["numba", "jax"])
def test_a_steered_batch_takes_the_path_of_solve(pricer):
    problems = [*CUTTING[:4], ALREADY_OPTIMAL, *ROUTING[:2] * (pricer == "numba")]
    given = {"pricer": pricer, "steering": "smoothing"}
    together = ffcgjax.solve_batch(problems, "greedy-m", "paper", batch=4, **given)
    alone = [ffcgjax.solve(problem, "greedy-m", "paper", **given) for problem in problems]
    assert {(r.status, r.steering) for r in together} == {("optimal", "smoothing")}
    assert any(r.pricing_calls > r.iterations + 1 for r in together)
    for a, b in zip(together, alone, strict=True):
        assert (a.iterations, a.pricing_calls) == (b.iterations, b.pricing_calls)


def test_a_steering_function_keeps_to_the_host_and_to_one_thread(monkeypatch):
    monkeypatch.setattr("ffcgjax.batches.host.THREADED_STEP", -1)
    threads = set()

    def halved(state):
        threads.add(threading.get_ident())
        return state.duals / 2

    with pytest.warns(UserWarning, match="the steering halved runs on the host only"):
        results = ffcgjax.solve_batch(CUTTING, "greedy-m", "paper", master="jax", steering=halved)
    assert {(r.status, r.master, r.steering) for r in results} == {("optimal", "highs", "halved")}
    assert threads == {threading.get_ident()}


def test_the_host_finds_what_float32_misses(monkeypatch):
    from ffcgjax.problems.cutting_stock.device_pricing import DevicePatternPricer

    def blind(pricers, requests, placement):
        return lambda: [(np.zeros((10, 64), int), np.full(10, -np.inf))] * len(pricers)

    monkeypatch.setattr(DevicePatternPricer, "propose", staticmethod(blind))
    assert_as_solve(CUTTING, "greedy-m", pricer="jax", precision="float32")


def test_limits_and_no_problems():
    results = ffcgjax.solve_batch(CUTTING[1:3], "greedy-s", "paper", iteration_limit=1)
    assert [(r.status, r.iterations) for r in results] == [("iteration_limit", 1)] * 2
    assert ffcgjax.solve_batch(CUTTING[1:2], "greedy-s", time_limit=0)[0].status == "time_limit"
    assert ffcgjax.solve_batch([]) == []


def test_only_a_batch_of_runs_is_alive_at_a_time():
    alive = []

    def counting(state):
        if state.iteration == 0:
            alive.append(sum(type(item) is Run for item in gc.get_objects(0)))
        return [0]

    gc.collect()
    gc.disable()  # keeps every new object in the youngest generation
    try:
        ffcgjax.solve_batch(CUTTING * 4, counting, batch=4)
    finally:
        gc.enable()
    assert 2 <= max(alive) <= 6


def test_all_four_test_sets_take_few_compilations(bpplib_bounds):
    files = [file for file in bpplib_bounds if file.parent.name.startswith("test")]
    compilations = []

    def count(event, *_, **__):
        compilations.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        results = ffcgjax.solve_batch(map(ffcgjax.read, files), "ffcg", "paper")
    finally:
        jax.monitoring.unregister_event_duration_listener(count)
    assert [r.objective for r in results] == pytest.approx([bpplib_bounds[f] for f in files])
    assert len(files) == 265 and 1 <= len(compilations) <= 12


@pytest.mark.parametrize("device", ["nonsense", "cpu:9", "cpu:x"])
def test_an_absent_device_is_named(cli, tmp_path, device):
    with pytest.raises(InputError, match=device):
        ffcgjax.solve_batch(CUTTING, device=device)
    for run in (partial(cli, "solve"), partial(cli, "evaluate", "--out", tmp_path)):
        status, _, errors = run(ROLLS, "--device", device)
        assert (status, errors.count("\n")) == (2, 1)


def test_batches_are_sharded_over_four_devices():
    code = """
import ffcgjax
from ffcgjax.colgen.compiled import Compiled
from tests.support import full_lp, random_rolls
call, shards = Compiled.__call__, set()
def watched(self, *arguments, **static):
    outputs = call(self, *arguments, **static)
    shards.add((self.jitted.__name__, len({str(s.index) for s in outputs[0].addressable_shards})))
    return outputs
Compiled.__call__ = watched
problems = [random_rolls(seed, 10, 40) for seed in range(14)]
results = ffcgjax.solve_batch(problems, "ffcg", "paper", batch=12, pricer="jax")
assert all(abs(r.objective - full_lp(p)) < 1e-6 for r, p in zip(results, problems))
assert shards == {("best_patterns", 4), ("select", 4)}, shards
"""
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=4"
    environment = {**os.environ, "XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
