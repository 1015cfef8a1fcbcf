"""`ffcgjax.evaluate`, with selectors of a user's own."""

import json
import os
import re
import shutil
import subprocess
import sys
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ffcgjax
from ffcgjax import DeviceSelector, InputError, envs
from ffcgjax.learning.checkpoint import SHIPPED
from ffcgjax.learning.identity import Identity
from tests.ffcg.test_own_network import Pooling
from tests.support import DELIVERIES, ROLLS, ROOT, full_lp, random_rolls
from tests.test_third_problem import Cover

PROBLEMS = [random_rolls(seed, 16, 60) for seed in range(4)]
OPTIMA = [full_lp(problem) for problem in PROBLEMS]
evaluate = partial(ffcgjax.evaluate, preset="paper")


def first(count, observation):
    return jnp.arange(len(observation.action_mask)) < count


def counts(results):
    return [(result.iterations, result.columns_added) for result in results]


@pytest.mark.parametrize(("count", "rule"), [(0, "greedy-s"), (3, "top-3"), (99, "greedy-m")])
def test_a_policy_takes_the_path_of_the_rule_that_it_equals(count, rule):
    """With 0 it picks nothing, and with 99 the masked places too."""
    selector = DeviceSelector(first, count)
    for options in {}, {"pool": 4}:
        solve = partial(ffcgjax.solve_batch, PROBLEMS, preset="paper", **options)
        assert counts(solve(selector)) == counts(solve(rule))
    results = ffcgjax.solve_batch(PROBLEMS, selector, "paper", master="jax")
    assert [result.objective for result in results] == pytest.approx(OPTIMA)
    assert max(entry.columns_added for r in results for entry in r.history) == np.clip(count, 1, 10)


def test_a_policy_for_ten_candidates_serves_any_pool():
    selector = DeviceSelector(lambda bias, seen: seen.reduced_costs + bias < 0, np.zeros(10))
    with pytest.warns(UserWarning, match="fails on a larger pool"):
        result = ffcgjax.solve(random_rolls(0, 200, 1000), selector)
    assert result.status == "optimal" and result.history[0].candidates > 10


def test_a_policy_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"must return bool \[pool\].* float32"):
        ffcgjax.solve(PROBLEMS[0], DeviceSelector(lambda _, seen: seen.reduced_costs), "paper")


def test_bad_params_and_a_bad_path_are_named():
    with pytest.raises(InputError, match="only arrays and numbers, not 'relu'"):
        DeviceSelector(first, {"activation": "relu"})
    with pytest.raises(InputError, match="path of a checkpoint, not None"):
        ffcgjax.load(None)


def test_rows_keep_the_order_of_files_and_objects_whatever_their_names():
    named = [ffcgjax.CuttingStock(5, [5], [n], name) for n, name in enumerate(["a", "a", "a#2"], 1)]
    rows = evaluate([ROLLS, *named, ROLLS], ["greedy-m"])
    assert [row["instance"] for row in rows] == ["rolls", "a", "a#2", "a#2#2"]
    assert [row["objective"] for row in rows[1:]] == pytest.approx([1, 2, 3])


def test_selectors_work_inside_jit_and_on_the_host():
    env, instances = envs.make(PROBLEMS[:1])
    seen = jax.jit(env.reset)(jax.tree.map(lambda part: part[0], instances))[1].observation
    loaded, named = ffcgjax.load(SHIPPED / "csp-ffcg.npz"), ffcgjax.device_selector("ffcg")
    assert jax.jit(loaded)(seen).tolist() == jax.jit(named)(seen).tolist()
    assert jax.jit(lambda own: own(seen))(DeviceSelector(first, 2)).sum() == 2
    expected = counts([ffcgjax.solve(PROBLEMS[0], "ffcg", "paper")])
    for selector in loaded, named:
        assert counts([ffcgjax.solve(PROBLEMS[0], selector, "paper")]) == expected
    with pytest.raises(InputError, match="for csp, not for vrptw"):
        ffcgjax.solve(ffcgjax.read(DELIVERIES), loaded)


def test_rows_are_reused_until_the_weights_or_the_instance_change(tmp_path, capsys):
    def rows_and_reuse(problems, count, rule="greedy-m"):
        rows = evaluate(problems, {"ffcg": DeviceSelector(first, count), "plain": rule}, tmp_path)
        said = re.search(r"reused (\d+)", capsys.readouterr().err)
        return rows, said and int(said[1])

    rows, reused = rows_and_reuse(PROBLEMS, np.int32(1))
    assert [(row["instance"], row["selector"]) for row in rows[:3]] == [
        *[("rolls0", "ffcg"), ("rolls0", "plain"), ("rolls1", "ffcg")]
    ]
    assert [row["objective"] for row in rows[::2]] == pytest.approx(OPTIMA) and reused is None
    assert rows_and_reuse(PROBLEMS, np.int32(1)) == (rows, 8)
    changed, reused = rows_and_reuse(PROBLEMS, np.int32(10))
    assert reused == 4 and changed[0]["iterations"] == rows[1]["iterations"] < rows[0]["iterations"]
    assert rows_and_reuse(PROBLEMS, np.int32(10), "top-2")[1] == 4
    assert rows_and_reuse([random_rolls(0, 17, 60), *PROBLEMS[1:]], np.int32(10), "top-2")[1] == 6


