"""`engine="reference"` runs the paper's plain code, and picks what the quick engines pick."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ffcgjax
from ffcgjax.ffcg import graph, network, selection
from ffcgjax.ffcg.backends import architecture, incremental
from ffcgjax.learning.checkpoint import shipped_checkpoint
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.registry import make_selector
from tests.support import full_lp, random_rolls, states_of

ROLLS = random_rolls(3, items=16, roll_length=60)
ROUTES = generate(np.random.default_rng(0), 8, "random", "narrow")


class Aborted(Exception):
    pass


def abort(*_, **__):
    raise Aborted


def model_of_width(width, folder):
    """Of a width that no other test has compiled, since a compiled programme runs no Python."""
    weights = architecture.QArchitecture(width).initial_weights(0)
    replace(shipped_checkpoint("csp", "ffcg"), width=width, weights=weights).save(folder / "m.npz")
    return folder / "m.npz"


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (graph, "column_features"),
        (graph, "row_features"),
        (network.QNetwork, "__call__"),
        (network.MessageRound, "__call__"),
        (selection, "select"),
        (selection, "take_best"),
    ],
)
def test_it_fails_without_any_one_of_the_plain_forms(monkeypatch, tmp_path, owner, name):
    model = model_of_width(3, tmp_path)
    monkeypatch.setattr(owner, name, abort)
    assert ffcgjax.solve(ROLLS, "ffcg", "paper", model=model, engine="numba").status == "optimal"
    with pytest.raises(Aborted):
        ffcgjax.solve(ROLLS, "ffcg", "paper", model=model, engine="reference")
    with pytest.raises(Aborted):
        ffcgjax.solve(ROLLS, ffcgjax.load(model), "paper", engine="reference")


def test_it_needs_no_quick_form_even_under_a_deadline(monkeypatch, tmp_path):
    model = model_of_width(6, tmp_path)
    monkeypatch.setattr("ffcgjax.learning.selectors.policy._BRIEF_SCORING", 0)
    monkeypatch.setattr(architecture, "neighbourhood", abort)
    monkeypatch.setattr(architecture, "NumbaEngine", abort)
    monkeypatch.setattr(incremental, "messages", abort)
    result = ffcgjax.solve(ROLLS, "ffcg", "paper", 1000, model=model, engine="reference")
    assert result.objective == pytest.approx(full_lp(ROLLS))
    for engine in "numba", "jax":
        with pytest.raises(Aborted):
            ffcgjax.solve(ROLLS, "ffcg", "paper", model=model, engine=engine)


@pytest.mark.parametrize(
    ("method", "problem", "preset"),
    [
        ("ffcg", ROLLS, "paper"),
        ("ffcg", ROLLS, "fast"),
        ("ffcg", ROUTES, "paper"),
        ("rlcg", ROLLS, "paper"),
        ("mlcg", ROLLS, "paper"),
        ("rlmcs", ROLLS, "paper"),
    ],
)
def test_it_picks_what_the_quick_engines_pick(method, problem, preset):
    states = states_of(problem, pool=40 if preset == "fast" else None)
    engines = ["reference", "numba"] + ["jax"] * (method == "ffcg" and preset == "paper")
    picks = []
    for engine in engines:
        selector = make_selector(method, problem.kind, preset, engine=engine).selector
        picks.append([sorted(selector(state)) for state in states])
    assert all(own == picks[0] for own in picks)
    assert any(own != list(range(len(own))) for own in picks[0])  # not merely the best ones


def test_a_subclass_of_the_papers_network_runs_as_it_is_written():
    class Negated(ffcgjax.QNetwork):
        def __call__(self, graph):
            return -super().__call__(graph)

    state, weights = states_of(ROLLS)[0], shipped_checkpoint("csp", "ffcg").weights
    values = []
    for module in ffcgjax.QNetwork(), Negated():
        policy = Policy(architecture.architecture_of(module), weights, Stop(-np.inf), scorings=1)
        values.append(policy.pick(policy.observe(state)).value)
    np.testing.assert_allclose(values[0], -values[1], atol=1e-5)
    assert np.abs(values[0]).max() > 0.01


def test_the_commands_and_evaluate_take_it(cli, monkeypatch, tmp_path):
    cli("generate", "csp", "--items", 12, "--count", 1, "--out", tmp_path / "in")
    (file,) = (tmp_path / "in").iterdir()
    calls, features = [], graph.row_features
    monkeypatch.setattr(graph, "row_features", lambda *given: calls.append(1) or features(*given))
    flags = "--preset", "paper", "--engine", "reference"

    status, printed, _ = cli("solve", file, "--selector", "ffcg", "--json", *flags)
    iterations = json.loads(printed)["iterations"]
    assert status == 0 and len(calls) == iterations > 0
    assert cli("evaluate", file, "--selectors", "ffcg", "--out", tmp_path / "out", *flags)[0] == 0
    assert len(calls) == 2 * iterations
    ffcgjax.evaluate([ffcgjax.read(file)], ["ffcg"], preset="paper", engine="reference", batch=1)
    assert len(calls) == 3 * iterations
