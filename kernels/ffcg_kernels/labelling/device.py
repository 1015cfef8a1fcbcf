"""Elementary routes under time windows and a capacity, by a beam of fixed width, in pure JAX.

Step v extends all labels of v - 1 visits along all arcs at once. Each node takes its cheapest
arrivals, drops those that are dominated, and keeps `width` of the rest.

Axes: N nodes (node 0 is the depot), B = N · width labels, C arrivals at a node, K routes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_SURPLUS = 2  # candidates examined for each one kept, since some turn out to be redundant


class Network(NamedTuple):
    """Routes leave the depot at time 0 and are back by `due[0]`. Comparisons take no slack.

    All in one floating dtype. A padding node has infinite costs on the arcs into it.
    """

    costs: Array  # [N, N], of either sign; inf where there is no arc
    durations: Array  # [N, N] ≥ 0, service included
    ready: Array  # [N]
    due: Array  # [N]
    demands: Array  # [N] ≥ 0
    capacity: Array  # []


class _Labels(NamedTuple):
    """Label b ends at node b // width."""

    costs: Array  # [B]; inf for an empty place
    times: Array  # [B]
    loads: Array  # [B]
    places: Array  # int32 [B, N]: 1 at the first customer, 2 at the second; 0 if not visited


class _Pool(NamedTuple):
    costs: Array  # [K], rising
    places: Array  # int32 [K, N]


def best_routes(network: Network, *, width: int, pool: int) -> tuple[Array, Array]:
    """The cheapest routes met, one per set of customers, and their costs.

    Routes are int32 [K, N - 1], each ended by zeros, with K = `pool`. Costs are [K] and rise; inf
    marks a line without a route. The first route is optimal if no node has more than `width`
    paths of one length. A narrower beam still returns only feasible routes.
    """
    network = jax.tree.map(jnp.asarray, network)
    nodes, dtype = len(network.due), network.costs.dtype
    zeros = jnp.zeros(nodes * width, dtype)
    places = jnp.zeros((nodes * width, nodes), jnp.int32)
    labels = _Labels(jnp.full_like(zeros, jnp.inf).at[0].set(0), zeros, zeros, places)
    found = _Pool(jnp.full(pool, jnp.inf, dtype), jnp.zeros((pool, nodes), jnp.int32))

    def step(state: tuple[Array, _Labels, _Pool]) -> tuple[Array, _Labels, _Pool]:
        visits, labels, found = state
        labels = _extend(network, labels, visits + 1, width)
        return visits + 1, labels, _close(network, labels, found, width)

    _, _, found = lax.while_loop(
        lambda state: jnp.isfinite(state[1].costs).any(), step, (jnp.int32(0), labels, found)
    )
    # Place 0 collects the nodes that are not visited.
    lines, customers = jnp.arange(pool)[:, None], jnp.arange(nodes, dtype=jnp.int32)
    routes = jnp.zeros_like(found.places).at[lines, found.places].max(customers)[:, 1:]
    return jnp.where(jnp.isfinite(found.costs)[:, None], routes, 0), found.costs


def _extend(network: Network, labels: _Labels, visits: Array, width: int) -> _Labels:
    nodes = len(network.due)
    targets = jnp.arange(nodes)[:, None]
    origins = jnp.arange(nodes * width) // width
    # [N, B]: every label along its arc to every node.
    times = jnp.maximum(labels.times + network.durations.T[:, origins], network.ready[:, None])
    loads = labels.loads + network.demands[:, None]
    is_feasible = (times <= network.due[:, None]) & (loads <= network.capacity)
    is_feasible &= (labels.places.T == 0) & (targets > 0)
    costs = jnp.where(is_feasible, labels.costs + network.costs.T[:, origins], jnp.inf)

    costs, parents = _cheapest(costs, min(_SURPLUS, nodes) * width)  # [N, C]
    times, loads = times[targets, parents], loads[targets, parents]
    is_dominated = _dominated(network, times, loads, labels.places[parents] > 0)
    costs, kept = _cheapest(jnp.where(is_dominated, jnp.inf, costs), width)  # [N, width]
    places = labels.places[parents[targets, kept].ravel()]
    places = jnp.where(origins[:, None] == jnp.arange(nodes), visits, places)
    return _Labels(
        costs.ravel(), times[targets, kept].ravel(), loads[targets, kept].ravel(), places
    )


def _dominated(network: Network, times: Array, loads: Array, visited: Array) -> Array:
    """bool [N, C], for arrivals in rising order of cost that have `visited` [N, C, N] before."""
    # Any way on begins with some arc, which bounds it without the triangle inequality.
    shortest = jnp.where(jnp.isfinite(network.costs), network.durations, jnp.inf).min(axis=1)
    is_open = ~visited & ((times + shortest[:, None])[..., None] <= network.due)
    is_open &= loads[..., None] + network.demands <= network.capacity
    # [N, C, C]: the customers open to an arrival that a rival has used. Only zero matters, so the
    # product is exact at any precision that a device may choose.
    used = jnp.einsum("nai,nri->nar", is_open.astype(jnp.float32), visited.astype(jnp.float32))
    wins = (used == 0) & (times[:, None] <= times[..., None]) & (loads[:, None] <= loads[..., None])
    return (wins & jnp.tri(times.shape[1], k=-1, dtype=bool)).any(axis=2)


def _close(network: Network, labels: _Labels, found: _Pool, width: int) -> _Pool:
    """The pool with the routes that the labels make by going home."""
    nodes, size = len(network.due), len(found.costs)
    is_on_time = labels.times + network.durations[:, 0].repeat(width) <= network.due[0]
    costs = jnp.where(is_on_time, labels.costs + network.costs[:, 0].repeat(width), jnp.inf)
    costs, ends = _cheapest(costs, min(_SURPLUS * size, len(costs)))
    places = labels.places[ends]

    # Sets are told apart by a hash. A collision costs a route, but never the cheapest.
    mixed = jnp.arange(nodes, dtype=jnp.uint32) * jnp.uint32(0x9E3779B1)
    mixed = (mixed ^ mixed >> 15) * jnp.uint32(0x85EBCA6B)
    keys = jnp.where(places > 0, mixed ^ mixed >> 13, 0).sum(axis=1, dtype=jnp.uint32)
    is_repeat = ((keys[:, None] == keys) & jnp.tri(len(keys), k=-1, dtype=bool)).any(axis=1)
    costs = jnp.concatenate([found.costs, jnp.where(is_repeat, jnp.inf, costs)])
    costs, kept = _cheapest(costs, size)
    return _Pool(costs, jnp.concatenate([found.places, places])[kept])


def _cheapest(costs: Array, count: int) -> tuple[Array, Array]:
    """The `count` least costs along the last axis, rising, and their positions."""
    negated, positions = lax.top_k(-costs, count)
    return -negated, positions
