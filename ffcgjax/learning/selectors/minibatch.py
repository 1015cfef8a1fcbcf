"""Sampled transitions as one padded input. P counts the candidates of all, padding included."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.learning.selectors.graph import NOWHERE, Graph, Sizes
from ffcgjax.learning.selectors.padding import joined, largest, padded, stacked

TYPICAL_GRAPH = Sizes(16, 80, 10, 96, 36)


class NextStates(NamedTuple):
    graph: Graph
    owners: Any  # int32 [P]: the transition of each next candidate
    transitions: Any  # int32 [P]: the transition of each present candidate
    discounts: Any  # float32 [P]: the discount times each present candidate's share


class Minibatch(NamedTuple):
    graph: Graph
    labels: Any  # float32 [P]; NaN where there is none
    following: NextStates | None  # None without a discount


class Padder:
    """Joins graphs into one, and keeps the one padded size of a run's minibatches."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes

    def make_room(self, sizes: Sizes) -> None:
        """Grow to hold these sizes: amply and on all axes at once, as each growth compiles."""
        needs = list(zip(sizes, self.sizes, strict=True))
        if any(need > room for need, room in needs):
            self.sizes = Sizes(*(max(int(1.35 * need), room) for need, room in needs))

    def minibatch(
        self,
        examples: Sequence[tuple[Graph, np.ndarray]],
        following: Sequence[Graph],
        shares: Sequence[np.ndarray],
        discount: float,
    ) -> Minibatch:
        graphs, labels = zip(*examples, strict=True)
        next_states = None
        self.make_room(self._needs(graphs))
        if discount:
            self.make_room(self._needs(following))
            discounts = self._flat(shares, 0) * np.float32(discount)
            next_states = NextStates(
                graph=self._packed(following),
                owners=self._owners(following),
                transitions=self._owners(graphs),
                discounts=discounts,
            )
        return Minibatch(self._packed(graphs), self._flat(labels, np.nan), next_states)

    def _needs(self, graphs: Sequence[Graph]) -> Sizes:
        return Sizes(*map(sum, zip(*(graph.sizes for graph in graphs), strict=True)))

    def _packed(self, graphs: Sequence[Graph]) -> Graph:
        return padded(joined(graphs), self.sizes)

    def _flat(self, parts: Sequence[np.ndarray], padding: float) -> np.ndarray:
        values = np.concatenate(parts)
        result = np.full(self.sizes.candidates, padding, values.dtype)
        result[: len(values)] = values
        return result

    def _owners(self, graphs: Sequence[Graph]) -> np.ndarray:
        parts = [np.full(len(graph.candidates), i, np.int32) for i, graph in enumerate(graphs)]
        return self._flat(parts, NOWHERE)


class StackingPadder(Padder):
    """Keeps the graphs apart on a leading axis, each at the padded size."""

    def _needs(self, graphs: Sequence[Graph]) -> Sizes:
        return largest(graphs)

    def _packed(self, graphs: Sequence[Graph]) -> Graph:
        return stacked(graphs, self.sizes, len(graphs))

    def _flat(self, parts: Sequence[np.ndarray], padding: float) -> np.ndarray:
        result = np.full((len(parts), self.sizes.candidates), padding, parts[0].dtype)
        for line, part in zip(result, parts, strict=True):
            line[: len(part)] = part
        return result.ravel()


def padder_for(reads_whole_graph: bool, batch_size: int) -> Padder:
    """A network that reads the whole graph may pool over it, so its graphs must stay apart."""
    if reads_whole_graph:
        return StackingPadder(TYPICAL_GRAPH)
    return Padder(Sizes(*(size * batch_size for size in TYPICAL_GRAPH)))
