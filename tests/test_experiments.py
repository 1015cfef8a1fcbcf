"""A small version of each script."""

import csv
import json
import math
import runpy
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import ffcgjax
from experiments import (
    benchmark,
    common,
    controls,
    fast_benchmark,
    inference,
    instances,
    long_routes,
    peer_benchmark,
    pyvrp_alone,
    routing_plans,
    steering_benchmark,
    synthetic_data,
    time_benchmark,
    timing,
)
from experiments.peers import yardstick
from experiments.stepping import stepping
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import TECHNIQUES, Options
from ffcgjax.ffcg.backends.incremental import Network
from ffcgjax.formats.bpplib import to_text
from ffcgjax.learning.checkpoint import load_checkpoint, shipped_checkpoint
from tests.support import DELIVERIES, ROOT, full_lp, random_rolls, totals


@pytest.fixture
def script(monkeypatch, tmp_path):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, "--out", str(tmp_path), *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            runpy.run_module(f"experiments.{name}", run_name="__main__")
        return exit_.value.code

    return run


def table(folder, name):
    return json.loads((folder / f"{name}.json").read_text())["lines"]


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def pricing_calls(problems, steering):
    return sum(ffcgjax.solve(p, preset="paper", steering=steering).pricing_calls for p in problems)


def assert_ratios_are_those_of_plain_solves(folder):
    problems = [ffcgjax.read(file) for file in (folder / "instances/test-50").iterdir()]
    greedy = totals(problems, "greedy-m")
    expected = {name: totals(problems, name) / greedy for name in ("greedy-s", "top-6", "rlcg")}
    expected["ffcg"] = totals(problems, "ffcg", model=controls.AS_PUBLISHED["csp"]) / greedy
    for pair in "greedy-m+smoothing", "greedy-m+learned", "ffcg+learned":
        selector, steering = pair.split("+")
        expected[pair] = totals(problems, selector, steering=steering) / greedy
    shown = {line["selector"]: line["test-50"] for line in table(folder, "ratios")}
    for name, (iterations, columns) in expected.items():
        assert shown[name].startswith(f"{iterations:.2f} / {columns:.2f} / "), name
    assert shown["ffcg, the paper's"] == "1.00 / 0.66 / 0.97"
    calls = pricing_calls(problems, "smoothing") / pricing_calls(problems, None)
    assert shown["greedy-m+smoothing, pricing calls"] == f"{calls:.2f}"
    assert "beyond the paper" in (folder / "ratios.md").read_text("utf-8")
    line = table(folder, "top-k")[0]
    assert [line["ffcg"], line["columns"]] == pytest.approx(expected["ffcg"])
    assert line["columns"] < 0.9 and line["ffcg"] < expected["greedy-s"][0] / 2


def test_reproduce(script, tmp_path):
    assert script("reproduce", "--quick", "--workers", 1) == 0
    means = table(tmp_path, "means")
    assert len(means) == 24 and {line["optimal"] for line in means} == {"2/2"}
    assert len({(line["set"], line["objective"]) for line in means}) == 2
    assert_ratios_are_those_of_plain_solves(tmp_path)
    assert all(is_picture(tmp_path / f"{n}.png") for n in ("convergence", "columns", "trade-off"))


def test_sweep_resumes(script, tmp_path):
    assert script("sweep", "--quick", "--every", 8) == 0
    first = table(tmp_path, "sweep")
    assert [(line["α"], line["β"]) for line in first] == [(100, "0.5"), (100, "0.9")]
    assert all(0.4 < line["calibrated: columns"] < 0.9 for line in first)
    assert script("sweep", "--quick", "--every", 8) == 0 and table(tmp_path, "sweep") == first
    assert script("sweep", "--quick", "--every", 9) == 2


def test_selector_scaling(script, tmp_path):
    assert script("selector_scaling", "--quick", "--seconds", 0.01) == 0
    with (tmp_path / "scaling.csv").open() as file:
        lines = list(csv.DictReader(file))
    assert tuple(line["variant"] for line in lines) == inference.VARIANTS
    assert float(lines[2]["memory_mb"]) < float(lines[1]["memory_mb"])
    assert is_picture(tmp_path / "latency_ms.png")


def test_the_variants_pick_alike():
    arguments = Network(), shipped_checkpoint("csp", "ffcg").weights
    state = inference.synthetic_state(100, 6)
    steps = [inference.prepare(v, *arguments, state, 2).call() for v in inference.VARIANTS]
    assert sorted(steps[0][1]) == list(range(6))
    np.testing.assert_array_equal(steps[1:], [steps[0]] * 3)


