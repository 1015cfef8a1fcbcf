"""What a search needs to know of one direction of a network, whatever the arc costs.

Axes: N nodes (node 0 is the depot), B time buckets, W words of a bit set over the nodes.
"""

from typing import NamedTuple

import numpy as np


class Graph(NamedTuple):
    """Paths leave the depot at time 0 and are back by `due[0]`. Comparisons take no slack."""

    durations: np.ndarray  # float64 [N, N], service included; inf where there is no arc
    ready: np.ndarray  # float64 [N]
    due: np.ndarray  # float64 [N]
    unreachable: np.ndarray  # int64 [N, B, W], nodes that are too late from a node and bucket
    buckets_per_time: float
    max_visits: int  # no feasible elementary route has more customers


def plain_graph(
    durations: np.ndarray, ready: np.ndarray, due: np.ndarray, max_visits: int
) -> Graph:
    """Without buckets, which only a `Search` needs."""
    nothing = np.zeros((0, 0, 0), np.int64)
    return Graph(np.ascontiguousarray(durations), ready, due, nothing, 0.0, max_visits)


def build_graph(
    durations: np.ndarray, ready: np.ndarray, due: np.ndarray, max_visits: int, buckets: int
) -> Graph:
    nodes = len(ready)
    buckets_per_time = buckets / float(due[0]) if due[0] > 1e-300 else 0.0

    # A path between two customers is their arc, or has a first and a last arc of its own.
    # That bounds its duration from below without the triangle inequality.
    between = durations.copy()
    between[0] = between[:, 0] = np.inf
    quickest = np.minimum(between, between.min(axis=1)[:, None] + between.min(axis=0))
    last_departure = np.clip(due - quickest, -1.0 - due[0], due[0])  # [N, N]
    first_late = np.clip(np.floor(last_departure * buckets_per_time) + 1, 0, buckets)
    np.fill_diagonal(first_late, 0)  # an elementary path does not come back

    unreachable = np.zeros((nodes, buckets + 1, word_count(nodes)), np.int64)
    origins = np.arange(nodes)
    for target, late in enumerate(first_late.T[1:].astype(np.int64, order="C"), 1):
        unreachable[origins, late, target >> 6] |= np.int64(1) << (target & 63)
    unreachable = np.bitwise_or.accumulate(unreachable[:, :buckets], axis=1)
    unreachable[0] = 0
    return Graph(
        np.ascontiguousarray(durations),
        ready,
        due,
        np.ascontiguousarray(unreachable),
        buckets_per_time,
        max_visits,
    )


def word_count(nodes: int) -> int:
    """At least two, which lets the dominance test read two words without a loop."""
    return max(2, (nodes + 63) // 64)


def pack_sets(members: np.ndarray) -> np.ndarray:
    """bool [N, N] to int64 [N, W]: node j of a set is bit j % 64 of its word j // 64."""
    nodes = len(members)
    padded = np.zeros((nodes, 64 * word_count(nodes)), bool)
    padded[:, :nodes] = members
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").astype(np.int64)
