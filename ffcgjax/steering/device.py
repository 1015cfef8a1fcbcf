"""A steering policy as the device's loop takes it. Importing this starts JAX. Axes: R rows."""

import hashlib
from dataclasses import dataclass, field
from typing import Self

import jax.numpy as jnp
from jax import Array

from ffcgjax.colgen.device.masters import Solution
from ffcgjax.colgen.device.steerer import SteeredState
from ffcgjax.colgen.device.types import Rows
from ffcgjax.learning.weights import Weights
from ffcgjax.steering.features import Inputs, Memory
from ffcgjax.steering.network import JaxPolicy
from ffcgjax.steering.policy import SteeringPolicy


@dataclass(frozen=True)
class DevicePolicy:
    """Shows an environment's state to a policy.

    Batches and training leave the weights out and pass them to each call, so that one programme
    serves all weights.
    """

    policy: JaxPolicy
    weights: Weights = field(default_factory=dict, compare=False, repr=False)
    digest: str = ""  # of the weights, in whose place it is compared

    @classmethod
    def with_weights_of(cls, steering: SteeringPolicy) -> Self:
        policy, weights = steering.on_device()
        content = b"".join(weights[path].tobytes() for path in sorted(weights))
        return cls(policy, weights, hashlib.sha256(content).hexdigest())

    def first_memory(self, rows: Rows) -> Memory:
        return Memory.first(len(rows.sides), rows.sides.dtype)

    def __call__(
        self, weights: Weights, state: SteeredState, solution: Solution
    ) -> tuple[Memory, Array]:
        """Return the next memory, and the point to price at, [R]."""
        course = state.course
        columns = state.columns
        is_real = columns.held & ~state.is_penalty
        inputs = Inputs(
            guess=course.guess,
            sides=state.rows.sides,
            row_mask=state.row_mask,
            duals=solution.duals,
            objective=solution.objective,
            lower_bound=state.lower_bound,
            rows=columns.rows,
            values=jnp.where(is_real[:, None], columns.values, 0),
            costs=jnp.where(is_real, columns.costs, 0),
            primal=solution.primal,
            last_point=course.last_point,
            best_point=course.best_point,
            last_entries=course.last_entries,
            last_count=course.last_count,
            last_yield=course.last_yield,
        )
        return self.policy(weights, course.memory, inputs)
