"""The replay memory. P is the number of candidates of a transition."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Transition(NamedTuple):
    graph: Any  # a named tuple of arrays
    order: np.ndarray  # int64: the chosen candidates, first pick first
    labels: np.ndarray  # float32 [P]; NaN where a candidate has none
    shares: np.ndarray  # float32 [P] of the next state's value; all 0 in an episode's last step


class Replay:
    """Transitions in the order they happened, so each is followed by its next state."""

    def __init__(self, capacity: int, graph_type: Any) -> None:
        self._capacity, self._graph_type = capacity, graph_type
        self._transitions: list[Transition] = []

    def __len__(self) -> int:
        return len(self._transitions)

    def add_episode(self, episode: Sequence[Transition]) -> None:
        if episode:
            last = episode[-1]._replace(shares=np.zeros_like(episode[-1].shares))
            self._transitions += [*episode[:-1], last]
            del self._transitions[: -self._capacity]

    def sample(self, rng: np.random.Generator, count: int) -> list[tuple[Transition, Any]]:
        """Transitions with their next states. An episode's last has an arbitrary one."""
        kept = self._transitions
        places = rng.integers(len(kept), size=count).tolist()
        return [(kept[place], kept[(place + 1) % len(kept)].graph) for place in places]

    def snapshot(self) -> dict[str, np.ndarray]:
        return to_arrays([(*step.graph, *step[1:]) for step in self._transitions])

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        lines, graph = from_arrays(arrays), self._graph_type
        self._transitions = [Transition(graph(*line[:-3]), *line[-3:]) for line in lines]


def to_arrays(lines: Sequence[tuple[np.ndarray, ...]]) -> dict[str, np.ndarray]:
    """Many tuples of small arrays as one array for each field, and their lengths."""
    arrays = {"lengths": np.array([[len(array) for array in line] for line in lines], np.int64)}
    for index, parts in enumerate(zip(*lines, strict=True)):
        arrays[str(index)] = np.concatenate(parts)
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> list[tuple[np.ndarray, ...]]:
    ends = arrays["lengths"].cumsum(axis=0).T
    fields = [np.split(arrays[str(index)], cuts[:-1]) for index, cuts in enumerate(ends)]
    return list(zip(*fields, strict=True))
