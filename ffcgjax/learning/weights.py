"""A Flax module's parameters as arrays by path, as in `rounds_0/message/kernel`."""

from collections.abc import Callable, Mapping
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

Weights = Mapping[str, Any]
Shapes = Mapping[str, tuple[int, ...]]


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


def orthogonal_weights(shapes: Shapes, seed: int) -> dict[str, np.ndarray]:
    """Orthogonal kernels and zero biases. NumPy draws them, since JAX would compile for seconds."""
    rng, weights = np.random.default_rng([seed, 2]), {}
    for path, shape in sorted(shapes.items()):
        weights[path] = np.zeros(shape, np.float32)
        if path.endswith("kernel"):
            left, _, right = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
            weights[path][:] = left @ right * (0.1 if path.startswith("output") else 1)
    return weights
