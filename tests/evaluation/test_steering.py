"""Steered and plain selectors in one evaluation."""

import shutil
import sys
from functools import partial

import numpy as np
import pytest

import ffcgjax
from ffcgjax import InputError, registry
from ffcgjax.evaluation.pairs import paired_entries
from ffcgjax.evaluation.store import read_results
from ffcgjax.learning.checkpoint import SHIPPED, Checkpoint
from ffcgjax.steering.method import METHOD
from tests.steering.test_policy import with_random_weights
from tests.steering.test_training import Linear
from tests.support import DELIVERIES, ROLLS, random_rolls

PROBLEMS = [random_rolls(seed, 30, 100) for seed in range(2)]
FIGURES = "iterations", "columns_added", "pricing_calls"
evaluate = partial(ffcgjax.evaluate, preset="paper", engine="numba")


def shrunk(share):
    return lambda state: share * state.duals


def figures(row):
    return [row[name] for name in FIGURES]


def figures_of_solve(problem, selector, steering):
    result = ffcgjax.solve(problem, selector, "paper", steering=steering, engine="numba")
    return [getattr(result, name) for name in FIGURES]


def saved(path, seed, network=None):
    """Writes a checkpoint of a steering for cutting stock, with random weights."""
    fields = METHOD.checkpoint_fields(METHOD.settings(network=network))
    policy = with_random_weights(seed, width=fields["width"], network=network)
    Checkpoint(problem="csp", training={}, weights=policy.weights, **fields).save(path)
    return path


def test_each_selector_gets_its_plain_rows_and_those_of_each_steering(tmp_path):
    steerings = {"rule": "smoothing", "file": saved(tmp_path / "a.npz", 0), "own": shrunk(0.9)}
    rows = evaluate(PROBLEMS[:1], ["ffcg", "greedy-m"], tmp_path, steering=steerings)
    expected = {}
    for selector in "ffcg", "greedy-m":
        expected[selector] = figures_of_solve(PROBLEMS[0], selector, None)
        for label, steering in steerings.items():
            expected[f"{selector}+{label}"] = figures_of_solve(PROBLEMS[0], selector, steering)
    assert [(row["selector"], figures(row)) for row in rows] == list(expected.items())
    assert len(set(map(tuple, expected.values()))) > 5
    heading, *_, last = (tmp_path / "summary.md").read_text("utf-8").splitlines()
    line = dict(zip(heading.split(" | "), last.split(" | "), strict=True))
    assert line["pricing calls"] == f"{expected['greedy-m+own'][2]}.0 ± 0.0"


@pytest.mark.parametrize(
    ("selectors", "steering", "labels"),
    [
        (["top-2+smoothing", "greedy-m"], None, ["top-2+smoothing", "greedy-m"]),
        (["top-2+smoothing"], [shrunk(0.9)], ["top-2+smoothing"]),
        (["top-2", "top-2+smoothing"], "smoothing", ["top-2", "top-2+smoothing"]),
        ({"best": "top-2+own"}, {"own": shrunk(0.9)}, ["best"]),
    ],
)
def test_a_written_pair_stands_for_itself_alone(selectors, steering, labels):
    rows = evaluate(PROBLEMS[:1], selectors, steering=steering)
    assert [(row["selector"], row["status"]) for row in rows] == [(n, "optimal") for n in labels]


def test_a_plus_in_a_path_makes_no_pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (folder := tmp_path / "c++").mkdir()
    (folder / "with_plus.py").write_text("pick = steer = print")
    shutil.copy(SHIPPED / "csp-ffcg.npz", folder / "a+b.npz")
    saved(folder / "s+t.npz", 0)
    for selector in "ffcg@c++/a+b.npz", "c++/with_plus.py:pick", "top-2":
        assert paired_entries({"it": selector}, {})[0].steering is None
        for steering in "smoothing", "c++/s+t.npz", "c++/with_plus.py:steer":
            (entry,) = paired_entries({"it": f"{selector}+{steering}"}, {})
            assert entry.steering.label == steering


@pytest.mark.parametrize("make", [partial(with_random_weights, width=4), lambda n: shrunk(n / 10)])
def test_rows_are_reused_until_the_steering_changes(tmp_path, capsys, make):
    for number, reused in (8, None), (8, 4), (9, 2):
        evaluate(PROBLEMS, "greedy-m", tmp_path, steering={"own": make(number)})
        errors = capsys.readouterr().err
        assert f"reused {reused} of 4" in errors if reused else "reused" not in errors


def test_another_engine_reuses_the_rows_of_a_steering(tmp_path, capsys):
    for engine in "numba", "reference":
        evaluate(PROBLEMS, "greedy-m+smoothing", tmp_path, engine=engine)
    assert "reused 2 of 2" in capsys.readouterr().err


