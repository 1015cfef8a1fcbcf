"""The steering network in Flax, and what runs any such module. Axes: R rows, F features.

By default the host runs ours at depth one through `ffcg_kernels.steering.host`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax.errors import FlaxError
from flax.traverse_util import flatten_dict
from jax import Array

from ffcg_kernels.steering.layout import FEATURES, POINTS, ROW_FEATURES
from ffcgjax.colgen.compiled import Compiled, Static
from ffcgjax.errors import InputError
from ffcgjax.learning.description import described
from ffcgjax.learning.identity import Snapshot
from ffcgjax.learning.weights import Weights, apply
from ffcgjax.steering.features import Inputs, Memory, steered

_EXAMPLE_ROWS = 8, 13


class SteeringNetwork(nn.Module):
    """From each row's features, `[R, F]`, to a correction of the smoothed point there, `[R]`.

    One part mixes the row's features in shares that depend on the stage of the solve. Hidden layers
    add what no mixture can.
    """

    width: int = 8
    depth: int = 1

    @nn.compact
    def __call__(self, features: Array) -> Array:
        chex.assert_shape(features, (None, FEATURES))
        of_row = features[:, :ROW_FEATURES]
        of_iteration = features[:, ROW_FEATURES:]
        shares = nn.Dense(ROW_FEATURES, name="mixture")(of_iteration)
        hidden = features
        for layer in range(self.depth):
            hidden = nn.soft_sign(nn.Dense(self.width, False, name=f"hidden_{layer}")(hidden))
        return (shares * of_row).sum(1) + nn.Dense(1, False, name="output")(hidden)[:, 0]


@dataclass(frozen=True)
class JaxPolicy:
    """A policy as a pure, hashable function of its weights: smoothing, plus a module's correction.

    Attributes:
        shares: of the first features, the points, in the smoothed point.
        module: a Flax module, or None for smoothing alone.
    """

    shares: tuple[float, ...]
    module: Static | None

    @classmethod
    def of_users(cls, shares: tuple[float, ...], module: Any) -> Self:
        """Wrap a user's module. Raises an InputError for what cannot steer."""
        if not isinstance(module, nn.Module):
            hint = f": pass {module.__name__}()" if isinstance(module, type) else ""
            raise InputError(f"a network is an instance of flax.linen.Module, not {module!r}{hint}")
        policy = cls(shares, Snapshot(module))
        policy.weight_shapes()
        return policy

    def __call__(self, weights: Weights, memory: Memory, inputs: Inputs) -> tuple[Memory, Array]:
        """Return the next memory, and the point to price at, [R]."""

        def offsets(features: Array) -> Array:
            smoothed = (features[:, :POINTS] * jnp.asarray(self.shares, features.dtype)).sum(1)
            return smoothed + self.corrections(weights, features)

        return steered(offsets, memory, inputs)

    def corrections(self, weights: Weights, features: Array) -> Array:
        """Return the module's answer, float32 [R]."""
        if self.module is None:
            return jnp.zeros(len(features), jnp.float32)
        answer = apply(self.module.value, weights, features.astype(jnp.float32))
        return jnp.reshape(answer, len(features))

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        assert self.module is not None
        features = np.zeros((_EXAMPLE_ROWS[0], FEATURES), np.float32)
        variables = jax.jit(self.module.value.init)(jax.random.key(seed), features)
        arrays = flatten_dict(variables["params"], sep="/")
        return {path: np.asarray(array, np.float32) for path, array in arrays.items()}

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shapes of the module's parameters, after a check of what it answers."""
        assert self.module is not None
        shapes, others = (_traced(self.module.value, rows) for rows in _EXAMPLE_ROWS)
        if not shapes or shapes != others:
            cause = "depend on the number of rows" if shapes else "are missing"
            name = described(self.module.value)
            raise InputError(f"the parameters of the network {name} {cause}")
        return shapes


def _traced(module: Any, rows: int) -> dict[str, tuple[int, ...]]:
    name = described(module)
    features = jax.ShapeDtypeStruct((rows, FEATURES), jnp.float32)
    rule = f"a steering network takes [rows, {FEATURES}] features to [rows] numbers"
    try:
        answer, variables = jax.eval_shape(module.init_with_output, jax.random.key(0), features)
        jax.eval_shape(module.apply, variables, features)  # without a key, as in a solve
    except (AttributeError, FlaxError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{rule}, but {name} fails on those: {error}") from error
    if (shape := getattr(answer, "shape", None)) not in ((rows,), (rows, 1)):
        raise InputError(f"{rule}, but {name} gives the shape {shape} for {rows} rows")
    if others := set(variables) - {"params"}:
        raise InputError(f"the network {name} has {', '.join(sorted(others))}; only params train")
    parameters = flatten_dict(variables.get("params", {}), sep="/")
    return {path: leaf.shape for path, leaf in parameters.items()}


@Compiled
@partial(jax.jit, static_argnames="policy")
def corrections(weights: Weights, features: Array, *, policy: JaxPolicy) -> Array:
    return policy.corrections(weights, features)


@Compiled
@partial(jax.jit, static_argnames="policy")
def point(weights: Weights, memory: Memory, inputs: Inputs, *, policy: JaxPolicy) -> Any:
    return policy(weights, memory, inputs)
