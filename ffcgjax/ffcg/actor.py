"""The half of Q-learning that plays. Importing this does not start JAX. P is the pool."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.state import State
from ffcgjax.ffcg.graph import Graph
from ffcgjax.ffcg.policy import Policy
from ffcgjax.learning.replay import Transition
from ffcgjax.learning.settings import Settings


class Played(NamedTuple):
    transition: Transition
    reward: float
    following: State | None  # None at the end of the episode


@dataclass
class Actor(ABC):
    """Plays one episode. A method says here what it picks, what it labels, and by which loss."""

    settings: Settings
    rng: np.random.Generator
    policy: Policy
    run: Run

    @abstractmethod
    def play(self, state: State, graph: Graph) -> Played:
        """Pick, add the picks to the run, and label the candidates."""

    @staticmethod
    def example(
        transition: Transition, settings: Settings, rng: np.random.Generator
    ) -> tuple[Graph, np.ndarray]:
        """The input and the labels [P] to fit, for a sampled transition."""
        return transition.graph, transition.labels

    @staticmethod
    def loss(values: Any, targets: Any) -> Any:
        """[P]. The paper takes the square, but early rewards dwarf the late ones."""
        import optax

        return optax.huber_loss(values, targets)
