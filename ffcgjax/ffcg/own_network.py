"""Any Flax module as the Q-network, by the plain forms of the graph and of Algorithm 1."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import partial
from typing import Any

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
from ffcgjax.ffcg.architecture import Architecture, QArchitecture
from ffcgjax.ffcg.backends.padding import bucket_sizes, empty_graph, padded
from ffcgjax.ffcg.graph import FullGraph, Sizes, graph_of
from ffcgjax.ffcg.network import QNetwork, q_values, to_jraph
from ffcgjax.ffcg.picks import Picks, Stop
from ffcgjax.learning.identity import Snapshot
from ffcgjax.learning.weights import Weights

_EXAMPLE_SIZES = Sizes(5, 7, 10, 17, 19), Sizes(6, 9, 11, 18, 21)


def architecture_of(network: Any) -> Architecture:
    """Ours gets its quick backends. Raises an InputError for what cannot be a Q-network."""
    if not isinstance(network, nn.Module):
        hint = f": pass {network.__name__}()" if isinstance(network, type) else ""
        raise InputError(f"a network is an instance of flax.linen.Module, not {network!r}{hint}")
    if type(network) is QNetwork and network.dtype == jnp.float32:
        return QArchitecture(network.width, network.depth)
    architecture = FlaxArchitecture(Snapshot(network))
    architecture.weight_shapes()
    return architecture


@dataclass(frozen=True)
class FlaxArchitecture(Architecture):
    module: Static
    graph_type = FullGraph

    @property
    def description(self) -> str:
        """Its class, with the fields that are plain values."""
        return _described(self.module.value)

    def refreshed(self) -> Architecture:
        return FlaxArchitecture(Snapshot(self.module.value))

    def observe(self, state: State) -> FullGraph:
        return graph_of(state)

    def values(self, weights: Weights, graphs: FullGraph) -> Any:
        """One graph at a time, so that a network may pool over all nodes."""
        return jax.vmap(partial(q_values, self.module.value, weights))(graphs).ravel()

    def select(self, weights: Weights, graph: FullGraph, stop: Stop, scorings: int) -> Picks:
        def values(graph: FullGraph) -> jax.Array:  # finite, so that the forced pick is made
            return jnp.nan_to_num(q_values(self.module.value, weights, graph))

        return selection.select(values, graph, stop, scorings)

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes, others = map(self._traced, _EXAMPLE_SIZES)
        if not shapes or shapes != others:
            cause = "depend on the size of the graph" if shapes else "are missing"
            raise InputError(f"the parameters of the network {self.description} {cause}")
        return shapes

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        graph = empty_graph(_EXAMPLE_SIZES[0], kind=FullGraph)
        variables = jax.jit(lambda key: self.module.value.init(key, to_jraph(graph)))(
            jax.random.key(seed)
        )
        return {path: np.asarray(leaf, np.float32) for path, leaf in _flat(variables).items()}

    def check(self, weights: Weights, state: State) -> None:
        """On a real round: its values must be finite, and should not depend on the padding."""
        graph, values = graph_of(state), jax.jit(partial(q_values, self.module.value))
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
        """The shapes of its parameters, once its output has the right one."""
        name, nodes = self.description, sum(sizes[:3]) + 1

        def init(graph: FullGraph) -> Any:
            variables = self.module.value.init(jax.random.key(0), to_jraph(graph))
            try:
                return self.module.value.apply(variables, to_jraph(graph), mutable=True)
            except InvalidRngError:
                cause = "draws random numbers, as dropout does, but must be deterministic"
                raise InputError(f"the network {name} {cause}") from None

        output, variables = jax.eval_shape(init, empty_graph(sizes, kind=FullGraph))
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


def _described(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, type):  # a module, or its configuration
        unset = ("parent", "name") if isinstance(value, nn.Module) else ()
        names = [item.name for item in fields(value) if item.name not in unset]
        settings = ", ".join(f"{name}={_described(getattr(value, name))}" for name in names)
        return f"{type(value).__name__}({settings})"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_described, value))}]"
    if isinstance(value, Mapping):
        items = sorted(f"{_described(key)}: {_described(own)}" for key, own in value.items())
        return f"{{{', '.join(items)}}}"
    if isinstance(value, partial):
        return f"partial{_described([value.func, *value.args, value.keywords])}"
    if value is None or isinstance(value, int | float | str | np.generic | np.dtype | Enum):
        return str(value)
    return str(getattr(value, "__name__", type(value).__name__))