def test_only_running_instances_count_steps():
    line = stepping(4, 1e-6, items=8, roll_length=20)
    assert line["optimal"] == 4 and 0 < line["running_share"] < 1 and line["steps_per_second"] > 0


@pytest.mark.parametrize(("error", "status"), [(0, 0), (1e-4, 1)])
def test_the_benchmark_fails_on_a_wrong_reference(script, tmp_path, error, status):
    lines = ["set,file,lp_bound,integer_optimum"]
    for seed, name in enumerate(["large", "classic"]):
        instance = random_rolls(seed, 12, 40)
        (tmp_path / "bpplib" / name).mkdir(parents=True)
        (tmp_path / "bpplib" / name / "one.txt").write_text(to_text(instance))
        bound = full_lp(instance)
        lines.append(f"{name},one.txt,{bound + error},{math.ceil(bound - 1e-9) + bool(error)}")
    (tmp_path / "bpplib/reference.csv").write_text("\n".join(lines))
    assert script("csp_benchmark", "--data", tmp_path, "--only", "hard") == status
    assert script("plan_benchmark", "--data", tmp_path, "--only", "hard") == status


def test_the_fast_benchmarks_tables():
    sets = {"large": [random_rolls(0, 60, 700)]}
    (line,) = fast_benchmark.selectors(sets)
    ours, greedy = (totals(sets["large"], name, "fast") for name in ("ffcg", "greedy-m"))
    assert [line["ffcg: iterations"], line["ffcg: columns"]] == pytest.approx(ours / greedy)
    assert line["ffcg: columns"] < 1 and "foresight, not timed" in line
    assert len(list(fast_benchmark.ablation(sets))) == len(TECHNIQUES) + 4


def test_the_control_without_updates_picks_by_its_first_scores():
    policy = controls.policy_of("ffcg", "csp", controls.AS_PUBLISHED["csp"])
    once = controls.ScoreOnce(policy.architecture, policy.weights, policy.stop)
    run, differs = Run(random_rolls(0, 50, 150), Options("paper")), False
    while (state := run.next_state()) is not None:
        first = once.pick(policy.architecture.observe(state))
        assert set(once(state)) == set(first.order)
        differs |= set(policy(state)) != set(first.order)
        run.add(first.order)
    assert differs


def test_the_long_routes_tables(tmp_path):
    synthetic_data._write_homberger(np.random.default_rng(0), tmp_path / "homberger")
    lines = [*long_routes.wide_windows(tmp_path, 0.3), *long_routes.one_van(30, (15,))]
    assert [line["instance"] for line in lines] == ["R2_200_1", "R2_400_1", "15 stops"]
    assert lines[-1]["gap"] == lines[-1]["plan's gap"] == "0.00%"


def test_the_ceilings(script, tmp_path):
    synthetic_data._write_homberger(np.random.default_rng(0), tmp_path / "homberger")
    assert script("ceilings", "--quick", "--data", tmp_path) == 0
    for part in ("routing", "cutting", "guesses"):
        base, *others = table(tmp_path, part)
        assert 0 < base["master, %"] < 100 and 0 < base["to 1%"] <= base["to the optimum"]
        assert others and all(line["wrong"] == 0 < line["to 1%"] for line in others)
    rounds = {line["solve"]: line.get("rounds") for line in table(tmp_path, "routing")}
    assert rounds["arcs: the optimum's"] < 1


@pytest.mark.parametrize(("best", "status"), [(10**6, 0), (1, 1)])
def test_a_routing_bound_above_the_best_known_plan_fails(script, tmp_path, best, status):
    (folder := tmp_path / "homberger").mkdir()
    (folder / "one.txt").write_bytes(DELIVERIES.read_bytes())
    (folder / "reference.csv").write_text(f"file,customers,best_known\none.txt,200,{best}\n")
    assert script("fast_benchmark", "--data", tmp_path, "--only", "homberger") == status


def test_the_block_benchmark_fails_on_a_wrong_reference(script, tmp_path):
    synthetic_data._write_assignment(folder := tmp_path / "assignment")
    flags = "--quick", "--data", tmp_path, "--only", "assignment"
    assert script("block_benchmark", *flags, "--only", "plans") == 0
    (plans,) = table(tmp_path, "plans")
    assert all(-1e-6 < plans[f"type {kind}, % above the LP"] < 20 for kind in "CDE")
    bound = float(table(tmp_path, "assignment")[0]["bound"])
    for lp_bound, best_known in (1.001 * bound, math.inf), (math.nan, bound - 1):
        line = f"one.txt,{lp_bound},{best_known}"
        (folder / "reference.csv").write_text(f"file,lp_bound,best_known\n{line}\n")
        assert script("block_benchmark", *flags) == 1


