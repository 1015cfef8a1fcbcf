"""A trained network or the smoothing rule, as a steering. Importing this does not start JAX.

Axes: R rows, F features, H hidden units.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ffcg_kernels.steering.layout import FEATURES, POINTS, ROW_FEATURES
from ffcgjax.colgen.clock import compiling
from ffcgjax.colgen.compiled import Static
from ffcgjax.colgen.steering_state import Steering, SteeringState
from ffcgjax.steering.engines import KernelEngine, ModuleEngine, ReferenceEngine

if TYPE_CHECKING:
    from ffcgjax.steering.network import JaxPolicy

START_SHARES = 0.1, 0.12, 0.06, 0.18, 0.0
"""The smoothing that a network corrects. Stored weights depend on it, so it must not change."""


@dataclass(frozen=True, eq=False)
class SteeringPolicy:
    """A trained network that chooses the duals at which to price. `load` returns one.

    Pass it as `steering`, or call it on a `SteeringState`. The members that are not listed here
    are private.

    Attributes:
        name: `steering`, or `learned` for the shipped weights.
        kind: of the problems that it was trained on.
    """

    weights: Mapping[str, np.ndarray] = field(repr=False)  # none for smoothing alone
    width: int = 0
    depth: int = 1
    network: Any = None  # a user's Flax module, in place of the width and the depth
    # Of the duals, their fast and slow means, the last point and the best point.
    shares: tuple[float, ...] = START_SHARES
    engine: str = "numba"  # or `reference`
    name: str = "steering"
    kind: str | None = None

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, state: SteeringState) -> np.ndarray:
        """Return the duals to price at, `[R]`. Call it in every iteration, since it remembers."""
        engine, last_state, point = state.memory.get(self) or (self.for_run(), None, None)
        if state is not last_state:
            point = engine(state)
            state.memory[self] = engine, state, point
        return point  # type: ignore[return-value]

    def for_run(self) -> Steering:
        """Return the steering function for one solve, with a fresh memory."""
        if self.engine == "reference":
            return ReferenceEngine(*self.on_device())
        if self.network is None and self.depth == 1:
            return KernelEngine(*self._kernel_weights)
        return ModuleEngine(*self._kernel_weights, *self.on_device())

    def on_device(self) -> tuple["JaxPolicy", dict[str, np.ndarray]]:
        """Return the policy as a pure function in JAX, and the weights to give it."""
        return self._in_jax, dict(self.weights)

    def with_weights(self, weights: Mapping[str, np.ndarray]) -> "SteeringPolicy":
        """Return this policy with other weights. A user's module is not checked again."""
        other = replace(self, weights=weights)
        if "_in_jax" in vars(self):
            vars(other)["_in_jax"] = self._in_jax
        return other

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shapes of its weights. Ours are written out, so that loading starts no JAX."""
        if self.network is not None:
            return self._in_jax.weight_shapes()
        shapes: dict[str, tuple[int, ...]] = {
            "mixture/bias": (ROW_FEATURES,),
            "mixture/kernel": (FEATURES - ROW_FEATURES, ROW_FEATURES),
            "output/kernel": (self.width, 1),
        }
        for layer in range(self.depth):
            shapes[f"hidden_{layer}/kernel"] = self.width if layer else FEATURES, self.width
        return shapes

    def initial_weights(self, seed: int) -> dict[str, np.ndarray]:
        """Return weights to train from. Ours correct nothing at first."""
        if self.network is not None:
            return self._in_jax.initial_weights(seed)
        rng = np.random.default_rng([seed, 2])
        weights = {
            path: np.zeros(shape, np.float32) for path, shape in self.weight_shapes().items()
        }
        for path, array in weights.items():
            if path.startswith("hidden"):
                array[:] = rng.normal(0, len(array) ** -0.5, array.shape)
        return weights

    @cached_property
    def _in_jax(self) -> "JaxPolicy":
        with compiling():
            from ffcgjax.steering.network import JaxPolicy, SteeringNetwork

            if self.network is not None:
                return JaxPolicy.of_users(self.shares, self.network)
        module = Static(SteeringNetwork(self.width, self.depth)) if self.width else None
        return JaxPolicy(self.shares, module)

    @cached_property
    def _kernel_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's `mixture` and `hidden`. They only smooth if JAX must run the network."""
        mixture = np.zeros((1 + FEATURES - ROW_FEATURES, ROW_FEATURES))
        mixture[0, :POINTS] = self.shares
        if self.network is not None or self.depth > 1 or not self.width:
            return mixture, np.zeros((0, FEATURES + 1))
        weights = self.weights
        mixture[0] += weights["mixture/bias"]
        mixture[1:] = weights["mixture/kernel"]
        hidden = np.hstack([weights["hidden_0/kernel"].T, weights["output/kernel"]])
        return mixture, np.ascontiguousarray(hidden, np.float64)

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, since what JAX has made of them cannot be pickled."""
        return {item.name: getattr(self, item.name) for item in fields(self)}


SMOOTHING = SteeringPolicy({}, shares=(0.1, 0.12, 0.06, 0.18, 0.0), name="smoothing")
"""Our best rule without learning: a fixed mixture of the guess, the duals and earlier points."""
