"""Three ways to run a steering policy through one solve on the host. Only the first needs no JAX.

Axes: R rows, N columns of the master, F features.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ffcg_kernels.steering import host
from ffcg_kernels.steering.layout import FEATURES, OFFSET_UNIT
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.steering_state import SteeringState

if TYPE_CHECKING:
    from ffcgjax.steering.features import Inputs
    from ffcgjax.steering.network import JaxPolicy

_NO_POINT = np.zeros(0)
_LEAST_ROWS = 64  # after padding
_LEAST_COLUMNS = 256
_LEAST_ENTRIES = 16


def guess_or_default(guess: np.ndarray | None, lower: np.ndarray) -> np.ndarray:
    """Return the guess, [R]. Without one, all rows that must be covered count alike."""
    return np.where(lower > 0, 1.0, 0.0) if guess is None else guess


class KernelEngine:
    """The features and our network, in one call of a Numba kernel."""

    def __init__(self, mixture: np.ndarray, hidden: np.ndarray) -> None:
        self._mixture = mixture
        self._hidden = hidden
        self.memory: host.Memory | None = None

    def __call__(self, state: SteeringState) -> np.ndarray:
        if self.memory is None:
            guess = guess_or_default(state.guess, state.rows.lower)
            self.memory = host.Memory.first(guess, state.rows.sides)
        duals = state.duals
        columns = state.columns
        candidates = state.last_candidates
        last_point = _NO_POINT if state.last_point is None else state.last_point
        best_point = _NO_POINT if state.best_point is None else state.best_point
        last_yield = math.nan if state.last_yield is None else state.last_yield
        point = np.empty(len(duals))
        is_trusted = host.steer(
            *self.memory,
            (duals, last_point, best_point),
            (columns.starts, columns.rows, columns.values, columns.costs),
            state.primal,
            candidates.rows,
            (float(state.objective), float(state.lower_bound), last_yield, len(candidates.costs)),
            self._mixture,
            self._hidden,
            point,
        )
        return point if is_trusted else duals


class ModuleEngine:
    """The features and the smoothing from the kernel, and the correction from any Flax module."""

    def __init__(
        self,
        mixture: np.ndarray,
        hidden: np.ndarray,
        policy: "JaxPolicy",
        weights: Mapping[str, np.ndarray],
    ) -> None:
        self._smoothing = KernelEngine(mixture, hidden)
        self._policy = policy
        self._weights = weights

    def __call__(self, state: SteeringState) -> np.ndarray:
        import jax

        from ffcgjax.steering.network import corrections

        point = self._smoothing(state)
        memory = self._smoothing.memory
        if point is state.duals or memory is None:
            return point
        count = len(point)
        features = np.zeros((bucket(count, _LEAST_ROWS), FEATURES), np.float32)
        features[:count] = memory.features.T
        # One small call for each iteration would only wait for an accelerator.
        with jax.default_device(_host_device()):
            key = self._policy, len(features)
            answer = corrections(key, self._weights, features, policy=self._policy)
        step = memory.scalars[host.TRUST] * OFFSET_UNIT * memory.lines[host.SCALE]
        return np.asarray(point + step * np.asarray(answer)[:count])


class ReferenceEngine:
    """The plain forms in JAX and Flax, as the device runs them."""

    def __init__(self, policy: "JaxPolicy", weights: Mapping[str, np.ndarray]) -> None:
        self._policy = policy
        self._weights = weights
        self._memory: Any = None

    def __call__(self, state: SteeringState) -> np.ndarray:
        import jax

        from ffcgjax.steering import network
        from ffcgjax.steering.features import Memory

        with jax.enable_x64(True), jax.default_device(_host_device()):
            inputs = inputs_of(state)
            if self._memory is None:
                self._memory = Memory.first(len(inputs.duals), np.float64)
            key = self._policy, len(inputs.duals), inputs.rows.shape
            self._memory, point = network.point(
                key, self._weights, self._memory, inputs, policy=self._policy
            )
        return np.asarray(point)[: len(state.duals)]


def inputs_of(state: SteeringState) -> "Inputs":
    """Return the state as NumPy arrays, padded to a few sizes."""
    from ffcgjax.steering.features import Inputs

    count = len(state.duals)
    row_count = bucket(count, _LEAST_ROWS)
    columns = state.columns
    shape = (
        bucket(len(columns), _LEAST_COLUMNS, 4),
        bucket(int(columns.sizes.max(initial=0)), _LEAST_ENTRIES, 4),
    )

    def padded(values: np.ndarray | None, size: int = row_count) -> Any:
        return np.full(size, np.nan) if values is None else np.pad(values, (0, size - len(values)))

    places = columns.owners, np.arange(len(columns.rows)) - columns.starts[columns.owners]
    rows = np.zeros(shape, np.int32)
    rows[places] = columns.rows
    values = np.zeros(shape)
    values[places] = columns.values
    arrays: dict[str, Any] = {
        "guess": padded(guess_or_default(state.guess, state.rows.lower)),
        "sides": padded(state.rows.sides),
        "row_mask": np.arange(row_count) < count,
        "duals": padded(state.duals),
        "objective": np.float64(state.objective),
        "lower_bound": np.float64(state.lower_bound),
        "rows": rows,
        "values": values,
        "costs": padded(columns.costs, shape[0]),
        "primal": padded(state.primal, shape[0]),
        "last_point": padded(state.last_point),
        "best_point": padded(state.best_point),
        "last_entries": np.bincount(state.last_candidates.rows, minlength=row_count).astype(float),
        "last_count": np.float64(len(state.last_candidates)),
        "last_yield": np.float64(np.nan if state.last_yield is None else state.last_yield),
    }
    return Inputs(**arrays)


def _host_device() -> Any:
    """Return JAX's CPU, or None for its own choice where it has been told to start no CPU."""
    import jax

    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None
