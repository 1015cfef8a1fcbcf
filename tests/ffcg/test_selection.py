"""The graph, the network and Algorithm 1, and each backend against their plain forms."""

from functools import cache, partial

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from experiments.inference import synthetic_state
from ffcg_kernels.selection import layout as features
from ffcg_kernels.selection import rounds
from ffcgjax.colgen.devices import Placement
from ffcgjax.ffcg import selection
from ffcgjax.ffcg.backends.architecture import QArchitecture
from ffcgjax.ffcg.backends.local import is_crowded
from ffcgjax.ffcg.backends.numba_engine import NumbaEngine, neighbourhood
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.network import QNetwork, q_values
from ffcgjax.learning.checkpoint import shipped_checkpoint
from ffcgjax.learning.selectors import jax_engine
from ffcgjax.learning.selectors.graph import Sizes
from ffcgjax.learning.selectors.jraph_graph import to_jraph
from ffcgjax.learning.selectors.padding import joined, padded, stacked
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.selectors.policy import Policy, Selection
from ffcgjax.learning.weights import shapes_of
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from tests.support import random_rolls, states_of
from tests.test_lowering import loop_lengths, lowered

ENGINES = "jax", "numba"
SELECTION = Selection(QArchitecture(), scorings=0)
NEVER_STOP = Stop(-np.inf)


def pick(graph, stop=NEVER_STOP, scorings=0, engine="numba", depth=1):
    architecture = QArchitecture(32, depth)
    return Policy(architecture, weights_of(depth), stop, scorings, engine=engine).pick(graph)


@cache
def weights_of(depth):
    if depth == 1:
        return shipped_checkpoint("csp", "ffcg").weights
    rng, weights = (
        np.random.default_rng(0),
        QArchitecture(32, depth).initial_weights(0),
    )
    return {k: np.float32(w + 0.05 * rng.normal(size=w.shape)) for k, w in weights.items()}


@cache
def whole_network(depth):
    return jax.jit(partial(q_values, QNetwork(32, depth), weights_of(depth)))


@pytest.fixture(scope="module")
def states():
    return states_of(random_rolls(3, items=60, roll_length=150))[1:10:4]


def test_algorithm_1_on_values_worked_on_paper():
    def values(graph):  # a pick takes 3 from the next candidate
        return jax.numpy.array([5.0, 4, 3, -1]) - 3 * jax.numpy.roll(~graph.is_open, 1)

    graph = graph_of(synthetic_state(30, 4))
    for stop, order in (Stop(0), [0, 2, 1]), (Stop(2), [0, 2]), (Stop(0, 1), [0, 2]), (Stop(), [0]):
        assert selection.select(values, graph, stop).order.tolist() == order
    assert selection.select(values, graph, Stop(9, forced=4)).value.tolist() == [5, 1, 3, -4]
    assert selection.select(values, graph, Stop(-9), scorings=2).step.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("depth", [1, 3])
def test_the_shapes_written_out_are_the_networks(states, depth):
    expected = shapes_of(QNetwork(5, depth), to_jraph(graph_of(states[0])))
    assert QArchitecture(5, depth).weight_shapes() == expected


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("depth", "scorings"), [(1, 0), (2, 0), (1, 4)])
def test_every_pick_equals_the_whole_graph_network(states, engine, depth, scorings):
    for state in states:
        whole, pool = graph_of(state), len(state.candidates)
        picks = pick(neighbourhood(state, depth), NEVER_STOP, scorings, engine, depth)
        assert np.bincount(picks.step).max() == (3 if scorings else 1) and len(picks.order) == pool
        for step in range(picks.step.max() + 1):
            graph = padded(whole.after_picking(picks.step < step), Sizes(64, 256, pool, 512, 64))
            values, now = np.asarray(whole_network(depth)(graph)), picks.step == step
            np.testing.assert_allclose(picks.value[now], values[now], rtol=1e-4, atol=1e-5)
            assert values[now].min() >= values[picks.step > step].max(initial=-np.inf) - 1e-5


@pytest.mark.parametrize("engine", ENGINES)
def test_stop_competes_from_the_second_pick(states, engine):
    select = partial(pick, neighbourhood(states[1], 1), engine=engine)
    eager = select()
    assert select(Stop()).order.tolist() == eager.order[:1].tolist()
    assert select(Stop(forced=3)).order.tolist() == eager.order[:3].tolist()
    values = eager.value[eager.order]
    for stop in values + 1e-4:
        kept = 1 + np.cumprod(values[1:] > stop).sum()
        assert select(Stop(stop)).order.tolist() == eager.order[:kept].tolist()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("pool", [10, 300])  # a large one is updated locally
def test_stop_gains_ten_rises_over_a_pool(engine, pool):
    select = partial(pick, neighbourhood(synthetic_state(300, pool), 1), engine=engine)
    eager, counts = select(), set()
    margins = eager.value[eager.order] - 0.5 * np.arange(pool) / pool
    for stop in margins[:10] + 1e-3:
        counts.add(kept := 1 + np.cumprod(margins[1:] > stop).sum())
        assert select(Stop(stop, 0.05)).order.tolist() == eager.order[:kept].tolist()
    assert len(counts) > 2


