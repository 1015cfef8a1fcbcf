"""The three functions by which methods of Q-learning differ. Importing this does not start JAX.

P is the number of candidates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.learning.selectors.replay import Transition
from ffcgjax.learning.settings import Settings

Played = tuple[list[Transition], float]
"""The transitions of an episode, and its total reward."""
Example = tuple[Graph, np.ndarray]
"""The network's input, and the labels to fit: float32 [P], NaN where there is none."""


def before_picks(transition: Transition, settings: Settings, rng: np.random.Generator) -> Example:
    """The transition's graph and labels as they were stored."""
    return transition.graph, transition.labels


def huber_loss(values: Any, targets: Any) -> Any:
    """The loss of each candidate, [P]. With the paper's square, early rewards dwarf late ones."""
    import optax

    return optax.huber_loss(values, targets)


class Actor(NamedTuple):
    """What a method picks, what it labels, and by which loss.

    Attributes:
        play: solves one instance to its end, and labels the candidates of each iteration.
        example: gives what to fit for a transition that was sampled from the replay memory.
        loss: from the network's values and their targets to a loss for each, in JAX.
    """

    play: Callable[[Run, Policy, Settings, np.random.Generator], Played]
    example: Callable[[Transition, Settings, np.random.Generator], Example] = before_picks
    loss: Callable[[Any, Any], Any] = huber_loss
