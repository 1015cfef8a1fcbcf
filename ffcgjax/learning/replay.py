"""The replay memory. P is the number of candidates of a transition."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ffcgjax.learning.graph import Graph


class Transition(NamedTuple):
    graph: Graph
    order: np.ndarray  # int64: the chosen candidates, first pick first
    labels: np.ndarray  # float32 [P]; NaN where a candidate has none
    shares: np.ndarray  # float32 [P] of the next state's value; all 0 in an episode's last step


class Replay:
    """Transitions in the order they happened, so each is followed by its next state."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._transitions: list[Transition] = []

    def __len__(self) -> int:
        return len(self._transitions)

    def add_episode(self, episode: Sequence[Transition]) -> None:
        if episode:
            last = episode[-1]._replace(shares=np.zeros_like(episode[-1].shares))
            self._transitions += [*episode[:-1], last]
            del self._transitions[: -self._capacity]

    def sample(self, rng: np.random.Generator, count: int) -> list[tuple[Transition, Graph]]:
        """Transitions with their next states. An episode's last has an arbitrary one."""
        kept = self._transitions
        places = rng.integers(len(kept), size=count).tolist()
        return [(kept[place], kept[(place + 1) % len(kept)].graph) for place in places]

    def to_arrays(self) -> dict[str, np.ndarray]:
        lines = [(*transition.graph, *transition[1:]) for transition in self._transitions]
        arrays = {"lengths": np.array([[len(array) for array in line] for line in lines])}
        for index, parts in enumerate(zip(*lines, strict=True)):
            arrays[str(index)] = np.concatenate(parts)
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        ends = arrays["lengths"].cumsum(axis=0).T
        fields = [np.split(arrays[str(index)], cuts[:-1]) for index, cuts in enumerate(ends)]
        count = len(Graph._fields)
        self._transitions = [
            Transition(Graph(*line[:count]), *line[count:]) for line in zip(*fields, strict=True)
        ]