def test_the_time_benchmark():
    (line,) = time_benchmark.timed({"test-50": [random_rolls(0), random_rolls(1)]}, "highs", 1)
    assert line["wrong"] == 0 < line["a selection, µs"]
    assert timing.time_ratio(np.array([1.0, 3.0]), np.ones(2)) == "2.00 (1.00 to 3.00)"


def test_contestants_rotate_from_turn_to_turn_and_from_call_to_call():
    order = []
    contestants = {name: partial(order.append, name) for name in "abc"}
    for _ in range(3):
        assert list(common.best_times(contestants, 3)) == ["a", "b", "c"]
    turns = np.reshape(order, (3, 3, 3))  # calls, turns, places
    for axis in range(3):
        assert (np.moveaxis(np.sort(turns, axis), axis, -1) == ["a", "b", "c"]).all()


def test_the_steering_benchmarks_tables():
    problems = [random_rolls(0, 14, 40), random_rolls(1)]
    optimum = full_lp(problems[0])

    def lines(ways, reference=optimum):
        bounds = {("small", "rolls0"): reference}
        made = steering_benchmark.compared({"small": problems}, ways, bounds, 1)
        return {line["solve"]: line for line in made}

    paper, fast = steering_benchmark.WAYS.values()
    shown = lines(paper)
    assert {(line["with a reference"], line["wrong"]) for line in shown.values()} == {(1, 0)}
    expected = totals(problems, "ffcg", steering="learned") / totals(problems, "greedy-m")
    both = shown["ffcg+learned"]
    assert [both["iterations"], both["columns"]] == pytest.approx(expected)
    calls = pricing_calls(problems, "learned") / pricing_calls(problems, "smoothing")
    assert shown["greedy-m+learned"]["pricing calls over smoothing's"] == pytest.approx(calls)
    assert [line["wrong"] for line in lines(fast, 1.0001 * optimum).values()] == [1, 1, 1]
    others = {
        "stopped": partial(paper["greedy-m"], iteration_limit=0),
        "another problem": lambda _: ffcgjax.solve(problems[0]),
    }
    assert [line["wrong"] for line in lines(fast | others).values()] == [0, 0, 0, 2, 1]


def test_the_steering_benchmark_checks_the_public_files(script, tmp_path):
    rng = np.random.default_rng(0)
    synthetic_data._write_solomon(rng, tmp_path)
    lines = ["set,file,lp_bound"]
    for name in common.TEST_SETS:
        (tmp_path / "bpplib" / name).mkdir(parents=True)
        (tmp_path / "bpplib" / name / "one.txt").write_text("1\n10\n5 4\n")
        lines.append(f"{name},one.txt,{3 if name == 'test-200' else 2}")
    (tmp_path / "bpplib/reference.csv").write_text("\n".join(lines))
    assert script("steering_benchmark", "--data", tmp_path, "--quick", "--only", "fast") == 1
    assert {line["set"] for line in table(tmp_path, "fast") if line["wrong"]} == {"test-200"}


def test_the_public_routing_tests_meet_their_references(data, tmp_path):
    bounds = instances.lp_bounds(data)
    files = instances.test_files(data, tmp_path, None)["vrptw"]
    problem = ffcgjax.read(next(file for file in files if ("vrptw", file.stem) in bounds))
    assert ffcgjax.solve(problem).objective == pytest.approx(bounds["vrptw", problem.name])


def test_the_device_benchmark(script, tmp_path):
    assert script("device_benchmark", "--set", "test-50", "--most", 2, "--only", "host") == 0
    (line,) = json.loads((tmp_path / "host.json").read_text())["lines"]
    assert (line["wrong"], line["finished by the host"]) == (0, 0)


def test_the_device_benchmark_compares_steered_batches(script, tmp_path, monkeypatch):
    solve_batch = ffcgjax.solve_batch

    def on_the_host(*arguments, master, **options):  # six programmes would take a minute
        assert master == "jax"
        return solve_batch(*arguments, **options)

    monkeypatch.setattr(ffcgjax, "solve_batch", on_the_host)
    assert script("device_benchmark", "--set", "test-200", "--most", 1, "--only", "steering") == 0
    lines = json.loads((tmp_path / "steering.json").read_text())["lines"]
    assert len({(line["selector"], line["steering"]) for line in lines}) == 4
    assert all(not line["wrong"] and line["pricing calls"] < 0.9 for line in lines)