class Counting:
    def __init__(self):
        self.calls = 0

    def __call__(self, state):
        self.calls += 1
        return 0.9 * state.duals


def test_a_steering_that_changes_as_it_runs_is_known_by_its_start(tmp_path, capsys):
    for _ in range(2):
        evaluate(PROBLEMS[:1], ["greedy-m", "top-2"], tmp_path, steering=Counting())
    assert "reused 4 of 4" in capsys.readouterr().err


def test_the_weights_that_go_with_steering_are_used_and_told_apart(tmp_path, monkeypatch, capsys):
    plain = registry.load_policy(SHIPPED / "csp-ffcg.npz")
    picks_one = plain.stopping_at(1e9)
    for steered, reused in (plain, "reused"), (picks_one, "reused 1 of 2"):
        shipped = {False: plain, True: steered}
        monkeypatch.setattr(registry, "_shipped", lambda *given, own=shipped: own[given[-1]])
        rows = evaluate(PROBLEMS[:1], "ffcg", tmp_path, steering="smoothing")
        assert (reused in capsys.readouterr().err) == (steered is picks_one)
        is_single = [row["columns_added"] == row["iterations"] for row in rows]
        assert is_single == [False, steered is picks_one]


def test_a_steering_that_cannot_serve_spoils_only_its_own_rows(tmp_path):
    steerings = {"cutting": saved(tmp_path / "a.npz", 0), "nan": shrunk(np.nan)}
    plain, cutting, nan = evaluate([ffcgjax.read(DELIVERIES, 6)], "greedy-m", steering=steerings)
    assert plain["status"] == "optimal" and cutting["pricing_calls"] is None
    assert "trained for csp, not for vrptw" in cutting["error"] and "not finite" in nan["error"]


@pytest.mark.parametrize("execution", [{"workers": 2}, {"batch": 2}], ids=str)
def test_workers_and_batches_give_the_same_rows(execution, recwarn):
    steerings = {"policy": with_random_weights(0, width=4), "function": shrunk(0.9)}
    spread = evaluate(PROBLEMS, "greedy-m", steering=steerings, **execution)
    alone = evaluate(PROBLEMS, "greedy-m", steering=steerings)
    assert list(map(figures, spread)) == list(map(figures, alone))
    assert not [warning for warning in recwarn if "a batch failed" in str(warning.message)]


@pytest.mark.parametrize(
    ("selectors", "steering", "cause"),
    [
        ("greedy-m", "best", "unknown steering 'best'"),
        ("greedy-m+best", None, "unknown steering 'best'"),
        ("greedy-m+", None, r"unknown selector 'greedy-m\+'"),
        ("best+smoothing", None, "unknown selector 'best'"),
        ("greedy-m", "missing.npz", "missing.npz"),
        ("greedy-m", SHIPPED / "csp-ffcg.npz", "for the method ffcg, not steering"),
        ("greedy-m", "math:pi", "math:pi is not callable"),
        ("greedy-m", 3, "a name, a checkpoint or a callable, not 3"),
        ("greedy-m", [None], "None is no steering"),
        ("greedy-m", [shrunk(0.8), shrunk(0.9)], "steerings each under a label of its own"),
        ({"a": "top-2", "a+smoothing": "top-3"}, "smoothing", r"have the label a\+smoothing"),
    ],
)
def test_a_bad_steering_is_refused_before_any_work(tmp_path, selectors, steering, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(PROBLEMS, selectors, tmp_path / "out", steering=steering)
    assert not (tmp_path / "out").exists()


def test_the_command_takes_several_steerings_and_a_network_for_one(cli, tmp_path):
    own, ours = saved(tmp_path / "own.npz", 0, Linear()), saved(tmp_path / "ours.npz", 0)
    flags = ROLLS, "--preset", "paper", "--selectors", "greedy-m", "--out", tmp_path / "out"
    flags += "--steering", own, "--steering", ours
    status, _, errors = cli("evaluate", *flags)
    assert status == 2 and "--network" in errors
    assert cli("evaluate", *flags, "--network", f"{Linear.__module__}:Linear")[0] == 0
    rows = read_results(tmp_path / "out/results.csv")
    assert [row["selector"] for row in rows] == ["greedy-m", f"greedy-m+{own}", f"greedy-m+{ours}"]
    expected = figures_of_solve(ffcgjax.read(ROLLS), "greedy-m", ffcgjax.load(own, Linear()))
    assert figures(rows[1]) == expected
    assert "reused 3 of 3" in cli("evaluate", *flags, "--network", f"{Linear.__module__}:Linear")[2]
