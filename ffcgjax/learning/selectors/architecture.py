"""A network without its weights: what it reads, and how it runs. Importing this starts no JAX."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from ffcgjax.colgen.state import State
from ffcgjax.learning.selectors.graph import Graph
from ffcgjax.learning.selectors.picks import Picks, Stop


class Kernel(Protocol):
    """A selection on the CPU without JAX, for fixed weights."""

    def __call__(self, graph: Graph, stop: Stop, scorings: int, deadline: float) -> Picks: ...

    def choose(self, state: State, stop: Stop, scorings: int) -> np.ndarray:
        """The positions of the candidates to add, the first pick first."""


class Architecture(ABC):
    """Training, selection and checkpoints reach every network through this. It is hashable."""

    reads_whole_graph: ClassVar[bool] = False
    """Whether it reads every node and the raw values, or only the features within `depth`."""
    has_numba_kernel: ClassVar[bool] = False
    depth: Any = None  # rounds of messages; None for a user's network
    description: Any = None  # of a user's network, for its checkpoint

    @abstractmethod
    def observe(self, state: State) -> Graph:
        """The graph that the network reads for an iteration on the host."""

    @abstractmethod
    def select(self, weights: Any, graph: Graph, stop: Stop, scorings: int) -> Picks:
        """Select columns, in JAX."""

    def select_in_padded(self, weights: Any, graph: Graph, stop: Stop, scorings: int) -> Picks:
        """Select columns in an environment's graph, which has every row and every place."""
        return self.select(weights, graph, stop, scorings)

    @abstractmethod
    def weight_shapes(self) -> dict[str, tuple[int, ...]]: ...

    @abstractmethod
    def initial_weights(self, seed: int) -> dict[str, np.ndarray]: ...

    def reference(self) -> "Architecture":
        """The architecture that runs the same weights by plain Flax and Jraph code."""
        return self

    def numba_kernel(self, weights: Mapping[str, np.ndarray]) -> Kernel:
        """The selection in Numba. Only an architecture that `has_numba_kernel` is asked."""
        raise TypeError(f"{type(self).__name__} has no Numba kernel")

    def refreshed(self) -> "Architecture":
        """A copy that reads anew the globals and closures that were compiled into this one."""
        return self

    def check(self, weights: Any, state: State) -> None:
        """Raise an InputError if the network could not learn from such an iteration."""
        return None


class ValueArchitecture(Architecture):
    """An architecture that gives each candidate a value, which Q-learning can fit."""

    @abstractmethod
    def values(self, weights: Any, graphs: Graph) -> Any:
        """Score all the candidates of a minibatch in JAX, as float32 [P].

        The graphs are stacked if the network reads whole graphs, and else joined into one.
        """


def orthogonal_weights(shapes: Mapping[str, tuple[int, ...]], seed: int) -> dict[str, np.ndarray]:
    """Orthogonal kernels and zero biases. NumPy draws them, since JAX would compile for seconds."""
    rng = np.random.default_rng([seed, 2])
    weights = {}
    for path, shape in sorted(shapes.items()):
        weights[path] = np.zeros(shape, np.float32)
        if path.endswith("kernel"):
            left, _, right = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
            gain = 0.1 if path.startswith("output") else 1
            weights[path][:] = left @ right * gain
    return weights
