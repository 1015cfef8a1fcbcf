"""The plain graph, a Flax module and the plain Algorithm 1, put together.

`engine="reference"` runs the paper's network this way, and a user's network always runs this way.
"""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax.errors import InvalidRngError
from flax.traverse_util import flatten_dict

from ffcgjax.colgen.compiled import Static
from ffcgjax.colgen.state import State
from ffcgjax.errors import InputError
from ffcgjax.ffcg import selection
from ffcgjax.ffcg.graph import graph_of
from ffcgjax.ffcg.network import q_values
from ffcgjax.learning.description import described
from ffcgjax.learning.identity import Snapshot
from ffcgjax.learning.selectors.architecture import ValueArchitecture
from ffcgjax.learning.selectors.graph import Graph, Sizes
from ffcgjax.learning.selectors.jraph_graph import to_jraph
from ffcgjax.learning.selectors.padding import bucket_sizes, empty_graph, padded
from ffcgjax.learning.selectors.picks import Picks, Stop
from ffcgjax.learning.weights import Weights

_EXAMPLE_SIZES = Sizes(5, 7, 10, 17, 19), Sizes(6, 9, 11, 18, 21)


@dataclass(frozen=True)
class FlaxArchitecture(ValueArchitecture):
    """Any Flax module as the Q-network. It scores the whole graph again after each pick."""

    module: Static
    reads_whole_graph = True

    @classmethod
    def checked(cls, network: Any) -> Self:
        """Wrap a user's network. Raises an InputError for what cannot be a Q-network."""
        if not isinstance(network, nn.Module):
            hint = f": pass {network.__name__}()" if isinstance(network, type) else ""
            cause = f"a network is an instance of flax.linen.Module, not {network!r}"
            raise InputError(cause + hint)
        architecture = cls(Snapshot(network))
        architecture.weight_shapes()
        return architecture

    @property
    def description(self) -> str:
        return described(self.module.value)

    def refreshed(self) -> ValueArchitecture:
        return FlaxArchitecture(Snapshot(self.module.value))

    def observe(self, state: State) -> Graph:
        return graph_of(state)

    def values(self, weights: Weights, graphs: Graph) -> Any:
        """Score one graph at a time, so that a network may pool over all nodes."""
        return jax.vmap(partial(q_values, self.module.value, weights))(graphs).ravel()

    def select(self, weights: Weights, graph: Graph, stop: Stop, scorings: int) -> Picks:
        def values(graph: Graph) -> jax.Array:  # finite, so that the forced pick is made
            return jnp.nan_to_num(q_values(self.module.value, weights, graph))

        return selection.select(values, graph, stop, scorings)

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes, others = map(self._traced, _EXAMPLE_SIZES)
        if not shapes or shapes != others:
            cause = "depend on the size of the graph" if shapes else "are missing"
            raise InputError(f"the parameters of the network {self.description} {cause}")
        return shapes

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        graph = empty_graph(_EXAMPLE_SIZES[0], has_raw_values=True)
        init = jax.jit(lambda key: self.module.value.init(key, to_jraph(graph)))
        variables = init(jax.random.key(seed))
        return {path: np.asarray(leaf, np.float32) for path, leaf in _flat(variables).items()}

    def check(self, weights: Weights, state: State) -> None:
        """Refuse values that are not finite, and warn of values that depend on the padding."""
        graph = graph_of(state)
        values = jax.jit(partial(q_values, self.module.value))
        sizes = bucket_sizes([graph])
        roomier = Sizes(*(size + size // 2 for size in sizes))
        usual, other = (
            np.asarray(values(weights, padded(graph, own)))[: len(graph.candidates)]
            for own in (sizes, roomier)
        )
        if not np.isfinite(usual).all():
            cause = "gives values that are not finite, and so its loss is not finite"
            raise InputError(f"the network {self.description} {cause}")
        if not np.allclose(usual, other, rtol=0, atol=1e-3 * np.abs(usual).max()):
            cause = 'change with the padding: leave out the nodes where `nodes["mask"]` is false'
            warnings.warn(f"the values of the network {self.description} {cause}", stacklevel=1)

    def _traced(self, sizes: Sizes) -> dict[str, tuple[int, ...]]:
        """The shapes of the parameters for a graph of these sizes. It checks the output too."""
        name = self.description
        nodes = sizes.rows + sizes.columns + sizes.candidates + 1

        def init(graph: Graph) -> Any:
            variables = self.module.value.init(jax.random.key(0), to_jraph(graph))
            try:
                return self.module.value.apply(variables, to_jraph(graph), mutable=True)
            except InvalidRngError:
                cause = "draws random numbers, as dropout does, but must be deterministic"
                raise InputError(f"the network {name} {cause}") from None

        output, variables = jax.eval_shape(init, empty_graph(sizes, has_raw_values=True))
        if (shape := getattr(output, "shape", type(output).__name__)) != (nodes,):
            raise InputError(
                f"the network {name} must return one value for each node, of shape [nodes]: "
                f"for {nodes} nodes it returned {shape}"
            )
        if others := sorted(set(variables) - {"params"}):
            raise InputError(f"the network {name} may keep only `params`, and not {others}")
        return {path: leaf.shape for path, leaf in _flat(variables).items()}


def _flat(variables: Any) -> dict[str, Any]:
    return dict(flatten_dict(nn.meta.unbox(variables.get("params", {})), sep="/"))
