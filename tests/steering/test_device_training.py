"""A steering's populations in the JAX environment, with a user's module and device form."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import ffcgjax
from ffcgjax import InputError
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.trainer import Trainer
from ffcgjax.steering import device_training
from ffcgjax.steering.device_training import DeviceEvolutionLearner
from ffcgjax.steering.method import METHOD
from ffcgjax.steering.training import EvolutionLearner
from tests.envs.test_making import ROLLS, ROUTING
from tests.ffcg.test_device_training import LISTED, pretend  # noqa: F401
from tests.steering.killing import killed_after
from tests.steering.test_training import Linear
from tests.test_lowering import Caught, lowered
from tests.test_third_problem import FullCover

COVERS = [FullCover(seed) for seed in range(12)]
TRAINING = {"quick": True, "network": Linear(), "rollouts": "device"}
pytestmark = pytest.mark.filterwarnings("ignore:steering shows no gain")


@pytest.fixture
def learner():
    return METHOD.learner(METHOD.settings(**TRAINING), COVERS)


def population(learner, count):
    """Return weights that are all 0 at even places, and far from that at odd ones."""
    rng = np.random.default_rng(0)
    sizes = 5 * (np.arange(count) % 2)
    return {
        path: np.float32([size * rng.normal(size=array.shape) for size in sizes])
        for path, array in learner.host_weights().items()
    }


def test_each_solve_has_its_own_weights_and_takes_what_it_takes_on_the_host(learner):
    problems = [problem for problem in COVERS for _ in range(2)]
    weights = population(learner, len(problems))
    ours = np.array(learner.solve_each(problems, weights))
    theirs = np.array(EvolutionLearner.solve_each(learner, problems, weights))
    assert (ours[:, ::2] != ours[:, 1::2]).any(axis=0).sum() > 8
    for half in slice(0, None, 2), slice(1, None, 2):
        assert ours[:, half].sum(axis=1) == pytest.approx(theirs[:, half].sum(axis=1), rel=0.1)
    learner._in_lockstep = True  # as on an accelerator
    assert (np.array(learner.solve_each(problems, weights)) == ours).all(axis=0).mean() > 0.8


def test_the_host_takes_a_solve_that_failed(learner, monkeypatch):
    weights = population(learner, 4)
    weights["Dense_0/bias"][2] = np.nan
    with pytest.raises(InputError, match="is not finite"):
        learner.solve_each(COVERS[:4], weights)
    monkeypatch.setattr(EvolutionLearner, "solve_each", lambda *_: [[97], [98], [99]])
    counts = np.array(learner.solve_each(COVERS[:4], weights))
    assert counts[:, 2].tolist() == [97, 98, 99] and (np.delete(counts, 2, axis=1) < 97).all()


def test_a_killed_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    train = partial(ffcgjax.train, COVERS, method="steering", **TRAINING)
    monkeypatch.setattr(EvolutionLearner, "solve_each", lambda *_: pytest.fail("on the host"))
    whole = train(tmp_path / "whole.npz")
    path = tmp_path / "killed.npz"
    with killed_after(6):
        train(path)
    train(path, resume=True, rollouts="auto")  # goes on where the run began
    expected, resumed = load_checkpoint(whole), load_checkpoint(path)
    assert expected.training["settings"]["rollouts"] == "device"
    assert expected.training | {"command": ""} == resumed.training | {"command": ""}
    np.testing.assert_equal(resumed.weights, expected.weights)


@pytest.mark.parametrize(
    ("platform", "problem", "preset", "expected"),
    [
        ("gpu", ROLLS, "paper", True),
        ("cpu", ROLLS, "paper", False),
        ("gpu", ROLLS, "fast", False),
        ("gpu", LISTED, "paper", False),
    ],
)
def test_auto_takes_an_accelerator_where_it_can(
    tmp_path,
    pretend,  # noqa: F811
    platform,
    problem,
    preset,
    expected,
):
    pretend(platform)
    curriculum = Curriculum([problem], [problem])
    trainer = Trainer(METHOD, curriculum, METHOD.settings(preset=preset), tmp_path, "")
    trainer._prepare(resume=False)
    assert isinstance(trainer._learner, DeviceEvolutionLearner) == expected


def test_a_problem_without_a_device_form_is_named(tmp_path):
    with pytest.raises(InputError, match=r"must stay on the host.* of the kind listed"):
        ffcgjax.train([LISTED] * 2, tmp_path, method="steering", rollouts="device")


@pytest.mark.parametrize(("platform", "problem"), [("tpu", ROLLS), ("cuda", ROUTING)])
def test_an_update_lowers_for_accelerators(monkeypatch, pretend, platform, problem):  # noqa: F811
    pretend(platform)
    learner = METHOD.learner(replace(METHOD.settings(), rollouts="device"), [problem])
    jitted = device_training.solve_population

    def lower(*arguments, **static):
        assert static["in_lockstep"]
        raise Caught(lowered(partial(jitted, **static), arguments, platform))

    monkeypatch.setattr(device_training, "solve_population", lower)
    with pytest.raises(Caught) as caught:
        learner.play([problem], [0.0])
    assert ("xf64>" in caught.value.args[0]) == (platform != "tpu")
