"""A user's network and reward, through `train`, `load` and every engine."""

import os
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import make_dataclass
from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np
import pytest

import ffcgjax
from ffcgjax import InputError, envs
from ffcgjax.colgen.compiled import Static
from ffcgjax.evaluation.store import read_results
from ffcgjax.ffcg.backends import device_graph
from ffcgjax.ffcg.backends.architecture import architecture_of
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.network import q_values
from ffcgjax.ffcg.reference import FlaxArchitecture
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.learning.selectors.graph import Sizes
from ffcgjax.learning.selectors.jraph_graph import to_jraph
from ffcgjax.learning.selectors.minibatch import padder_for
from ffcgjax.learning.selectors.padding import padded
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.q_learning import td_targets
from ffcgjax.learning.trainer import Trainer
from tests.support import ROLLS, ROOT, full_lp, random_rolls, states_of

PROBLEMS = [random_rolls(seed, 16, 60) for seed in range(10)]
OPTIMA = [full_lp(problem) for problem in PROBLEMS]
ROOMY = Sizes(40, 90, 12, 400, 80)


class Pooling(nn.Module):
    """It reads raw values and a mean over all rows, so padding or another graph would show."""

    width: int = 4
    scale: float = 1.0

    @nn.compact
    def __call__(self, graph):
        nodes, count = graph.nodes, len(graph.nodes["mask"])
        worth = graph.edges["coefficient"] * nodes["side"][graph.receivers]
        mean_dual = jnp.full(count, nodes["dual"].mean(where=nodes["is_row"]))
        picked = jnp.full(count, nodes["is_picked"].sum())
        own = jraph.segment_sum(worth, graph.senders, count), mean_dual, picked
        hidden = nn.Dense(self.width)(jnp.column_stack([nodes["features"], *own]))
        return self.scale * nn.Dense(1)(nn.tanh(hidden))[:, 0]


def module_of(function):
    class Faulty(nn.Module):
        @nn.compact
        def __call__(self, graph):
            return function(self, nn.Dense(1)(graph.nodes["features"])[:, 0])

    return Faulty()


def entering(outcome):
    return 1.0 * outcome.entered + outcome.reduced_costs


train = partial(ffcgjax.train, PROBLEMS, quick=True)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return train(tmp_path_factory.mktemp("own"), network=Pooling(), reward=entering)


def test_a_network_is_compiled_again_when_what_it_reads_has_changed():
    network = module_of(lambda _, values: 0 * values + level)
    graph, values = graph_of(states_of(PROBLEMS[0])[0]), []
    for level in 1.0, 2.0:  # noqa: B007
        architecture = architecture_of(network)
        values.append(Policy(architecture, architecture.initial_weights(0)).pick(graph).value[0])
    early, level = Policy(architecture, architecture.initial_weights(0)), 3.0
    assert [*values, early.refreshed().pick(graph).value[0]] == [1, 2, 3]


@pytest.mark.parametrize(
    "setting",
    [
        lambda n: {"slope": n},
        lambda n: partial(nn.leaky_relu, negative_slope=n),
        lambda n: make_dataclass("Config", ["slope"])(n),
    ],
)
def test_a_checkpoint_tells_networks_apart_by_settings_inside_a_field(setting):
    def description(slope):
        return FlaxArchitecture(Static(Pooling(scale=setting(slope)))).description

    assert description(0.1) == description(0.1) != description(0.2)


def test_dropout_is_refused_by_name():
    with pytest.raises(InputError, match="dropout does, but must be deterministic"):
        architecture_of(module_of(lambda _, values: nn.Dropout(0.1, deterministic=False)(values)))


def test_the_graph_of_a_state_worked_on_paper():
    # The master holds (1, 0) ten times and (0, 2) half a time; the candidate is (1, 1).
    (state,) = states_of(ffcgjax.CuttingStock(10, [6, 4], [10, 1]))
    whole = padded(graph_of(state), Sizes(3, 3, 2, 3, 3))
    graph = jax.device_get(to_jraph(whole.after_picking(np.array([True, False]))))
    expected = {
        "mask": [1, 1, 0, 1, 1, 0, 1, 0, 0],
        "is_row": [1, 1, 0, 0, 0, 0, 0, 0, 0],
        "is_candidate": [0, 0, 0, 0, 0, 0, 1, 0, 0],
        "is_picked": [0, 0, 0, 0, 0, 0, 1, 0, 0],
        "dual": [1, 0.5, 0, 0, 0, 0, 0, 0, 0],
        "side": [10, 1, 0, 0, 0, 0, 0, 0, 0],
        "cost": [0, 0, 0, 1, 1, 0, 1, 0, 0],
        "value": [0, 0, 0, 10, 0.5, 0, 0, 0, 0],
        "reduced_cost": [0, 0, 0, 0, 0, 0, -0.5, 0, 0],
    }
    assert {name: graph.nodes[name].tolist() for name in expected} == expected
    assert not graph.nodes["features"][~graph.nodes["mask"]].any()
    assert not to_jraph(whole).nodes["is_picked"].any()
    edges = zip(graph.senders, graph.receivers, graph.edges["coefficient"], strict=True)
    assert sorted(edges) == [(3, 0, 1), (4, 1, 2), (6, 0, 1), (6, 1, 1), (8, 8, 0), (8, 8, 0)]
    assert graph.edges["mask"].tolist() == (graph.senders != 8).tolist()