@pytest.mark.parametrize("peer", ["multi-pattern loop", "linprog loop", "arc-flow"])
def test_the_peers_that_need_no_extra(peer):
    instance = random_rolls(0, 12, 40)
    assert peer_benchmark.ask(peer, instance, 60)[0] == pytest.approx(full_lp(instance))


def test_vrptw_train(script, tmp_path):
    assert script("vrptw_train", "--quick") == 0
    problem = ffcgjax.read(DELIVERIES)
    result = ffcgjax.solve(problem, "ffcg", "paper", model=tmp_path, engine="numba")
    assert result.objective == pytest.approx(ffcgjax.solve(problem, "greedy-m").objective)
    scores = load_checkpoint(tmp_path).training["validation"]
    assert scores["iterations"] < 1.45 and scores["columns"] < 0.8


def test_routing_plans_beside_pyvrp(monkeypatch):
    """Our search ends when it has proved its plan, so the limit never binds."""
    plan = ffcgjax.solve(ffcgjax.read(DELIVERIES), integer=True).plan
    assert plan.optimal and pyvrp_alone.distance(DELIVERIES, 1.0) == pytest.approx(plan.objective)
    monkeypatch.setattr(routing_plans, "_alone", lambda files, limit: [1.05 * plan.objective])
    line = routing_plans.compared({DELIVERIES: plan.objective}, 600)
    assert [line[name] for name in ("wrong", "above the best, %", "PyVRP, %")] == pytest.approx(
        [0, 0, 5]
    )
    assert routing_plans.compared({DELIVERIES: 1.0}, 600)["wrong"] == 1


@pytest.mark.parametrize("pool", ["best10", "per-item"])
def test_the_yardstick(pool, tmp_path):
    (tmp_path / "a.txt").write_text(to_text(instance := random_rolls(1, 14, 40)))
    bound = yardstick.solve(*yardstick.read(tmp_path / "a.txt"), pool)
    assert bound == pytest.approx(full_lp(instance))


def test_the_benchmark_resumes_after_a_kill_and_keeps_to_one_commit(script, tmp_path, monkeypatch):
    started, run = [], subprocess.run

    def dying_once(command, **options):
        if "-m" not in command:
            return run(command, **options)
        started.append(command[-1])
        if len(started) == 2:
            raise KeyboardInterrupt
        return run(command, **options) if len(started) == 1 else subprocess.CompletedProcess([], 0)

    monkeypatch.setattr(subprocess, "run", dying_once)
    flags = "--quick", "--only", "vrptw_benchmark"
    assert [script("benchmark", *flags) for _ in range(3)] == [130, 0, 0]
    assert started == ["bounds", "counts", "counts", "limited"]
    assert "## vrptw_benchmark: bounds\n\n| customers" in (tmp_path / "tables.md").read_text()
    record = json.loads((tmp_path / "progress.json").read_text())
    (tmp_path / "progress.json").write_text(json.dumps(record | {"commit": "another"}))
    assert script("benchmark", *flags) == script("benchmark") == 2


def test_the_benchmark_runs_every_script_that_makes_a_table():
    files = (ROOT / "experiments").glob("*.py")
    scripts = {file.stem for file in files if "harness.out_option" in file.read_text("utf-8")}
    assert scripts == set(benchmark.SCRIPTS)


def test_selector_scaling_puts_a_users_network_beside_ours(script, tmp_path):
    network = f"{ROOT / 'examples/own_network.py'}:Attention"
    assert script("selector_scaling", "--quick", "--seconds", 0.01, "--network", network) == 0
    variants = [line["variant"] for line in table(tmp_path, "scaling")]
    assert variants == [*inference.VARIANTS, "Attention, from Python", "Attention, in while_loop"]


def test_tuning_moves_the_shares_of_smoothing(capsys):
    from experiments import tune_smoothing

    tune_smoothing.main(["csp", "--quick", "--updates", "2"], standalone_mode=False)
    tuned, shipped = (line.split(": ")[1] for line in capsys.readouterr().out.splitlines())
    assert tuned.split("]")[0] != shipped.split("]")[0] and "pricing calls 0." in shipped
