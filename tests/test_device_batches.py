"""Whole solves on the device, against the host's loop. The tests share few compiled shapes."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import jax
import numpy as np
import pytest

import ffcgjax
from ffcg_kernels.deadlines import interrupted
from ffcgjax import InputError
from ffcgjax.batches import device, dispatch
from ffcgjax.colgen.compiled import Compiled
from ffcgjax.colgen.devices import Placement
from ffcgjax.colgen.options import Options
from ffcgjax.evaluation.store import read_results
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.registry import make_selector
from tests.problems.test_cutting_stock import assert_proved
from tests.support import ROLLS, ROOT, Listed, full_lp, random_rolls
from tests.test_lowering import Caught, lowered

PROBLEMS = [random_rolls(seed, 20 - seed % 4, 60) for seed in range(24)]


def on_device(selector="greedy-m", problems=PROBLEMS, **settings):
    return ffcgjax.solve_batch(problems, selector, "paper", master="jax", batch=4, **settings)


@pytest.fixture(scope="module")
def optima():
    return [full_lp(problem) for problem in PROBLEMS]


@pytest.mark.parametrize("selector", ["greedy-m", "greedy-s", "ffcg"])
def test_the_device_takes_the_hosts_rounds_to_proved_optima(selector, optima):
    results = on_device(selector)
    for problem, result, optimum in zip(PROBLEMS, results, optima, strict=True):
        assert (result.instance, result.objective) == (problem.name, pytest.approx(optimum))
        assert_proved(problem, result)
        assert result.seconds.master == 0 and len(result.history) == result.iterations + 1
        assert (result.pricing_calls, result.steering) == (result.iterations + 1, None)
        assert sum(entry.columns_added for entry in result.history) == result.columns_added
        assert all(a.objective >= b.objective - 1e-9 for a, b in pairwise(result.history))
        assert all(entry.lower_bound <= optimum + 1e-9 for entry in result.history)
        json.dumps(result.to_dict(), allow_nan=False)
    by_host = [ffcgjax.solve(problem, selector, "paper", engine="numba") for problem in PROBLEMS]
    for count in "iterations", "columns_added":
        ours, theirs = (sum(getattr(r, count) for r in side) for side in (results, by_host))
        assert ours == pytest.approx(theirs, rel=0.12)


def test_slots_are_refilled_and_few_pivot_steps_are_idle():
    options = Options("paper", master="jax")
    batch = device.DeviceBatch(
        make_selector("greedy-m", "csp", "paper"), options, Placement.on(None, 4)
    )
    assert len(dict(batch.results(PROBLEMS * 4))) == 96  # more than one queue
    assert 0.7 < batch.pivots / batch.pivot_steps <= 1


@pytest.mark.parametrize("field", ["duals", "levels", "values"])
def test_the_host_trusts_no_optimum_that_fails_its_check(monkeypatch, optima, field):
    confirmed = device.confirmed

    def damaged(problem, played, *rest):
        wrong = getattr(played.outcome, field) * (2 if field == "values" else 0.99)
        return confirmed(
            problem, played._replace(outcome=played.outcome._replace(**{field: wrong})), *rest
        )

    monkeypatch.setattr(device, "confirmed", damaged)
    results = on_device()
    assert [result.objective for result in results] == pytest.approx(optima)
    assert all(result.status == "optimal" and result.seconds.master > 0 for result in results)
    assert all(result.pricing_calls == result.iterations + 2 for result in results)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"iteration_limit": 2}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"gap": 0.05}, "gap_limit"),
        ({}, "interrupted"),
    ],
)
def test_limits_end_a_solve_with_valid_bounds(optima, limit, status):
    if status == "interrupted":
        interrupted.set()
    try:
        results = on_device(**limit)
    finally:
        interrupted.clear()
    stopped = [result for result in results if result.status != "optimal"]
    assert len(stopped) > 8 and {result.status for result in stopped} == {status}
    for result, optimum in zip(results, optima, strict=True):
        assert result.lower_bound - 1e-7 <= optimum <= result.objective + 1e-7 < math.inf
        assert result.iterations <= limit.get("iteration_limit", 99 if "gap" in limit else 0)
        assert result.lower_bound >= (1 - limit.get("gap", 1)) * result.objective - 1e-9


def test_the_host_finishes_routing_from_float32():
    problems = [
        generate(np.random.default_rng(size), size, "random", "narrow") for size in (5, 6, 7)
    ]
    problems += [replace(problems[2], vehicles=count) for count in (1, 4)]
    for problem, result in zip(
        problems, on_device(problems=problems, precision="float32"), strict=True
    ):
        expected = ffcgjax.solve(problem, "greedy-m", "paper")
        assert (result.status, result.objective) == (
            expected.status,
            pytest.approx(expected.objective),
        )


def test_what_the_device_cannot_run_is_named():
    with pytest.warns(UserWarning, match="diverse runs on the host only"):
        assert on_device("diverse", PROBLEMS[:2])[0].status == "optimal"
    with pytest.raises(InputError, match="not 1 of the kind listed"):
        on_device(problems=[Listed([[1]], [1], [1], [math.inf], known=1)])
    with pytest.raises(InputError, match="a plan is made on the host"):
        ffcgjax.solve(PROBLEMS[0], master="jax", integer=True)


def test_auto_takes_the_device_on_an_accelerator_where_instances_fit(monkeypatch):
    huge, engines = ffcgjax.CuttingStock(2_000_003, [900_001, 700_000], [1, 2]), {}
    for engine in "DeviceBatch", "HostBatch":

        def results(_, problems, engine=engine):
            engines.update({problem.name: engine for problem in problems})
            return iter(())

        monkeypatch.setattr(getattr(dispatch, engine), "results", results)
    selector = make_selector("greedy-m", "csp", "paper")
    for platform, preset, count, expected in (
        ("gpu", "paper", 32, "DeviceBatch"),
        ("gpu", "paper", 31, "HostBatch"),
        ("gpu", "fast", 32, "HostBatch"),
        ("cpu", "paper", 32, "HostBatch"),
    ):
        monkeypatch.setattr(Placement, "platform", platform)
        list(
            dispatch.batch_results(
                [PROBLEMS[0]] * count + [huge], selector, Options(preset), 64, None
            )
        )
        assert engines == {PROBLEMS[0].name: expected, "": "HostBatch"}


def test_the_jax_master_says_that_it_leaves_the_fast_preset():
    results = ffcgjax.solve_batch(PROBLEMS, "greedy-m", master="jax", batch=4)
    assert "paper's protocol" in results[0].notes[-1] and not on_device()[0].notes


def test_single_instances_share_a_handful_of_shapes(data):
    batch = device.DeviceBatch(
        make_selector("ffcg", "csp", "paper"), Options("paper", master="jax"), Placement.on(None, 1)
    )
    files = list((data / "bpplib/test-50").glob("*.txt"))
    assert len({batch._environment([ffcgjax.read(file)]) for file in files}) <= 3 < len(files)


@pytest.mark.parametrize(("platform", "precision"), [("cuda", "float64"), ("tpu", "float32")])
def test_the_call_lowers_for_accelerators(monkeypatch, platform, precision):
    jitted = device.advance.jitted

    def lower(_, *arguments, **static):
        raise Caught(lowered(lambda *parts: jitted(*parts, **static), arguments, platform))

    monkeypatch.setattr(device, "advance", lower)
    with pytest.raises(Caught, match="while"):
        on_device("ffcg", precision=precision)


def test_a_hint_that_xla_does_not_know_is_dropped():
    assert Compiled(jax.jit(lambda x: x + 1), {"no_such_option": "1"})("key", 1) == 2


def test_evaluate_shards_over_three_devices(tmp_path):
    flags = os.environ["XLA_FLAGS"] + " --xla_force_host_platform_device_count=3"
    ffcg = [sys.executable, "-W", "error::UserWarning", "-m", "ffcgjax"]
    folder, out = tmp_path / "rolls", tmp_path / "out"
    folder.mkdir()
    for number in range(7):
        (folder / f"{number}.txt").write_text(ROLLS.read_text())
    arguments = "evaluate", folder, "--master", "jax", "--selectors", "greedy-m", "--out", out
    subprocess.run([*ffcg, *arguments], env=os.environ | {"XLA_FLAGS": flags}, cwd=ROOT, check=True)
    rows = read_results(out / "results.csv")
    expected = pytest.approx(ffcgjax.solve(ffcgjax.read(ROLLS)).objective)
    assert [(row["objective"], row["master_seconds"]) for row in rows] == [(expected, 0)] * 7