def test_neither_padding_nor_a_batch_nor_the_device_changes_a_value(model):
    weights, problem = (
        load_checkpoint(model).weights,
        ffcgjax.CuttingStock(20, [4, 6, 7], [9, 0, 7]),
    )
    values = jax.jit(partial(q_values, Pooling(), weights))
    graph = graph_of(states_of(problem)[0])
    expected, pool = np.sort(values(graph)), len(graph.candidates)
    assert np.ptp(expected) > 1e-3
    np.testing.assert_allclose(np.sort(values(padded(graph, ROOMY))[:pool]), expected, atol=1e-5)
    env, instances = envs.make([problem, PROBLEMS[0]])
    seen = jax.jit(env.reset)(jax.tree.map(lambda part: part[0], instances))[1].observation
    assert seen.to_jraph().nodes["is_row"].sum() == 3 < env.form.rows
    for own in seen.full_graph, device_graph.neighbourhood(seen.full_graph, None)[0]:
        np.testing.assert_allclose(np.sort(values(own)[:pool]), expected, atol=1e-5)


def test_targets_add_each_share_of_the_next_graphs_best_value(model):
    weights, graphs = load_checkpoint(model).weights, list(map(graph_of, states_of(PROBLEMS[0])))
    graphs = graphs[0], graphs[-1], graphs[1]
    ones = [np.ones(len(graph.candidates), np.float32) for graph in graphs[:2]]
    examples = list(zip(graphs, ones, strict=False))
    batch = padder_for(reads_whole_graph=True, batch_size=2).minibatch(
        examples, graphs[1:], ones, 0.5
    )
    targets = td_targets(architecture_of(Pooling()), weights, batch).reshape(2, -1)
    for line, own, following in zip(np.asarray(targets), ones, graphs[1:], strict=True):
        best = q_values(Pooling(), weights, following).max()
        np.testing.assert_allclose(line[: len(own)], 1 + 0.5 * best, atol=1e-5)
        assert np.isnan(line[len(own) :]).all()


def test_what_load_gives_works_everywhere(model):
    selector = ffcgjax.load(model, network=Pooling())
    alone = [ffcgjax.solve(problem, selector, "paper") for problem in PROBLEMS]
    together = ffcgjax.solve_batch(PROBLEMS, selector, "paper")
    on_device = ffcgjax.solve_batch(PROBLEMS, selector, "paper", master="jax", batch=4)
    for results in alone, together, on_device:
        assert [result.objective for result in results] == pytest.approx(OPTIMA)
        assert sum(r.columns_added for r in results) < 8 * sum(r.iterations for r in results)
    assert sum(a.columns_added != b.columns_added for a, b in zip(alone, together, strict=True)) < 3
    assert not any(result.seconds.master for result in on_device)
    assert ffcgjax.solve(PROBLEMS[0], selector).objective == pytest.approx(OPTIMA[0])
    env, instances = envs.make(PROBLEMS[:1])
    seen = jax.eval_shape(jax.vmap(env.reset), instances)[1].observation
    assert jax.jit(jax.vmap(selector)).lower(seen).as_text().count("stablehlo.while") == 1


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (None, r"for the network Pooling\(width=4, scale=1.0\): pass it"),
        (Pooling(scale=2.0), r"Pooling\(width=4, scale=1.0\), not Pooling\(width=4, scale=2.0\)"),
        (ffcgjax.QNetwork(), "for the network Pooling"),
        (Pooling, r"pass Pooling\(\)"),
    ],
)
def test_a_checkpoint_names_the_network_that_it_needs(model, network, cause):
    with pytest.raises(InputError, match=cause):
        ffcgjax.load(model, network=network)


@pytest.mark.parametrize("rollouts", ["host", "device"])
def test_a_killed_run_resumes_to_the_same_weights(tmp_path, monkeypatch, rollouts):
    save = Trainer._save_state

    def save_and_copy(self):
        save(self)
        if len(self.metrics) == 6:
            shutil.copy(tmp_path / "whole.state.npz", tmp_path / "killed.state.npz")

    monkeypatch.setattr(Trainer, "_save_state", save_and_copy)
    own = partial(train, network=Pooling(), reward=entering, discount=0.5, rollouts=rollouts)
    whole, killed = own(tmp_path / "whole.npz"), tmp_path / "killed.npz"
    for other in {"network": Pooling(5)}, {"reward": lambda o: o.marginal}, {"learning_rate": 1}:
        with pytest.raises(InputError, match=f"differs in {next(iter(other))}"):
            own(killed, resume=True, **other)
    assert own(killed, resume=True).read_bytes() == whole.read_bytes()
    assert load_checkpoint(whole).training["updates"] > 10


