import csv
import inspect
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ffcgjax
from ffcgjax import InputError
from ffcgjax.api import training
from ffcgjax.api.training import curriculum_for
from ffcgjax.baselines import rlmcs
from ffcgjax.cli.train import train as train_command
from ffcgjax.ffcg.backends.architecture import QArchitecture
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine, neighbourhood
from ffcgjax.ffcg.calibration import calibrate
from ffcgjax.learning.checkpoint import SHIPPED, shipped_checkpoint
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.learner import EpisodeLearner
from ffcgjax.learning.selectors.minibatch import Minibatch, NextStates
from ffcgjax.learning.selectors.padding import joined
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.q_learning import td_targets
from ffcgjax.learning.selectors.replay import Replay, Transition
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.trainer import Trainer
from ffcgjax.learning.validation import Validation
from ffcgjax.registry import method_named
from tests.support import ROLLS, Listed, random_rolls, states_of, totals

TINY = Curriculum([random_rolls(seed, 20) for seed in range(8)], [random_rolls(9, 20)])
NARROW = ffcgjax.QNetwork(16)
SETTINGS = Settings(width=8, batch_size=4, discount=0.5, target_period=7, validations=4)


def trained(out, settings=SETTINGS, resume=False, curriculum=TINY):
    method = method_named(settings.method)
    return Trainer(method, curriculum, settings, out, "").run(resume, progress=False)


@pytest.mark.parametrize("changes", [{}, {"reward": "hindsight", "discount": 0, "stop_rise": 0.1}])
def test_a_killed_run_resumes_to_the_same_weights(tmp_path, monkeypatch, changes):
    settings = replace(SETTINGS, **changes)
    whole, episode, played = trained(tmp_path / "whole.npz", settings), EpisodeLearner.play, []

    def dying(self, problems, rates):
        played.append(problems[0].name)
        if len(played) == 6:
            raise KeyboardInterrupt
        return episode(self, problems, rates)

    monkeypatch.setattr(EpisodeLearner, "play", dying)
    out = tmp_path / "killed.npz"
    with pytest.raises(KeyboardInterrupt):
        trained(out, settings)
    with pytest.raises(InputError, match="pass --resume"):
        trained(out, settings)
    with pytest.raises(InputError, match="differs in seed"):
        trained(out, replace(settings, seed=1), resume=True)
    trained(out, settings, resume=True)
    assert played[6:] == ["rolls4", "rolls5", "rolls6", "rolls7"] and whole.training["updates"] > 20
    assert out.read_bytes() == (tmp_path / "whole.npz").read_bytes()
    trained(out, settings, resume=True)
    assert len(played) == 10 and not (tmp_path / "killed.state.npz").exists()


def test_a_second_run_is_kept_from_a_checkpoint_that_is_being_trained(tmp_path, monkeypatch):
    out, play, refusals = tmp_path / "model.npz", EpisodeLearner.play, []

    def play_and_try_another(self, problems, rates):
        for path in out, tmp_path:
            with pytest.raises(InputError, match="another training run is writing") as refusal:
                trained(path, replace(SETTINGS, seed=1), resume=True)
            refusals.append(refusal)
        return play(self, problems, rates)

    monkeypatch.setattr(EpisodeLearner, "play", play_and_try_another)
    assert trained(out).training["settings"]["seed"] == 0 and len(refusals) == 16
    assert {file.name for file in tmp_path.iterdir()} == {"model.npz", "model.metrics.csv"}


def test_the_lock_holds_across_processes_and_ends_with_a_killed_one(tmp_path):
    holder = "import filelock, sys; (lock := filelock.FileLock(sys.argv[1])).acquire(); input('.')"
    command = sys.executable, "-c", holder, tmp_path / "model.lock"
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.read(1) == b"."
        with pytest.raises(InputError, match="another training run is writing"):
            trained(tmp_path)
        other.kill()
    assert trained(tmp_path).training["episodes"] == 8 and not (tmp_path / "model.lock").exists()


def covering(seed, unit, start_cost):
    """Six rows, whose single columns start the master at that cost, or not at all."""
    rng = np.random.default_rng(0)
    matrix = np.vstack([np.eye(6), rng.random((20, 6)) < 0.4])
    costs = unit * np.random.default_rng(seed).uniform(1, 2, 26)
    costs[:6] = start_cost or 3 * unit
    return Listed(matrix, costs, [1] * 6, [np.inf] * 6, known=6 if start_cost else 0)


