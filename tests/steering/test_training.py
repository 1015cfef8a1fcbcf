"""Training a steering: it learns, resumes, takes a user's module, and admits to no gain."""

import csv

import flax.linen as nn
import numpy as np
import pytest

import ffcgjax
from experiments.common import load_tool
from ffcgjax import InputError
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.steering import policy
from tests.steering.killing import killed_after
from tests.support import ROLLS, ROOT, random_rolls

SMALL = [random_rolls(seed, 30, 100) for seed in range(12)]
pytestmark = pytest.mark.filterwarnings("ignore:steering shows no gain")


class Linear(nn.Module):
    @nn.compact
    def __call__(self, features):
        return nn.Dense(1)(features)


def calls(problems, steering):
    return sum(ffcgjax.solve(p, preset="paper", steering=steering).pricing_calls for p in problems)


@pytest.mark.parametrize("network", [None, Linear()], ids=["ours", "a user's"])
def test_training_mends_a_bad_start(tmp_path, monkeypatch, network):
    initial_weights = policy.SteeringPolicy.initial_weights

    def past_the_duals(self, seed):
        weights = {path: 0 * array for path, array in initial_weights(self, seed).items()}
        weights["Dense_0/kernel" if network else "mixture/bias"][0] = 0.9
        return weights

    monkeypatch.setattr(policy.SteeringPolicy, "initial_weights", past_the_duals)
    problems = [random_rolls(seed, 60, 200) for seed in range(40)]
    training = {"method": "steering", "quick": True, "network": network}
    trained = ffcgjax.load(ffcgjax.train(problems[:20], tmp_path, **training), network)
    untrained = trained.with_weights(trained.initial_weights(0))
    assert calls(problems[20:], trained) < 0.9 * calls(problems[20:], untrained)


def test_a_killed_run_resumes_to_the_same_weights(tmp_path):
    whole = ffcgjax.train(SMALL, tmp_path / "whole.npz", method="steering", quick=True)
    path = tmp_path / "killed.npz"
    with killed_after(6):
        ffcgjax.train(SMALL, path, method="steering", quick=True)
    assert (tmp_path / "killed.state.npz").exists()
    ffcgjax.train(SMALL, path, method="steering", quick=True, resume=True)
    expected, resumed = load_checkpoint(whole), load_checkpoint(path)
    assert expected.weights["mixture/bias"].any() and expected.training == resumed.training
    for name, array in expected.weights.items():
        np.testing.assert_array_equal(resumed.weights[name], array)


def test_the_command_trains_a_steering_and_then_a_selector_for_it(quickly_trained, cli, tmp_path):
    trained = quickly_trained("csp", "--method", "steering")
    assert "pricing calls 0." in trained.printed
    with trained.model.with_name("model.metrics.csv").open() as file:
        assert 0.5 < float(list(csv.DictReader(file))[-1]["validation_pricing_calls"]) < 1
    assert trained.model.with_name("model.curve.png").exists()
    status, printed, _ = cli("solve", ROLLS, "--preset", "paper", "--steering", trained.model)
    assert status == 0 and "127.1" in printed and "pricing calls" in printed

    selector = ffcgjax.train(SMALL, tmp_path, quick=True, steering=trained.model)
    with pytest.raises(InputError, match="differs in steering"):
        ffcgjax.train(SMALL, tmp_path, quick=True, steering="smoothing", resume=True)
    with pytest.raises(InputError, match="for the method ffcg, not steering"):
        ffcgjax.solve(SMALL[0], steering=selector)
    with pytest.raises(InputError, match="pass it as `steering`"):
        ffcgjax.solve(SMALL[0], ffcgjax.load(trained.model))
    with pytest.raises(InputError, match="trained for csp, not for vrptw"):
        ffcgjax.solve(ffcgjax.read(ROOT / "examples/deliveries.txt"), steering=trained.model)


def test_no_gain_is_said_plainly(tmp_path):
    colouring = load_tool(ROOT / "examples/colouring.py")
    graphs = [colouring.random_graph(12, seed) for seed in range(20)]
    with pytest.warns(UserWarning, match="steering shows no gain on this problem"):
        ffcgjax.train(graphs, tmp_path, method="steering", quick=True)


class Pooled(nn.Module):
    @nn.compact
    def __call__(self, features):
        return nn.Dense(1)(features).sum()


class Across(nn.Module):
    @nn.compact
    def __call__(self, features):
        return nn.Dense(len(features))(features.T)[0]


class Dropping(nn.Module):
    @nn.compact
    def __call__(self, features):
        return nn.Dropout(0.1, deterministic=False)(nn.Dense(1)(features))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"network": Linear}, r"pass Linear\(\)"),
        ({"network": Pooled()}, r"gives the shape \(\)"),
        ({"network": Across()}, "depend on the number of rows"),
        ({"network": Dropping()}, "Dropping.*needs PRNG"),
        ({"network": ffcgjax.QNetwork()}, "takes .rows, 19. features"),
        ({"network": Linear(), "width": 3}, "brings its own size"),
        ({"alpha": 1, "steering": "smoothing"}, "no use for alpha or steering"),
    ],
)
def test_bad_options_name_their_cause(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        ffcgjax.train(SMALL, tmp_path, method="steering", quick=True, **options)
