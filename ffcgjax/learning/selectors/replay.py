"""The replay memory. P is the number of candidates of a transition."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ffcgjax.learning.selectors.graph import Graph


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

    def snapshot(self) -> dict[str, np.ndarray]:
        return to_arrays([(*step.graph.parts, *step[1:]) for step in self._transitions])

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        lines = from_arrays(arrays)
        self._transitions = [Transition(Graph(*line[:-3]), *line[-3:]) for line in lines]


def to_arrays(lines: Sequence[tuple[np.ndarray, ...]]) -> dict[str, np.ndarray]:
    """Many tuples of small arrays as one array for each field, and their lengths."""
    arrays = {"lengths": np.array([[len(array) for array in line] for line in lines], np.int64)}
    for index, parts in enumerate(zip(*lines, strict=True)):
        arrays[str(index)] = np.concatenate(parts)
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> list[tuple[np.ndarray, ...]]:
    """The tuples that `to_arrays` was given."""
    all_ends = arrays["lengths"].cumsum(axis=0).T
    fields = [np.split(arrays[str(index)], ends[:-1]) for index, ends in enumerate(all_ends)]
    return list(zip(*fields, strict=True))