@pytest.mark.parametrize(("unit", "start_cost"), [(50, None), (1e6, None), (1e-3, 1e9)])
def test_the_digest_sees_costs_far_from_those_of_the_starting_columns(unit, start_cost):
    def digests(seed):
        curriculum = Curriculum([covering(0, unit, start_cost)], [covering(seed, unit, start_cost)])
        return curriculum.fingerprint(), curriculum.pricing_digest("paper")

    first, again, other = digests(1), digests(1), digests(2)
    assert first == again and first[0] == other[0] and first[1] != other[1]


def test_resuming_refuses_other_instances_that_have_no_starting_columns(tmp_path):
    def resumed(seed):
        curriculum = Curriculum([covering(seed, 50, None)], [covering(9, 50, None)])
        return trained(tmp_path, replace(SETTINGS, validations=1), True, curriculum).training

    assert resumed(0) == resumed(0)
    with pytest.raises(InputError, match="differs in instances"):
        resumed(1)


def test_a_replaced_checkpoint_is_kept(tmp_path):
    (tmp_path / "model.npz").write_bytes(earlier := (SHIPPED / "csp-ffcg.npz").read_bytes())
    trained(tmp_path)
    assert (tmp_path / "model.previous.npz").read_bytes() == earlier


def test_training_never_overwrites_a_foreign_file(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="will not overwrite"):
        trained(tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_quick_training_learns_and_its_model_solves(cli, quickly_trained):
    out, printed, progress = quickly_trained("csp")
    assert str(out) in printed and "48/48" in progress
    assert out.with_name("model.curve.png").read_bytes().startswith(b"\x89PNG")
    with out.with_name("model.metrics.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 48
    result = json.loads(cli("solve", ROLLS, "--model", out, "--json")[1])
    assert result["objective"] == pytest.approx(ffcgjax.solve(ffcgjax.read(ROLLS)).objective)
    problems = [random_rolls(seed) for seed in range(20)]
    assert (totals(problems, "ffcg", model=out) < totals(problems, "top-4")).all()


def test_targets_add_each_share_of_the_next_best_value():
    weights = shipped_checkpoint("csp", "ffcg").weights
    graphs = [neighbourhood(state, 1) for state in states_of(random_rolls(0))[:3]]
    owners, labels = np.arange(2).repeat(10), np.arange(20, dtype=np.float32)
    discounts = np.linspace(0, 0.5, 20, dtype=np.float32)
    batch = Minibatch(
        joined(graphs[:2]), labels, NextStates(joined(graphs[1:]), owners, owners, discounts)
    )
    best = [NumbaEngine(weights, 1)(graph, Stop()).value.sum() for graph in graphs[1:]]
    expected = labels + discounts * np.repeat(best, 10)
    np.testing.assert_allclose(td_targets(QArchitecture(), weights, batch), expected, rtol=1e-4)


def test_replay_forgets_the_oldest_and_never_looks_past_an_episode():
    replay, one = Replay(4), np.ones(1)
    for episode in ("abc", "de"):
        replay.add_episode([Transition(name, one, one, one) for name in episode])
    sample = replay.sample(np.random.default_rng(0), 50)
    seen = {(step.graph, following if step.shares.any() else None) for step, following in sample}
    assert seen == {("b", "c"), ("c", None), ("d", "e"), ("e", None)}


@pytest.mark.parametrize("budget", [0.55, 0.8])
def test_calibration_meets_its_column_budget(budget):
    policy = Policy(QArchitecture(), shipped_checkpoint("csp", "ffcg").weights)
    problems = [random_rolls(seed) for seed in range(12)]
    validation = Validation(problems, "paper", policy.architecture.observe)
    policy, ratios = calibrate(policy, validation, budget, trials=4)
    assert ratios == validation.ratios(policy)
    assert ratios.columns == pytest.approx(budget, abs=0.03)


def test_data_folders_are_split_and_ordered(cli, tmp_path):
    for items, folder in (40, "train"), (10, "train"), (20, "validation"), (30, "test"):
        cli("generate", "csp", "--items", items, "--count", 6, "--out", tmp_path / folder)
    split = curriculum_for("csp", tmp_path, 0, quick=False)
    assert [problem.demands.sum() for problem in split.training] == [10] * 6 + [40] * 6
    assert [problem.demands.sum() for problem in split.validation] == [20] * 6
    flat = curriculum_for("csp", tmp_path / "train", 0, quick=False)
    assert len(flat.training) == 11 and flat.validation[0] not in flat.training
    with pytest.raises(InputError, match="this is a csp file"):
        curriculum_for("vrptw", tmp_path, 0, quick=False)


@pytest.mark.parametrize("method", ["rlcg", "mlcg", "rlmcs"])
def test_each_baseline_trains_resumes_and_solves(tmp_path, monkeypatch, method):
    monkeypatch.setattr(rlmcs, "STEPS_PER_ROLLOUT", 12)
    settings = method_named(method).settings(
        width=8, batch_size=4, passes=1, validations=4, updates_per_step=1
    )
    whole, save = trained(tmp_path / "whole.npz", settings), Trainer._save_state

    def save_and_die(self):
        save(self)
        raise KeyboardInterrupt

    monkeypatch.setattr(Trainer, "_save_state", save_and_die)
    for _ in range(settings.validations):
        with pytest.raises(KeyboardInterrupt):
            trained(tmp_path / "killed.npz", settings, resume=True)
    np.testing.assert_equal(vars(trained(tmp_path / "killed.npz", settings, True)), vars(whole))
    assert whole.training["updates"] > 10
    problem = TINY.validation[0]
    result = ffcgjax.solve(problem, method, "paper", model=tmp_path / "whole.npz", engine="numba")
    assert result.objective == pytest.approx(ffcgjax.solve(problem, "greedy-m").objective)


def test_a_deeper_network_trains_and_solves_routing(tmp_path):
    problems = curriculum_for("vrptw", None, 0, quick=True).training[-6:]
    settings = Settings(width=8, depth=2, batch_size=4, discount=0, validations=1)
    trained(tmp_path, settings, curriculum=Curriculum.ordered(problems))
    result = ffcgjax.solve(problems[0], "ffcg", "paper", model=tmp_path, engine="numba")
    assert result.objective == pytest.approx(ffcgjax.solve(problems[0], "greedy-m").objective)


def test_routing_files_are_cut_to_the_papers_sizes(cli, tmp_path):
    cli("generate", "vrptw", "--customers", 30, "--count", 3, "--out", tmp_path)
    curriculum = curriculum_for("vrptw", tmp_path, 0, quick=False)
    assert {problem.customers for problem in curriculum.training[:240]} == set(range(5, 17))
    sources = [
        {problem.name.split("_")[5] for problem in problems}
        for problems in (curriculum.training, curriculum.validation)
    ]
    assert sources == [{"0", "2"}, {"1"}]


def test_the_function_and_the_command_take_the_same_options(cli, monkeypatch, tmp_path):
    shared = {"method": "rlcg", "seed": 3, "passes": 2, "width": np.int64(8), "depth": 2}
    shared |= {"reward": "total", "alpha": 7.0, "beta": 0.1, "discount": 0.25, "least_rows": 9}
    shared |= {"learning_rate": 0.5, "network": NARROW}
    shared |= {"preset": "fast", "tuned": True, "quick": True, "resume": True, "rollouts": "host"}
    assert {option.name for option in train_command.params} == {
        *shared,
        "steering",  # a name, which both resolve before the method sees it
        "out",
        "problem",
        "problems",
        "data",
    }
    arguments = set(inspect.signature(ffcgjax.train).parameters)
    assert arguments == {*shared, "steering", "out", "problems", "validation"}
    calls = []

    def record(curriculum, settings, out, resume, command):
        calls.append(json.dumps([vars(settings), resume]))
        return shipped_checkpoint("csp", "ffcg")

    monkeypatch.setattr(training, "train_on", record)
    monkeypatch.setattr(training, "curriculum_for", lambda *_: TINY)
    for given in ({}, *({name: value} for name, value in shared.items())):
        flags = [f"--{k.replace('_', '-')}={v}".removesuffix("=True") for k, v in given.items()]
        flags = ["--network=tests.learning.test_training:NARROW"] if "network" in given else flags
        assert cli("train", "csp", *flags)[0] == 0
        ffcgjax.train(TINY.training, tmp_path, **given)
    assert calls[::2] == calls[1::2] and len(set(calls)) == len(shared) + 1


@pytest.mark.parametrize("given", [{"alpha": "much"}, {"discount": "0.5"}, {"width": 0}])
def test_the_function_names_a_bad_option(tmp_path, given):
    with pytest.raises(InputError, match=next(iter(given))):
        ffcgjax.train(TINY.training, tmp_path, **given)