@settings(max_examples=25)
@given(st.integers(0, 99), st.sampled_from([1, 5, 16, 40]), st.integers(1, 14), st.integers(0, 3))
def test_the_kernels_agree_at_any_width(seed, width, pool, scorings):
    rng, state = np.random.default_rng(seed), synthetic_state(30 + 7 * seed, pool)
    shapes = QArchitecture(width).weight_shapes()
    weights = {k: np.float32(rng.normal(size=s) / width**0.5) for k, s in shapes.items()}
    engine, graph = NumbaEngine(weights, 1), neighbourhood(state, 1)
    local = engine(graph, NEVER_STOP, scorings)
    assert sorted(engine.choose(state, Stop(0), scorings)) == sorted(
        engine(graph, Stop(0), scorings).order
    )
    engine._select = rounds.select_deep  # scores everything anew at each step
    np.testing.assert_equal(engine(graph, NEVER_STOP, scorings), local)


def test_a_pick_changes_the_other_values(states):
    graph = neighbourhood(states[1], 1)
    assert np.abs(pick(graph).value - pick(graph, scorings=1).value).max() > 1e-3


@pytest.mark.parametrize("build", [graph_of, partial(neighbourhood, depth=1)])
def test_features_of_a_state_worked_on_paper(build):
    # The master holds (1, 0) ten times and (0, 2) half a time; the candidate is (1, 1).
    (state,) = states_of(CuttingStock(10, [6, 4], [10, 1]))
    graph = build(state)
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
    graphs = [neighbourhood(state, 1) for state in states]
    together = jax.jit(QArchitecture().values)(weights_of(1), joined(graphs))
    apart = [pick(graph, scorings=1).value for graph in graphs]
    np.testing.assert_allclose(together, np.concatenate(apart), rtol=1e-4, atol=1e-5)


def test_selection_is_one_while_loop_and_few_shapes_compile(states):
    arguments = (weights_of(1), Stop(0).as_arrays()), neighbourhood(states[0], 1)
    assert lowered(SELECTION.on_graph, arguments, "cpu").count("stablehlo.while") == 1
    before = len(jax_engine.select.programmes)
    for seed, items in enumerate([20, 50, 100, 200, 400]):
        ffcgjax.solve(random_rolls(seed, items, 200), "ffcg", "paper", engine="jax")
    assert len(jax_engine.select.programmes) - before <= 6


LARGE = Sizes(64, 320, 200, 1024, 1024)


def with_edges(graph, edges):
    return graph._replace(candidate_edges=edges, candidate_coefficients=np.ones(len(edges), "f4"))


@cache
def large_pool(pool):
    """With a row in most candidates, a long candidate, an empty one, and an edge listed twice."""
    graph, rng = graph_of(synthetic_state(300, pool)), np.random.default_rng(pool)
    extra = [(0, one) for one in range(70)] + [(row, 5) for row in range(11)] + [(0, 5)]
    edges = np.vstack([graph.candidate_edges, extra], dtype=np.int32)
    return with_edges(graph, rng.permutation(edges[edges[:, 1] != 9]))


def crowded_pool():
    edges = np.int32([(row, one) for row in range(5) for one in range(190)])
    return with_edges(large_pool(190), edges)


def check_against_the_whole_network(graph, picks, stop):
    graph, pool, count = padded(graph, LARGE), len(graph.candidates), picks.step.max() + 1
    steps, worth = picks.step[:pool], picks.value[:pool]
    assert sorted(picks.step[picks.step >= 0]) == list(range(count)) and count >= 3
    for step in range(min(count + 1, pool)):
        is_open = (steps < 0) | (steps >= step)
        is_picked = np.pad(~is_open, (0, LARGE.candidates - pool))
        values = np.asarray(whole_network(1)(graph.after_picking(is_picked)))[:pool]
        best = values[is_open].max()
        if step == count:
            assert best <= stop + 1e-4
        else:
            (pick,) = np.flatnonzero(steps == step)
            np.testing.assert_allclose([values[pick], worth[pick]], best, rtol=1e-4, atol=1e-4)
            assert step < 3 or worth[pick] > stop


def stops():
    """None, one that ends the picks midway, and one that leaves the forced picks alone."""
    values = pick(large_pool(190)).value
    return np.float32([-np.inf, np.median(values), values.max() + 1])


def test_numba_follows_the_whole_network_in_a_large_pool():
    graph, counts = large_pool(190), []
    for stop in stops():
        picks = pick(graph, Stop(stop, forced=3))
        check_against_the_whole_network(graph, picks, stop)
        counts.append(len(picks.order))
    assert counts[0] == 190 > counts[1] > counts[2] == 3


@pytest.mark.parametrize("crowded", [False, True])
def test_a_batch_of_large_pools_follows_the_whole_network(crowded):
    graphs = [large_pool(190), crowded_pool() if crowded else large_pool(80)]
    assert [is_crowded(padded(graph, LARGE)) for graph in graphs] == [False, crowded]
    placement = Placement.on(None, 3)
    select = partial(jax_engine.select.jitted, selection=SELECTION, placement=placement)
    for stop in stops():
        parameters = weights_of(1), Stop(stop, forced=3).as_arrays()
        picks = jax.device_get(select(parameters, stacked(graphs, LARGE, placement.slots)))
        assert (picks.step[2:] < 0).all()
        for slot, graph in enumerate(graphs):
            check_against_the_whole_network(graph, Picks(picks.step[slot], picks.value[slot]), stop)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_an_accelerator_scores_a_large_pool_in_blocks(platform):
    select = partial(jax_engine.select.jitted, selection=SELECTION, placement=Placement.on(None, 3))
    graphs = stacked([large_pool(190)], LARGE, Placement.on(None, 3).slots)
    text = lowered(select, ((weights_of(1), Stop(0).as_arrays()), graphs), platform)
    assert loop_lengths(text) == [None, 8] and "xf64>" not in text
