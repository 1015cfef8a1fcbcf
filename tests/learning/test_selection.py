"""The graph, the network's two forms, and Algorithm 1 in both engines."""

from functools import cache, partial

import jax
import numpy as np
import pytest

import ffcgjax
from ffcg_kernels.selection import graph as features
from ffcg_kernels.selection.graph import Sizes
from ffcgjax.learning import jax_engine, selection
from ffcgjax.learning.checkpoint import shipped_checkpoint
from ffcgjax.learning.graph import WHOLE, joined, observe, padded
from ffcgjax.learning.network import ValueNetwork, apply, as_jraph, initial_weights
from ffcgjax.learning.numba_engine import NumbaEngine
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from tests.support import random_rolls, states_of

ENGINES = {"jax": jax_engine.JaxEngine, "numba": NumbaEngine}


@cache
def weights_of(depth):
    if depth == 1:
        return shipped_checkpoint("csp", "ffcg").weights
    rng, weights = np.random.default_rng(0), initial_weights(ValueNetwork(32, depth), 0)
    return {k: np.float32(w + 0.05 * rng.normal(size=w.shape)) for k, w in weights.items()}


@cache
def whole_network(depth):
    network = partial(apply, ValueNetwork(32, depth), weights_of(depth), method="whole")
    return jax.jit(lambda graph: network(as_jraph(graph)))


@pytest.fixture(scope="module")
def states():
    return states_of(random_rolls(3, items=60, roll_length=150))[1:10:4]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("depth", "stride"), [(1, 1), (2, 1), (1, 3)])
def test_every_pick_equals_the_whole_graph_network(states, engine, depth, stride):
    select = ENGINES[engine](weights_of(depth), 32, depth)
    for state in states:
        whole, pool = observe(state, WHOLE), len(state.candidates)
        picks = select(observe(state, depth), -np.inf, stride)
        assert np.bincount(picks.step).max() == stride and len(picks.order) == pool
        for step in range(picks.step.max() + 1):
            earlier, now = np.flatnonzero(picks.step < step), picks.step == step
            graph = padded(whole.after_picking(earlier), Sizes(64, 256, pool, 512, 64))
            values = np.asarray(whole_network(depth)(graph))[-pool:]
            np.testing.assert_allclose(picks.value[now], values[now], rtol=1e-4, atol=1e-5)
            assert values[now].min() >= values[picks.step > step].max(initial=-np.inf) - 1e-5


@pytest.mark.parametrize("engine", ENGINES)
def test_stop_competes_from_the_second_pick(states, engine):
    select, graph = ENGINES[engine](weights_of(1), 32, 1), observe(states[1], 1)
    eager = select(graph, -np.inf, 1)
    assert select(graph, np.inf, 1).order.tolist() == eager.order[:1].tolist()
    assert select(graph, np.inf, 1, 3).order.tolist() == eager.order[:3].tolist()
    values = eager.value[eager.order]
    for stop in values + 1e-4:
        kept = 1 + np.cumprod(values[1:] > stop).sum()
        assert select(graph, stop, 1).order.tolist() == eager.order[:kept].tolist()


def test_a_pick_changes_the_other_values(states):
    select, graph = NumbaEngine(weights_of(1), 32, 1), observe(states[1], 1)
    assert np.abs(select(graph, -np.inf, 1).value - select(graph, -np.inf, 10).value).max() > 1e-3


def test_features_of_a_state_worked_on_paper():
    # The master holds (1, 0) ten times and (0, 2) half a time; the candidate is (1, 1).
    (state,) = states_of(CuttingStock(10, [6, 4], [10, 1]))
    graph = observe(state, WHOLE)
    columns = np.vstack([graph.columns, graph.candidates])
    expected = {
        features.REDUCED_COST: [0, 0, -1],
        features.PRIMAL: np.sqrt([10 / 5.25, 0.5 / 5.25, 0]),
        features.DEGREE: np.log([2, 2, 3]) - 1,
        features.IN_STREAK: [0.25, 0.25, 0],
        features.OUT_STREAK: [0, 0, 0],
        features.LEFT: [0, 0, 0],
        features.ENTERED: [1, 1, 0],
        features.STATUS: [-1, -1, 1],
        features.OWN: [0.4, 0.2, 0],
    }
    np.testing.assert_allclose(columns.T, [expected[index] for index in range(9)], atol=1e-6)
    np.testing.assert_allclose(graph.rows.T, [np.arcsinh([2, 1]), [np.log(3) / 2 - 1] * 2], 1e-6)
    assert graph.master_edges.tolist() == [[0, 0], [1, 1]]
    assert sorted(graph.candidate_edges.tolist()) == [[0, 0], [1, 0]]


def test_a_union_scores_like_its_parts(states):
    graphs, network = [observe(state, 1) for state in states], ValueNetwork()
    together = jax.jit(partial(apply, network))(weights_of(1), joined(graphs))
    apart = [NumbaEngine(weights_of(1), 32, 1)(graph, -np.inf, 10).value for graph in graphs]
    np.testing.assert_allclose(together, np.concatenate(apart), rtol=1e-4, atol=1e-5)


def test_selection_is_one_while_loop_and_few_shapes_compile(states):
    arguments = weights_of(1), observe(states[0], 1), np.float32(0)
    programme = jax.make_jaxpr(partial(selection.select, network=ValueNetwork()))(*arguments)
    assert str(programme).count("while[") == 1
    before = len(jax_engine.select_any.programmes)
    for seed, items in enumerate([20, 50, 100, 200, 400]):
        ffcgjax.solve(random_rolls(seed, items, 200), "ffcg", "paper", engine="jax")
    assert len(jax_engine.select_any.programmes) - before <= 6
