"""The final arcs and duals of a routing instance, guessed before its solve by a rule or a network.

Axes: N nodes (node 0 is the depot), C customers, S successors of each, F features.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ffcgjax.problems.vrptw.dual_guess import guess_duals, remoteness
from ffcgjax.problems.vrptw.pricing.network import Network

Layers = Sequence[tuple[np.ndarray, np.ndarray]]
"""The kernel and bias of each dense layer, with ReLU between them."""

_SUCCESSORS, _MARKED = 16, 3  # arcs for each customer
_TEMPERATURES, _BALANCINGS = (0.15, 0.5), 10


def arcs_by_rule(problem: Any, network: Network) -> np.ndarray:
    """bool [N, N]."""
    near = Neighbours(problem, network)
    return near.likeliest(near.matching())


def arcs_by_network(layers: Layers, problem: Any, network: Network) -> np.ndarray:
    """bool [N, N]."""
    near = Neighbours(problem, network)
    return near.likeliest(_forward(layers, near.arc_features()))


def duals_by_network(layers: Layers, problem: Any, network: Network) -> np.ndarray:
    """[C]."""
    near = Neighbours(problem, network)
    return near.unit * np.maximum(_forward(layers, near.customer_features()), 0, dtype=float)


def _forward(layers: Layers, features: np.ndarray) -> np.ndarray:
    """[...] from [..., F]."""
    values = features.reshape(-1, features.shape[-1])
    for kernel, bias in layers[:-1]:
        values = np.maximum(values @ kernel + bias, 0)
    return np.asarray(values @ layers[-1][0] + layers[-1][1]).reshape(features.shape[:-1])


class Neighbours:
    """Each customer's nearest successors, in space and time. Lengths are in `unit`s."""

    def __init__(self, problem: Any, network: Network) -> None:
        self._problem, self._graph = problem, network.forward
        lengths = remoteness(problem.arrays)
        heads = lengths.argpartition(_SUCCESSORS, axis=1)[:, :_SUCCESSORS]
        self.tails = np.arange(1, len(heads) + 1)[:, None]  # [C, 1]
        order = lengths[self.tails - 1, heads].argsort(axis=1)
        self.heads = np.take_along_axis(heads, order, axis=1) + 1  # [C, S], the nearest first
        self._radii = problem.distances[0]  # [N]
        far = 2 * self._radii.max()  # stands for a missing arc
        near = np.minimum(lengths[self.tails - 1, self.heads - 1], far)
        self.unit = float(np.median(near[:, 2])) + 1e-3 * far
        self._near = near / self.unit  # [C, S]
        before = np.sort(np.partition(lengths.T, 8, axis=1)[:, :8], axis=1)
        self._before = np.minimum(before, far) / self.unit  # [C, 8], likewise of predecessors

    def likeliest(self, scores: np.ndarray) -> np.ndarray:
        """bool [N, N]: the arcs of the highest `scores`, [C, S]."""
        marked = np.zeros((len(self._radii),) * 2, bool)
        marked[self.tails, self.heads] = scores >= np.quantile(scores, 1 - _MARKED / _SUCCESSORS)
        return marked

    def matching(self, temperature: float = _TEMPERATURES[1]) -> np.ndarray:
        """[C, S] log shares of a soft assignment of successors."""
        shares = np.exp((self._near[:, :1] - self._near) / temperature) + 1e-12
        for _ in range(_BALANCINGS):
            shares /= np.bincount(self.heads.ravel(), shares.ravel())[self.heads]
            shares /= shares.sum(axis=1, keepdims=True)
        return np.asarray(np.log(shares + 1e-6))

    def customer_features(self) -> np.ndarray:
        """float32 [C, F]."""
        problem, graph, horizon = self._problem, self._graph, self._graph.due[0]
        ready, due = graph.ready[1:] / horizon, graph.due[1:] / horizon
        own = np.column_stack([
            np.log1p(self._near[:, [0, 1, 3, 7]]),
            np.log1p(self._before[:, [0, 1, 3, 7]]),
            np.log1p(self._radii[1:] / self.unit),
            np.log1p(guess_duals(problem.arrays) / self.unit),
            10 * problem.demands[1:] / problem.capacity,
            10 * (problem.service[1:] + self.unit) / horizon,
            2 * self._radii[1:] / horizon,
            ready,
            due,
            np.sqrt(due - ready),
        ])  # fmt: skip
        around = own[self.heads[:, :4] - 1].mean(axis=1)
        return np.hstack([own, around, np.broadcast_to(own.mean(axis=0), own.shape)], dtype="f4")

    def arc_features(self) -> np.ndarray:
        """float32 [C, S, F]."""
        graph, tails, heads = self._graph, self.tails, self.heads
        length = self._problem.distances[tails, heads] / self.unit
        duration = np.minimum(graph.durations[tails, heads], graph.due[0])
        gaps = [  # between the arrival and the window, from either end of each
            (closing[heads] - opening[tails] - duration) / (duration.mean() + self.unit)
            for opening in (graph.ready, graph.due)
            for closing in (graph.ready, graph.due)
        ]
        radii, widths = self._radii / self.unit, (graph.due - graph.ready) / graph.due[0]
        signed = [
            *gaps,
            length,
            self._near,
            self._near - self._near[:, :1],
            self._near - self._before[heads - 1, 0],
            self._near - self._near[:, 2:3],
            self._near - self._before[heads - 1, 2],
            radii[heads] - radii[tails],
            radii[tails],
            *map(self.matching, _TEMPERATURES),
        ]
        plain = widths[tails], widths[heads], graph.ready[tails] / graph.due[0]
        parts = np.broadcast_arrays(*map(np.arcsinh, signed), *plain)
        return np.stack(parts, axis=-1, dtype=np.float32)
