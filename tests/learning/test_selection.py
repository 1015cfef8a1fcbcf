"""The graph, the network's two forms, and Algorithm 1 in both engines."""

from functools import cache, partial

import jax
import numpy as np
import pytest

import ffcgjax
from experiments.inference import synthetic_state
from ffcg_kernels.selection import graph as features
from ffcg_kernels.selection.graph import Sizes
from ffcgjax.colgen.devices import Placement
from ffcgjax.learning import jax_engine, selection
from ffcgjax.learning.checkpoint import shipped_checkpoint
from ffcgjax.learning.graph import WHOLE, joined, observe, padded, stacked
from ffcgjax.learning.local_selection import is_crowded
from ffcgjax.learning.network import ValueNetwork, apply, as_jraph, initial_weights
from ffcgjax.learning.numba_engine import NumbaEngine
from ffcgjax.learning.picks import Picks
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from tests.support import random_rolls, states_of
from tests.test_lowering import lowered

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


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("pool", [10, 300])  # a large one is updated locally
def test_stop_gains_ten_rises_over_a_pool(engine, pool):
    select, graph = ENGINES[engine](weights_of(1), 32, 1), observe(synthetic_state(300, pool), 1)
    eager = select(graph, -np.inf, 1)
    margins = eager.value[eager.order] - 0.5 * np.arange(pool) / pool
    counts = set()
    for stop in margins[:10] + 1e-3:
        counts.add(kept := 1 + np.cumprod(margins[1:] > stop).sum())
        assert select(graph, stop, 1, 1, 0.05).order.tolist() == eager.order[:kept].tolist()
    assert len(counts) > 2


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


LARGE = Sizes(64, 320, 200, 1024, 1024)
DESIGN = {"design": (False, 32, 1), "forced": 3}


@cache
def large_pool(pool):
    """With a row in most candidates, a long candidate, an empty one, and an edge listed twice."""
    graph, rng = observe(synthetic_state(300, pool), WHOLE), np.random.default_rng(pool)
    extra = [(0, one) for one in range(70)] + [(row, 5) for row in range(11)] + [(0, 5)]
    edges = np.vstack([graph.candidate_edges, extra], dtype=np.int32)
    return graph._replace(candidate_edges=rng.permutation(edges[edges[:, 1] != 9]))


def crowded_pool():
    edges = np.int32([(row, one) for row in range(5) for one in range(190)])
    return large_pool(190)._replace(candidate_edges=edges)


def check_against_the_whole_network(graph, picks, stop):
    graph, pool, count = padded(graph, LARGE), len(graph.candidates), picks.step.max() + 1
    steps, worth = picks.step[:pool], picks.value[:pool]
    assert sorted(picks.step[picks.step >= 0]) == list(range(count)) and count >= 3
    for step in range(min(count + 1, pool)):
        is_open = (steps < 0) | (steps >= step)
        values = np.asarray(whole_network(1)(graph.after_picking(np.flatnonzero(~is_open))))
        values = values[-LARGE.candidates :][:pool]
        best = values[is_open].max()
        if step == count:
            assert best <= stop + 1e-4
        else:
            (pick,) = np.flatnonzero(steps == step)
            np.testing.assert_allclose([values[pick], worth[pick]], best, rtol=1e-4, atol=1e-4)
            assert step < 3 or worth[pick] > stop


def stops():
    """None, one that ends the picks midway, and one that leaves the forced picks alone."""
    values = NumbaEngine(weights_of(1), 32, 1)(large_pool(190), -np.inf, 1).value
    return np.float32([-np.inf, np.median(values), values.max() + 1])


def test_numba_follows_the_whole_network_in_a_large_pool():
    select, graph, counts = NumbaEngine(weights_of(1), 32, 1), large_pool(190), []
    for stop in stops():
        picks = select(graph, stop, 1, 3)
        check_against_the_whole_network(graph, picks, stop)
        counts.append(len(picks.order))
    assert counts[0] == 190 > counts[1] > counts[2] == 3


@pytest.mark.parametrize("crowded", [False, True])
def test_a_batch_of_large_pools_follows_the_whole_network(crowded):
    graphs = [large_pool(190), crowded_pool() if crowded else large_pool(80)]
    assert [is_crowded(padded(graph, LARGE)) for graph in graphs] == [False, crowded]
    placement = Placement.on(None, 3)
    select = partial(jax_engine.select_any.jitted, **DESIGN, placement=placement)
    for stop in stops():
        picks = jax.device_get(select(weights_of(1), stacked(graphs, LARGE, placement.slots), stop))
        assert (picks.step[2:] < 0).all()
        for slot, graph in enumerate(graphs):
            check_against_the_whole_network(graph, Picks(picks.step[slot], picks.value[slot]), stop)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_local_updates_lower_for_accelerators(platform):
    select = partial(jax_engine.select_any.jitted, **DESIGN, placement=Placement.on(None, 3))
    graphs = stacked([large_pool(190)], LARGE, Placement.on(None, 3).slots)
    text = lowered(select, (weights_of(1), graphs, np.float32(0)), platform)
    assert text.count("stablehlo.while") == 4 and "xf64>" not in text
