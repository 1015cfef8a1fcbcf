"""Sampled transitions as one padded graph. P counts the candidates of all, padding included."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.ffcg.backends.padding import joined, padded
from ffcgjax.ffcg.graph import NOWHERE, Graph, Sizes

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
    """Keeps the one padded size of a run's minibatches."""

    def __init__(self, batch_size: int) -> None:
        self.sizes = Sizes(*(size * batch_size for size in TYPICAL_GRAPH))

    def make_room(self, sizes: Sizes) -> None:
        """Grow to hold these: on all axes at once and amply, as each growth compiles."""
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
        now, next_states = joined(graphs), None
        self.make_room(now.sizes)
        if discount:
            self.make_room((later := joined(following)).sizes)
            discounts = self._flat(shares, 0) * np.float32(discount)
            owners = self._owners(following), self._owners(graphs)
            next_states = NextStates(padded(later, self.sizes), *owners, discounts)
        return Minibatch(padded(now, self.sizes), self._flat(labels, np.nan), next_states)

    def _flat(self, parts: Sequence[np.ndarray], padding: float) -> np.ndarray:
        values = np.concatenate(parts)
        result = np.full(self.sizes.candidates, padding, values.dtype)
        result[: len(values)] = values
        return result

    def _owners(self, graphs: Sequence[Graph]) -> np.ndarray:
        parts = [np.full(len(graph.candidates), i, np.int32) for i, graph in enumerate(graphs)]
        return self._flat(parts, NOWHERE)