def test_our_network_and_the_papers_reward_go_through_the_same_door(tmp_path):
    outcomes = []

    def papers(outcome):
        outcomes.append(outcome)
        return outcome.marginal

    usual = load_checkpoint(train(tmp_path / "a.npz", width=4))
    own = load_checkpoint(train(tmp_path / "b.npz", network=ffcgjax.QNetwork(4), reward=papers))
    np.testing.assert_equal(own.weights, usual.weights)
    assert own.network is None and len(outcomes) > 30
    for outcome in outcomes[2:]:  # the first two are made up, for the digest
        assert (outcome.reduced_costs < 0).all() and not (outcome.entered & ~outcome.picked).any()
        gain = 100 * (outcome.objective_before - outcome.objective_after)
        effective = outcome.marginal[outcome.shares > 0].sum()
        assert effective == pytest.approx(gain / outcome.initial_objective, abs=1e-6)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"network": module_of(lambda _, x: x[:, None])}, r"shape \[nodes\].* returned \(23, 1\)"),
        ({"network": module_of(lambda _, x: jnp.log(-1 - x**2))}, "values that are not finite"),
        ({"network": module_of(lambda _, x: jnp.sqrt(0 * x**2))}, "gradient is not finite"),
        ({"network": module_of(lambda _, x: nn.Dense(len(x))(x))}, "depend on the size"),
        ({"network": module_of(lambda _, x: nn.BatchNorm(False)(x))}, "batch_stats"),
        ({"network": Pooling(), "width": 8}, "leave out the width"),
        ({"network": Pooling(), "method": "rlmcs"}, "takes no network"),
        ({"reward": lambda outcome: outcome.total}, r"of shape \[pool\]"),
        ({"reward": lambda outcome: outcome.marginal * np.inf}, "label that is not finite"),
        ({"reward": entering, "method": "rlcg"}, "unknown rlcg reward"),
        ({"reward": lambda o: np.array(o.entered), "rollouts": "device"}, "must use jax.numpy"),
        ({"learning_rate": -1}, "learning_rate"),
    ],
)
def test_a_fault_is_named_before_anything_is_stored(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path, **given)
    assert not (tmp_path / "model.npz").exists()


def test_a_network_that_ignores_the_mask_is_warned_of():
    architecture = architecture_of(module_of(lambda _, x: x - x.mean()))
    with pytest.warns(UserWarning, match="change with the padding"):
        architecture.check(architecture.initial_weights(0), states_of(PROBLEMS[0])[0])


def test_the_commands_take_a_network_and_a_reward(cli, tmp_path):
    own, out = ("--network", f"{__name__}:Pooling"), tmp_path / "model.npz"
    flags = "--quick", "--method", "mlcg", "--out", out
    cli("generate", "csp", "--items", 16, "--count", 4, "--out", tmp_path / "data")
    status, printed, _ = cli("train", "csp", "--data", tmp_path / "data", *own, *flags)
    assert status == 0 and printed.endswith(" ".join(own) + "\n")
    solve = "solve", ROLLS, "--selector", "mlcg", "--model", out
    assert cli(*solve, *own)[0] == 0 and "the network Pooling" in cli(*solve)[2]
    evaluate = "evaluate", tmp_path / "data", "--selectors", f"mlcg@{out}", "--out", tmp_path / "e"
    assert "4/4" in cli(*evaluate, *own)[1]
    reward = "--reward", f"{__name__}:entering", "--width", 4, "--out", tmp_path / "b.npz"
    assert cli("train", "csp", "--quick", "--data", tmp_path / "data", *reward)[0] == 0
    assert "FILE.py:OBJECT" in cli("train", "csp", "--network", "Pooling")[2]


SMALLER_EXAMPLE = """
import functools, own_network as example
instances = example.instances
example.instances = lambda count, seed: instances(count // 2, seed)
example.Attention = functools.partial(example.Attention, width=8)
example.main()
"""


def test_the_example_learns(tmp_path):
    """Narrower and on half the instances. It needs XLA's optimisations, and so its own process."""
    example = ROOT / "examples/own_network.py"
    environment = os.environ | {
        "XLA_FLAGS": os.environ["XLA_FLAGS"].replace("_level=0", "_level=1"),
        "PYTHONPATH": os.pathsep.join([str(example.parent), *sys.path]),
    }
    done = subprocess.run(
        [sys.executable, "-c", SMALLER_EXAMPLE], cwd=tmp_path, env=environment, capture_output=True
    )
    assert b"| attention | 50/50 |" in done.stdout, done.stderr
    totals = defaultdict(int)
    for row in read_results(tmp_path / "runs/own-network/results.csv"):
        totals[row["selector"]] += np.array([row["iterations"], row["columns_added"]])
    assert (totals["attention"] / totals["greedy-m"] <= [1.35, 0.8]).all()
    assert len(example.read_text().splitlines()) < 80
