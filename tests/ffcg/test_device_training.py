import csv
import shutil
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

import ffcgjax
from experiments.controls import with_random_weights
from ffcg_kernels.selection.layout import NEVER
from ffcgjax import InputError
from ffcgjax.api.training import curriculum_for
from ffcgjax.ffcg.backends import device_graph, device_replay, device_training
from ffcgjax.ffcg.backends.architecture import QArchitecture
from ffcgjax.ffcg.backends.device_training import DeviceLearner
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine, neighbourhood
from ffcgjax.ffcg.calibration import calibrate
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.hindsight import HINDSIGHT_ACTOR
from ffcgjax.ffcg.method import METHOD
from ffcgjax.learning.checkpoint import load_checkpoint, shipped_checkpoint
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.selectors import q_learning
from ffcgjax.learning.selectors.graph import Sizes
from ffcgjax.learning.selectors.padding import padded, stacked
from ffcgjax.learning.selectors.picks import Stop
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.trainer import Trainer
from ffcgjax.learning.validation import Validation
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.registry import method_named
from tests.support import Listed, random_rolls, states_of, totals
from tests.test_lowering import Caught, catch, lowered

QUICK = "train", "csp", "--quick"
ROOMY = Sizes(48, 160, 10, 512, 64)
LISTED = Listed([[1.0]], [1.0], [1.0], [np.inf], 1)


def test_quick_training_learns_and_resumes_exactly(cli, tmp_path, monkeypatch):
    whole, killed, save = tmp_path / "whole.npz", tmp_path / "killed.npz", Trainer._save_state

    def save_and_copy(self):
        save(self)
        if len(self.metrics) == 32:
            shutil.copy(tmp_path / "whole.state.npz", tmp_path / "killed.state.npz")

    monkeypatch.setattr(Trainer, "_save_state", save_and_copy)
    assert cli(*QUICK, "--rollouts", "device", "--out", whole)[0] == 0
    model, problems = load_checkpoint(whole), [random_rolls(seed) for seed in range(20)]
    curriculum = curriculum_for("csp", None, 0, quick=True)
    untrained = with_random_weights(METHOD.policy(model), 0)
    validation = Validation(curriculum.validation, "paper", untrained.architecture.observe)
    untrained = calibrate(untrained, validation, Settings.column_budget, trials=4)[0]
    bar = totals(problems, "top-5")
    assert (totals(problems, "ffcg", model=whole) < bar).all()
    assert not (totals(problems, untrained) < bar).all()

    resume = *QUICK, "--out", killed, "--resume"
    assert "differs in rollouts" in cli(*resume, "--rollouts", "host")[2]
    assert cli(*resume)[0] == 0  # `auto` goes on where the run began
    resumed = load_checkpoint(killed)
    resumed.training["command"] = model.training["command"]
    np.testing.assert_equal(vars(resumed), vars(model))
    first, second = (
        [line | {"seconds": 0} for line in csv.DictReader(file.read_text().splitlines())]
        for file in tmp_path.glob("*.metrics.csv")
    )
    names = [problem.name for problem in curriculum.training]
    assert first == second and [line["instance"] for line in first] == names
    assert sum(int(line["iterations"]) for line in first) == model.training["updates"]


@pytest.mark.parametrize("depth", [1, 2])
def test_the_neighbourhood_is_the_hosts(depth):
    cut = jax.jit(device_graph.neighbourhood, static_argnums=1)
    states = [state for state in states_of(random_rolls(0)) if len(state.candidates) == 10]
    assert neighbourhood(states[0], depth).sizes < graph_of(states[0]).sizes
    for state in states:
        graph, sizes = cut(padded(graph_of(state), ROOMY), depth)
        assert tuple(sizes.tolist()) == neighbourhood(state, depth).sizes
        for part, expected in zip(
            graph[:6], padded(neighbourhood(state, depth), ROOMY).parts, strict=True
        ):
            np.testing.assert_allclose(part, expected, rtol=0, atol=1e-6)


def test_the_memory_forgets_the_oldest_and_never_looks_past_an_episode():
    graphs = [neighbourhood(state, 1) for state in states_of(random_rolls(0))[:6]]
    turns, tenths = np.full((2, 10), NEVER, np.int32), np.full((2, 10), 0.1, np.float32)
    turns[:, [7, 2]] = 0, 1
    ring, last = device_replay.DeviceReplay(capacity=4, pool=10), np.full(2, -1)
    for pair, kept in ((0, 1), (1, 1)), ((2, 3), (1, 1)), ((4, 4), (0, 1)):
        steps = device_replay.Step(
            stacked([graphs[i] for i in pair], ROOMY, 2), turns, tenths, tenths
        )
        sizes = np.array([graphs[i].sizes for i in pair])
        last = ring.add(steps, sizes, np.array(kept, bool), last)
    batch = ring.minibatch(
        np.arange(4), np.array([0, 0.4, 0.9, 0.3]), Sizes(99, 400, 45, 600, 200), 0.5
    )

    weights, network = shipped_checkpoint("csp", "ffcg").weights, QArchitecture()
    score = partial(network.values, weights)
    values, wanted = jax.jit(
        lambda b: (score(b.graph), q_learning.td_targets(network, weights, b))
    )(batch)
    score = jax.jit(score)
    expected = [(4, [], None), (1, [7], 3), (2, [7, 2], None), (3, [], 4)]
    for place, (own, picked, following) in enumerate(expected):
        part, labels = slice(10 * place, 10 * place + 10), np.full(10, 0.1)
        if following:
            labels += 0.05 * NumbaEngine(weights, 1)(graphs[following], Stop()).value.sum()
        labels[picked] = np.nan
        np.testing.assert_allclose(np.asarray(wanted)[part], labels, atol=1e-4)
        alone = score(padded(graphs[own].after_picking(np.isin(range(10), picked)), ROOMY))
        np.testing.assert_allclose(np.asarray(values)[part], alone, atol=1e-4)
    assert np.isnan(np.asarray(wanted)[40:]).all()


