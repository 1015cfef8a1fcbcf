"""Algorithm 1 at depth one, where a pick changes only its own rows and the candidates in them.

Axes as in `graph`, W for the width, K for a chunk of a pick's edges and C for one of its rows'.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from ffcgjax.ffcg import selection
from ffcgjax.ffcg.backends import incremental
from ffcgjax.ffcg.backends.incremental import Network, messages
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.weights import Weights, apply

LARGE_POOL = 200  # below this, local updates would not repay their longer compilation
_ROWS_AT_ONCE = 4  # K
_EDGES_AT_ONCE = 64  # C
_EDGE_COST = 3  # of an edge in an update, over that of a node or an edge in a whole scoring


class _Lists(NamedTuple):
    """The edges of node n are `edges[starts[n] : starts[n + 1]]`. Padding belongs to no node."""

    starts: Array
    edges: Array  # [Z]


class _Fixed(NamedTuple):
    """What no pick changes."""

    rows: Array  # [R, W] embeddings
    candidates: Array  # [P, W] embeddings, while open
    halves: Array  # [P, W] their halves of a pair
    shifts: Array  # [Z, W] how an edge's message to its row changes when its candidate is picked


class _Sums(NamedTuple):
    """What a pick updates. The entries of a picked candidate mean nothing."""

    rows: Array  # float32 [R, W] inflow
    candidates: Array  # float32 [P, W] inflow
    values: Array  # [P]


@jax.custom_batching.custom_vmap
def _in_any_graph(holds: Array) -> Array:
    """One answer for a whole `vmap`, whose loops would otherwise copy their state at each turn."""
    return holds


@_in_any_graph.def_vmap
def _over_the_batch(_size: int, _is_batched: Any, holds: Array) -> tuple[Array, bool]:
    return _in_any_graph(holds.any()), False


def _degrees(ends: Array, nodes: int) -> Array:
    return jnp.zeros(nodes, jnp.int32).at[ends].add(1, mode="drop")


def _lists(ends: Array, nodes: int) -> _Lists:
    starts = jnp.pad(_degrees(ends, nodes).cumsum(dtype=jnp.int32), (1, 0))
    return _Lists(starts, jnp.argsort(ends).astype(jnp.int32))


def _begin(network: Network, graph: Graph) -> tuple[_Fixed, _Sums]:
    rows, _, inflow = network.summarise(graph)
    edges = graph.candidate_edges
    layer = network.rounds[0]
    candidates = network.embed(graph.candidates)
    picked = network.embed(graph.after_picking(jnp.ones(len(candidates), bool)).candidates)
    sent = messages(layer, rows, candidates, edges).astype(jnp.float32)
    inflow += jax.ops.segment_sum(sent, edges[:, 0], len(rows))
    replies = messages(layer, layer.next_rows(inflow, rows), candidates, edges).astype(jnp.float32)
    received = jax.ops.segment_sum(replies, edges[:, 1], len(candidates))
    shifts = messages(layer, rows, picked, edges) - sent
    fixed = _Fixed(rows, candidates, layer.from_column(candidates), shifts)
    return fixed, _Sums(inflow, received, _values(network, received, candidates))


def _values(network: Network, inflow: Array, candidates: Array) -> Array:
    return network.head(network.rounds[0].next_columns(inflow, candidates))


def _row_halves(network: Network, inflow: Array, rows: Array) -> Array:
    return network.rounds[0].from_row(network.rounds[0].next_rows(inflow, rows))


def _replies(network: Network, pairs: Array) -> Array:
    return network.rounds[0].of_pairs(pairs).astype(jnp.float32)


def _in_chunks(count: Array, size: int, update: Any, state: Any) -> Any:
    """Call `update(places, state)` until `count` places are covered. It must ignore any beyond."""

    def turn(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        first, state = carry
        return first + size, update(first + jnp.arange(size, dtype=jnp.int32), state)

    start = jnp.int32(0), state
    return lax.while_loop(lambda carry: _in_any_graph(carry[0] < count), turn, start)[1]


def select(network: Network, weights: Weights, graph: Graph, stop: Stop) -> Picks:
    """Select by local updates. The picks are those of the plain selection, up to rounding."""
    if network.depth != 1:
        raise ValueError(f"a pick is local at depth 1 only, not at depth {network.depth}")
    graph = jax.tree.map(jnp.asarray, graph)
    sizes = graph.sizes
    row_of, candidate_of = graph.candidate_edges.T
    by_row = _lists(row_of, sizes.rows)
    by_candidate = _lists(candidate_of, sizes.candidates)
    members = candidate_of[by_row.edges]
    fixed, sums = apply(network, weights, graph, method=_begin)

    def update_candidates(rows: Array, counts: Array, halves: Array, sums: _Sums) -> _Sums:
        """Update the candidates in `rows`, from the rows' `halves` before and after the pick."""
        chex.assert_shape([rows, counts], (_ROWS_AT_ONCE,))
        chex.assert_shape(halves, (2, _ROWS_AT_ONCE, network.width))
        ends = counts.cumsum(dtype=jnp.int32)
        offsets = by_row.starts[rows] - (ends - counts)

        def update(places: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            received, values = state
            slots = (places[:, None] >= ends[:-1]).sum(1)
            near = jnp.where(places < ends[-1], members[offsets[slots] + places], sizes.candidates)
            pairs = (halves[:, slots] + fixed.halves[near]).reshape(2 * len(places), -1)
            before, after = jnp.split(apply(network, weights, pairs, method=_replies), 2)
            received = received.at[near].add(after - before, mode="drop")
            fresh = apply(network, weights, received[near], fixed.candidates[near], method=_values)
            return received, values.at[near].set(fresh, mode="drop")

        return _Sums(sums.rows, *_in_chunks(ends[-1], _EDGES_AT_ONCE, update, sums[1:]))

    def after_pick(first: Array, degree: Array, sums: _Sums) -> _Sums:
        def update(places: Array, sums: _Sums) -> _Sums:
            edges = by_candidate.edges[first + places]
            rows = jnp.where(places < degree, row_of[edges], sizes.rows)
            is_same = rows[:, None] == rows  # a row that is listed twice counts once
            is_first = (places < degree) & ~jnp.tril(is_same, -1).any(1)
            inflow = sums.rows.at[rows].add(fixed.shifts[edges], mode="drop")
            # Reading the old sums would make XLA copy them all.
            shifts = (is_same[..., None] * fixed.shifts[edges]).sum(1)
            both = jnp.concatenate([inflow[rows] - shifts, inflow[rows]])
            own = jnp.tile(fixed.rows[rows], (2, 1))
            halves = apply(network, weights, both, own, method=_row_halves)
            counts = jnp.where(is_first, by_row.starts[rows + 1] - by_row.starts[rows], 0)
            halves = halves.reshape(2, len(rows), -1)
            return update_candidates(rows, counts, halves, sums._replace(rows=inflow))

        return _in_chunks(degree, _ROWS_AT_ONCE, update, sums)

    def step(carry: tuple[selection.Progress, _Sums]) -> tuple[selection.Progress, _Sums]:
        before, sums = carry
        progress = selection.take_best(before, sums.values, graph.is_open, stop)
        pick = jnp.argmax(progress.picks.step)
        first = by_candidate.starts[pick]
        degree = jnp.where(progress.goes_on, by_candidate.starts[pick + 1] - first, 0)
        return progress, after_pick(first, degree, sums)

    start = selection.begin(graph.is_open), sums
    return lax.while_loop(lambda carry: _in_any_graph(carry[0].goes_on), step, start)[0].picks


def is_crowded(graph: Graph) -> Array:
    """Whether the mean pick reaches so many edges that scoring the whole pool is quicker."""
    sizes = graph.sizes
    open_count = graph.is_open.sum()
    reach = (_degrees(graph.candidate_edges[:, 0], sizes.rows).astype(jnp.float32) ** 2).sum()
    whole = float(sizes.rows + sizes.candidates + sizes.candidate_edges)
    return _EDGE_COST * reach > whole * open_count


def select_unless_crowded(network: Network, weights: Weights, graph: Graph, stop: Stop) -> Picks:
    """Select by local updates, unless whole scorings are quicker. A whole `vmap` goes one way."""
    return lax.cond(
        _in_any_graph(is_crowded(graph) | (stop.value == jnp.inf)),
        lambda: incremental.select(network, weights, graph, stop),
        lambda: select(network, weights, graph, stop),
    )
