import csv
import shutil
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

import ffcgjax
from ffcg_kernels.selection.graph import Sizes
from ffcg_kernels.selection.host import NEVER
from ffcgjax import InputError
from ffcgjax.colgen.options import Options
from ffcgjax.learning import value_learner
from ffcgjax.learning.checkpoint import load_checkpoint, shipped_checkpoint
from ffcgjax.learning.curricula.curriculum import Curriculum
from ffcgjax.learning.device import memory, rollout
from ffcgjax.learning.device.graphs import neighbourhood
from ffcgjax.learning.device.learner import DeviceLearner
from ffcgjax.learning.graph import WHOLE, observe, padded, stacked
from ffcgjax.learning.network import ValueNetwork, apply, initial_weights
from ffcgjax.learning.numba_engine import NumbaEngine
from ffcgjax.learning.policy import Policy
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.trainer import Trainer
from ffcgjax.learning.validation import Validation
from ffcgjax.problems.vrptw.generator import generate
from ffcgjax.training import curriculum_for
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
    untrained = replace(Policy.of(model), weights=initial_weights(ValueNetwork(), 0))
    validation = Validation(curriculum.validation, Options("paper"), 1)
    untrained.stop = validation.calibrate(untrained, Settings.column_budget, trials=4)[0]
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
    cut = jax.jit(neighbourhood, static_argnums=1)
    states = [state for state in states_of(random_rolls(0)) if len(state.candidates) == 10]
    assert observe(states[0], depth).sizes < observe(states[0], WHOLE).sizes
    for state in states:
        graph, sizes = cut(padded(observe(state, WHOLE), ROOMY), depth)
        assert tuple(sizes.tolist()) == observe(state, depth).sizes
        np.testing.assert_equal(jax.device_get(graph), padded(observe(state, depth), ROOMY))


def test_the_memory_forgets_the_oldest_and_never_looks_past_an_episode():
    graphs = [observe(state, 1) for state in states_of(random_rolls(0))[:6]]
    turns, tenths = np.full((2, 10), NEVER, np.int32), np.full((2, 10), 0.1, np.float32)
    turns[:, [7, 2]] = 0, 1
    ring, last = memory.Memory(capacity=4, pool=10), np.full(2, -1)
    for pair, kept in ((0, 1), (1, 1)), ((2, 3), (1, 1)), ((4, 4), (0, 1)):
        steps = rollout.Step(stacked([graphs[i] for i in pair], ROOMY, 2), turns, tenths, tenths)
        sizes = np.array([graphs[i].sizes for i in pair])
        last = ring.add(steps, sizes, np.array(kept, bool), last)
    batch = ring.batch(
        np.arange(4), np.array([0, 0.4, 0.9, 0.3]), Sizes(99, 400, 45, 600, 200), 0.5
    )

    weights, network = shipped_checkpoint("csp", "ffcg").weights, ValueNetwork()
    score = partial(apply, network, weights)
    values, wanted = jax.jit(
        lambda b: (score(b.graph), value_learner.targets(network, weights, b))
    )(batch)
    score = jax.jit(score)
    expected = [(4, [], None), (1, [7], 3), (2, [7, 2], None), (3, [], 4)]
    for place, (own, picked, following) in enumerate(expected):
        part, labels = slice(10 * place, 10 * place + 10), np.full(10, 0.1)
        if following:
            labels += 0.05 * NumbaEngine(weights, 32, 1)(graphs[following], np.inf, 1).value.sum()
        labels[picked] = np.nan
        np.testing.assert_allclose(np.asarray(wanted)[part], labels, atol=1e-4)
        alone = score(padded(graphs[own].after_picking(picked), ROOMY))
        np.testing.assert_allclose(np.asarray(values)[part], alone, atol=1e-4)
    assert np.isnan(np.asarray(wanted)[40:]).all()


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
    learner = DeviceLearner(Settings(width=4, batch_size=2, reward="basis"), [problem] * 2)
    play, update = rollout.play, value_learner.update
    monkeypatch.setattr(rollout, "begin", rollout.begin.eval_shape)
    monkeypatch.setattr(rollout, "play", catch)
    with pytest.raises(Caught) as caught:
        learner.wave([problem], [0.0])
    arguments, static = caught.value.args
    with jax.enable_x64(platform != "tpu"):
        text = lowered(partial(play, **static), arguments, platform)
        steps = play.eval_shape(*arguments, **static)[1]
    assert static["player"].in_lockstep and ("xf64>" in text) == (platform != "tpu")

    def training_step(state, steps, lines, lengths, cuts):
        steps = memory.store(steps, steps, lines[0])
        batch = memory.gather(steps, lines, lengths, cuts, sizes=Sizes(*[32] * 5), discount=0.9)
        return update(state, state.weights, batch, 0.1, network=learner.network, loss=learner.loss)

    index = np.zeros((2, 2), np.int32), np.zeros((2, 2, 5), np.int32), np.zeros(2, np.float32)
    text = lowered(training_step, (learner.optimised, steps, *index), platform)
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
    trainer = Trainer(Curriculum([problem], [problem]), Settings.of(method), tmp_path, "")
    trainer._prepare(resume=False)
    assert isinstance(trainer._learner, DeviceLearner) == expected


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"method": "rlcg"}, "not rlcg under paper"),
        ({"preset": "fast"}, "not ffcg under fast"),
        ({"reward": "hindsight"}, "with the reward hindsight"),
        ({"rollouts": "gpu"}, "rollouts"),
        ({}, "must stay on the host.* of the kind listed"),
    ],
)
def test_what_the_device_cannot_train_is_named(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        ffcgjax.train([LISTED] * 2, tmp_path, **{"rollouts": "device"} | given)
    assert not list(tmp_path.iterdir())
