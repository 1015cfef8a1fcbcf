"""Selectors that need no training. Candidates come best first."""

from dataclasses import dataclass

import numpy as np

from ffcgjax.colgen.state import State


def add_all(state: State) -> np.ndarray:
    return np.arange(len(state.candidates))


@dataclass(frozen=True)
class Top:
    """The `count` candidates of most negative reduced cost."""

    count: int

    def __call__(self, state: State) -> np.ndarray:
        return np.arange(min(self.count, len(state.candidates)))


def random_subset(state: State) -> np.ndarray:
    """Uniform over the non-empty subsets."""
    while not (chosen := state.rng.random(len(state.candidates)) < 0.5).any():
        pass
    return np.flatnonzero(chosen)
