"""Sampled transitions as one padded input. P counts the candidates of all, padding included."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.ffcg.backends.padding import joined, largest, padded, stacked
from ffcgjax.ffcg.graph import NOWHERE, AnyGraph, Graph, Sizes

TYPICAL_GRAPH = Sizes(16, 80, 10, 96, 36)


class NextStates(NamedTuple):
    graph: AnyGraph
    owners: Any  # int32 [P]: the transition of each next candidate
    transitions: Any  # int32 [P]: the transition of each present candidate
    discounts: Any  # float32 [P]: the discount times each present candidate's share


class Minibatch(NamedTuple):
    graph: AnyGraph
    labels: Any  # float32 [P]; NaN where there is none
    following: NextStates | None  # None without a discount


class Padder:
    """Joins graphs into one, and keeps the one padded size of a run's minibatches."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes

    def make_room(self, sizes: Sizes) -> None:
        """Grow to hold these: on all axes at once and amply, as each growth compiles."""
        needs = list(zip(sizes, self.sizes, strict=True))
        if any(need > room for need, room in needs):
            self.sizes = Sizes(*(max(int(1.35 * need), room) for need, room in needs))

    def minibatch(
        self,
        examples: Sequence[tuple[AnyGraph, np.ndarray]],
        following: Sequence[AnyGraph],
        shares: Sequence[np.ndarray],
        discount: float,
    ) -> Minibatch:
        (graphs, labels), next_states = zip(*examples, strict=True), None
        self.make_room(self._needs(graphs))
        if discount:
            self.make_room(self._needs(following))
            discounts = self._flat(shares, 0) * np.float32(discount)
            owners = self._owners(following), self._owners(graphs)
            next_states = NextStates(self._packed(following), *owners, discounts)
        return Minibatch(self._packed(graphs), self._flat(labels, np.nan), next_states)

    def _needs(self, graphs: Sequence[AnyGraph]) -> Sizes:
        return Sizes(*map(sum, zip(*(graph.sizes for graph in graphs), strict=True)))

    def _packed(self, graphs: Sequence[AnyGraph]) -> AnyGraph:
        return padded(joined(graphs), self.sizes)

    def _flat(self, parts: Sequence[np.ndarray], padding: float) -> np.ndarray:
        values = np.concatenate(parts)
        result = np.full(self.sizes.candidates, padding, values.dtype)
        result[: len(values)] = values
        return result

    def _owners(self, graphs: Sequence[AnyGraph]) -> np.ndarray:
        parts = [np.full(len(graph.candidates), i, np.int32) for i, graph in enumerate(graphs)]
        return self._flat(parts, NOWHERE)


class StackingPadder(Padder):
    """Keeps the graphs apart on a leading axis, each at the padded size."""

    def _needs(self, graphs: Sequence[AnyGraph]) -> Sizes:
        return largest(graphs)

    def _packed(self, graphs: Sequence[AnyGraph]) -> AnyGraph:
        return stacked(graphs, self.sizes, len(graphs))

    def _flat(self, parts: Sequence[np.ndarray], padding: float) -> np.ndarray:
        result = np.full((len(parts), self.sizes.candidates), padding, parts[0].dtype)
        for line, part in zip(result, parts, strict=True):
            line[: len(part)] = part
        return result.ravel()


def padder_for(graph_type: Any, batch_size: int) -> Padder:
    if graph_type is Graph:
        return Padder(Sizes(*(size * batch_size for size in TYPICAL_GRAPH)))
    return StackingPadder(TYPICAL_GRAPH)