def test_problems_of_a_users_own_and_without_names_each_get_a_row(tmp_path, capsys):
    problems = [
        Cover(0),
        Cover(1),
        ffcgjax.CuttingStock(10, [6], [2]),
        ffcgjax.CuttingStock(9, [3], [9]),
    ]
    problems[1].name = problems[0].name
    rows = evaluate(problems, ["greedy-m"], tmp_path)
    expected = [problems[0].optimum(), problems[1].optimum(), 2, 3]
    assert [row["objective"] for row in rows] == pytest.approx(expected)
    assert len({row["file"] for row in rows}) == 4 and json.dumps(rows)
    problems[0].costs[20:] /= 2
    assert evaluate(problems, "greedy-m", tmp_path)[0]["objective"] == pytest.approx(
        problems[0].optimum()
    )
    assert "reused 3 of 4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], ["greedy-m"]), "no problem"),
        (([3], ["greedy-m"]), "not a problem"),
        ((None, ["greedy-m"]), "not a problem"),
        ((PROBLEMS, None), "a name or a callable"),
        ((PROBLEMS, ["greedy-m"], __file__), "this is a file"),
        ((PROBLEMS, []), "one or more selectors"),
        ((PROBLEMS, ["greedy-m"] * 2), "label of its own"),
        ((PROBLEMS, {"a": 3}), "a is 3"),
        ((PROBLEMS, ["best"]), "unknown selector"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(*arguments)


SCRIPT = """
import flax.linen as nn, jax, jax.numpy as jnp, ffcgjax
from tests.support import random_rolls
from tests.test_third_problem import Cover
print("started")
class Linear(nn.Module):
    @nn.compact
    def __call__(self, features):
        return nn.Dense(1)(features)[:, 0]
network, bar = Linear(), 0.0
params = network.init(jax.random.key(0), jnp.ones((10, 9)))
policy = jax.jit(lambda params, seen: network.apply(params, seen.graph.candidates) > bar)
selectors = {"mine": ffcgjax.DeviceSelector(policy, params), "plain": lambda state: [0]}
rows = ffcgjax.evaluate([random_rolls(0, 16, 60), Cover(0)], selectors, "out", workers=2)
print(*(row["status"] for row in rows))
"""


def test_a_plain_script_uses_workers_and_another_process_reuses_its_rows(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    for reused in 0, 4:
        done = subprocess.run(
            [sys.executable, "script.py"],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.stdout == "started\n" + "optimal optimal optimal optimal\n", done.stderr
        assert (f"reused {reused} of 4" in done.stderr) == (reused > 0)


def test_the_command_notices_weights_in_a_side_file_and_keeps_old_rows(tmp_path):
    stored = ROOT / "tests/stored/0.3.0/own-selector"
    folder = shutil.copytree(stored, tmp_path / "own")
    flags = "--preset", "paper", "--selectors", "mine.py:pick", "--out", "out"
    command = sys.executable, "-m", "ffcgjax", "evaluate", ROOT / "tests/stored/0.1.0/instances"

    def errors():
        return subprocess.run([*command, *flags], cwd=folder, capture_output=True, text=True).stderr

    assert "did not record the weights" in errors() and "reused 2 of 2" in errors()
    assert (folder / "out/results.csv").read_bytes() == (stored / "out/results.csv").read_bytes()
    (folder / "weights.txt").write_text("10")
    assert "reused 0 of 2" in errors()


def test_a_reused_row_keeps_a_label_that_a_csv_file_would_change(tmp_path):
    labels = ["", "a\rb"]
    for _ in range(2):
        rows = evaluate(PROBLEMS[:1], dict.fromkeys(labels, "greedy-m"), tmp_path)
        assert [row["selector"] for row in rows] == labels


class Holder:
    def __init__(self, weights):
        self.weights = weights

    def __call__(self, state):
        return self.weights


def with_attribute(weights):
    def select(state):
        return select.weights

    select.weights = weights
    return select


def module_with(weights):
    module = ModuleType("config")
    module.weights = weights
    return module


@pytest.mark.parametrize(
    "make",
    [
        lambda n: lambda state: n,
        lambda n: lambda state, default=n: default,
        lambda n: partial(first, n),
        lambda n: Holder({"layer": [np.full(3, n)]}),
        lambda n: Holder({n, "a"}).__call__,
        lambda n: jax.jit(lambda x: n * x),
        lambda n: Holder(jax.random.key(n)),
        lambda n: Holder(np.random.default_rng(n)),
        lambda n: Pooling(n).apply,
        lambda n: DeviceSelector(first, jnp.full(2, n)),
        with_attribute,
        lambda n: Holder(module_with(n)),
        lambda n: (lambda config: lambda: config.weights)(module_with(n)),
        lambda n: eval("lambda: weights", {"weights": n, "__name__": "__main__"}),
    ],
)
def test_an_identity_follows_the_data_wherever_it_is_kept(make):
    assert Identity(make(1)).digest == Identity(make(1)).digest != Identity(make(2)).digest


def test_an_identity_follows_an_import_inside_a_function(tmp_path, monkeypatch):
    def select(state):
        from late_weights import weights

        return weights

    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for weights in "1", "1", "22":
        (tmp_path / "late_weights.py").write_text(f"weights = {weights}")
        digests.append(Identity(select).digest)
        del sys.modules["late_weights"]
    assert digests[0] == digests[1] != digests[2]


def test_a_policy_is_compiled_again_when_what_it_reads_has_changed(tmp_path):
    def policy(_, observation):
        return first(count, observation)

    count = 1
    selectors = {"early": DeviceSelector(policy)}
    for count in 1, 3:
        selectors |= {"new": DeviceSelector(policy), "rule": f"top-{count}"}
        rows = evaluate(PROBLEMS[:1], selectors, tmp_path)
        assert [row["columns_added"] for row in rows] == [rows[2]["columns_added"]] * 3
    assert DeviceSelector(policy).on_device()[0] == DeviceSelector(policy).on_device()[0]
