"""A Flax module's parameters as arrays by path, as in `rounds_0/message/kernel`."""

from collections.abc import Callable, Mapping
from typing import Any

import flax.linen as nn
import jax
from flax.traverse_util import flatten_dict, unflatten_dict

Weights = Mapping[str, Any]


def apply(
    network: nn.Module,
    weights: Weights,
    *arguments: Any,
    method: str | Callable[..., Any] = "__call__",
) -> Any:
    return network.apply({"params": unflatten_dict(weights, sep="/")}, *arguments, method=method)


def shapes_of(network: nn.Module, example: Any) -> dict[str, tuple[int, ...]]:
    variables = jax.eval_shape(lambda: network.init(jax.random.key(0), example))
    return {path: leaf.shape for path, leaf in flatten_dict(variables["params"], sep="/").items()}