@pytest.mark.parametrize("in_lockstep", [False, True])
def test_hindsight_labels_say_how_soon_a_column_was_of_use(monkeypatch, in_lockstep):
    problems = [random_rolls(seed, 30, 100) for seed in range(2)]
    settings = METHOD.settings(reward="hindsight", epsilon=0.5, batch_size=10**4)
    learner, play, seen = (
        DeviceLearner(settings, QArchitecture(4), problems),
        device_training.play_round,
        [],
    )
    learner._actor = replace(learner._actor, in_lockstep=in_lockstep)

    def watched(*arguments, **static):
        played = play(*arguments, **static)
        seen.append(jax.device_get((played[0].state, played[2].is_played)))
        return played

    def dense(columns, slot):
        lines = np.zeros((columns.rows.shape[1], seen[0][0].duals.shape[1]))
        np.add.at(lines, (np.arange(len(lines))[:, None], columns.rows[slot]), columns.values[slot])
        return lines

    monkeypatch.setattr(device_training, "play_round", watched)
    learner.play(problems, [0.0] * 2)
    expected = []
    for now, (state, is_played) in enumerate(seen):
        for slot in np.flatnonzero(is_played):
            later = [
                (dense(s.columns, slot)[s.basic[slot]].tolist(), s.duals[slot])
                for s, _ in seen[now + 1 : now + 9]
            ]
            for pattern, held in zip(
                dense(state.candidates, slot), state.candidates.held[slot], strict=True
            ):
                uses = [pattern.tolist() in basis or pattern @ y > 1 + 1e-9 for basis, y in later]
                expected.append((0.7 ** uses.index(True) if any(uses) else 0) if held else np.nan)
    labels = np.asarray(learner.replay.steps.labels)[: len(learner.replay)].ravel()
    np.testing.assert_allclose(labels, expected, atol=1e-6)
    assert len(set(expected)) > 5 and learner.actor.loss is HINDSIGHT_ACTOR.loss


@pytest.fixture
def pretend(monkeypatch):
    """That JAX's first device is of this platform."""

    def to_be(platform):
        device = type("Device", (), {"platform": platform, "memory_stats": lambda _: None})()
        monkeypatch.setattr(jax, "local_devices", lambda: [device])
        monkeypatch.setattr(jax, "default_backend", lambda: platform)

    return to_be


@pytest.mark.parametrize(
    ("platform", "problem"),
    [("tpu", random_rolls(0)), ("cuda", generate(np.random.default_rng(0), 7, "random", "narrow"))],
    ids=["tpu-csp", "cuda-vrptw"],
)
def test_the_rollout_and_the_training_step_lower(monkeypatch, pretend, platform, problem):
    pretend(platform)
    learner = DeviceLearner(Settings(batch_size=2, reward="basis"), QArchitecture(4), [problem] * 2)
    play, update = device_training.play_round, q_learning.update
    monkeypatch.setattr(device_training, "begin", device_training.begin.eval_shape)
    monkeypatch.setattr(device_training, "play_round", catch)
    with pytest.raises(Caught) as caught:
        learner.play([problem], [0.0])
    arguments, static = caught.value.args
    with jax.enable_x64(platform != "tpu"):
        text = lowered(partial(play, **static), arguments, platform)
        steps = play.eval_shape(*arguments, **static)[1]
    assert static["actor"].in_lockstep and ("xf64>" in text) == (platform != "tpu")

    def training_step(state, steps, lines, lengths, cuts):
        steps = device_replay.store(steps, steps, lines[0])
        batch = device_replay.gather(
            steps, lines, lengths, cuts, sizes=Sizes(*[32] * 5), discount=0.9
        )
        return update(
            state,
            state.weights,
            batch,
            0.1,
            architecture=learner.architecture,
            loss=learner.actor.loss,
        )

    index = np.zeros((2, 2), np.int32), np.zeros((2, 2, 5), np.int32), np.zeros(2, np.float32)
    text = lowered(training_step, (learner.state, steps, *index), platform)
    assert "stablehlo.dot_general" in text and "xf64>" not in text


@pytest.mark.parametrize(
    ("platform", "problem", "method", "expected"),
    [
        ("gpu", random_rolls(0), "ffcg", True),
        ("cpu", random_rolls(0), "ffcg", False),
        ("gpu", random_rolls(0), "rlcg", False),
        ("gpu", LISTED, "ffcg", False),
    ],
)
def test_auto_takes_an_accelerator_where_it_can(
    tmp_path, pretend, platform, problem, method, expected
):
    pretend(platform)
    method, curriculum = method_named(method), Curriculum([problem], [problem])
    trainer = Trainer(method, curriculum, method.settings(), tmp_path, "")
    trainer._prepare(resume=False)
    assert isinstance(trainer._learner, DeviceLearner) == expected


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"method": "rlcg"}, "not rlcg under paper"),
        ({"preset": "fast"}, "not ffcg under fast"),
        ({"rollouts": "gpu"}, "rollouts"),
        ({}, "must stay on the host.* of the kind listed"),
    ],
)
def test_what_the_device_cannot_train_is_named(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        ffcgjax.train([LISTED] * 2, tmp_path, **{"rollouts": "device"} | given)
    assert not list(tmp_path.iterdir())
