"""What an environment takes and gives. Every record is a pytree.

Axes: R rows, N places for the master's columns, P for candidates, W entries of a column.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

PENALTY = 10.0
"""The cost of missing a row by one, in typical columns."""


class Status(IntEnum):
    RUNNING = 0
    OPTIMAL = 1
    """Exact pricing found no improving column at a checked basis, in the dtype of the data."""
    UNPROVED = 2
    """A heuristic found no improving column, or the duals were inexact. Some may exist."""
    UNCOVERED = 3
    """Likewise, and the master still pays a penalty: no feasible solution was found."""
    OUT_OF_ROUNDS = 4
    OUT_OF_PIVOTS = 5
    OUT_OF_ROOM = 6
    """The picks did not fit beside the basic columns."""
    FAILED = 7
    """The master lost its accuracy, or met numbers that are not finite."""


class StepType(IntEnum):
    FIRST = 0
    MID = 1
    LAST = 2


class TimeStep(NamedTuple):
    step_type: Array  # int8, a `StepType`
    reward: Array
    discount: Array  # 0 at the end, unless a limit cut the episode short
    observation: Any
    extras: dict[str, Array]

    def first(self) -> Array:
        return self.step_type == StepType.FIRST

    def mid(self) -> Array:
        return self.step_type == StepType.MID

    def last(self) -> Array:
        return self.step_type == StepType.LAST


class Columns(NamedTuple):
    """Of one width. A value of 0 is padding, and so is a place that is not `held`."""

    rows: Array  # int32 [N, W]
    values: Array  # [N, W]
    costs: Array  # [N]
    features: Array  # [N]
    held: Array  # bool [N]

    def reduced_costs(self, duals: Array) -> Array:
        return self.costs - (self.values * duals[self.rows]).sum(1)

    @classmethod
    def best_of(
        cls, matrix: Array, costs: Array, duals: Array, tolerance: Array, pool: int
    ) -> "Columns":
        """The `pool` lines of a [K, R] matrix of least reduced cost, held where they improve.

        Their width is R.
        """
        matrix, costs = matrix.astype(duals.dtype), costs.astype(duals.dtype)
        gains = jnp.pad((matrix * duals).sum(1) - costs, (0, pool), constant_values=-jnp.inf)
        gains, best = jax.lax.top_k(gains, pool)
        rows, costs = jnp.indices((pool, len(duals)), jnp.int32)[1], costs[best]
        return cls(rows, matrix[best], costs, jnp.zeros_like(costs), gains > tolerance)


class Rows(NamedTuple):
    sides: Array  # [R]; 0 in the padding
    signs: Array  # [R] of the slacks: -1 for a ≥ row, 1 for a ≤ row, 0 for an equation
    unit: Array  # a typical column's cost


class Start(NamedTuple):
    """A feasible basis: row i has column i where `is_basic` says so, and else its slack."""

    rows: Rows
    columns: Columns  # R of them
    is_basic: Array  # bool [R]
    is_penalty: Array  # bool [R]: the column is artificial
    row_mask: Any = None  # bool [R]: false for a row of padding; None if there is none

    @classmethod
    def of_penalties(
        cls, lower: Array, upper: Array, unit: Array, width: int, row_mask: Array | None = None
    ) -> "Start":
        """For any rows, [R] as in the host's `Rows`, with artificial columns where needed.

        Each costs ten times `unit`, a typical cost in the instance's dtype, for a unit of its row.
        """
        is_real = jnp.ones(len(lower), bool) if row_mask is None else row_mask
        sides = jnp.where(is_real, jnp.where(jnp.isinf(lower), upper, lower), 0).astype(unit.dtype)
        signs = jnp.select([~is_real | jnp.isinf(upper), jnp.isinf(lower)], [-1, 1], 0)
        is_needed = (signs == 0) | (signs * sides < 0)
        rows = jnp.indices((len(lower), width), jnp.int32)[0]
        values = jnp.zeros(rows.shape, unit.dtype).at[:, 0].set(jnp.where(sides < 0, -1, 1))
        costs = jnp.full_like(sides, PENALTY * unit)
        columns = Columns(rows, values, costs, jnp.zeros_like(costs), is_needed)
        return cls(
            Rows(sides, signs.astype(unit.dtype), unit), columns, is_needed, is_needed, is_real
        )


class State(NamedTuple):
    instance: Any
    rows: Rows
    columns: Columns  # N
    is_penalty: Array  # bool [N]
    master: Any  # the solver's own
    candidates: Columns  # P
    primal: Array  # [N]
    duals: Array  # [R]
    basic: Array  # bool [N]
    was_basic: Array  # bool [N], one solve earlier
    streak: Array  # int32 [N]: solves since `basic` changed or the column came
    objective: Array  # of a feasible point, penalties included
    initial_objective: Array
    lower_bound: Array  # the best so far; -inf where pricing gives none
    iterations: Array  # int32
    columns_added: Array  # int32
    status: Array  # int32, a `Status`
    row_mask: Any = None  # bool [R]: false in the padding
    key: Any = None  # under `AutoReset`, for the next instance


class DeviceForm(Protocol):
    """A kind of problem at one padded size, in JAX. It is static, and so must be hashable.

    A problem supplies it by `device_form(problems)`. These methods are optional:

    rounded_up(is_coarse): a form that like sizes share, so that they compile once. A coarse one is
        for a few instances, where compiling costs more than any padding.
    pricing_cells(pool): about how many numbers an instance and its pricing take.
    to_host(problem, rows, values, duals): needed unless the first rows here are the problem's own,
        in their order. Of K columns, [K, W] each, it returns the host's `Columns` of those that the
        problem really has, bool [K] which they are, and the duals in the order of its rows.
    """

    @property
    def rows(self) -> int: ...

    @property
    def width(self) -> int: ...

    @property
    def is_exact(self) -> bool:
        """Whether `price` finds the best column."""

    def stack(self, problems: Sequence[Any], dtype: Any) -> Any:
        """The instances as a pytree of NumPy arrays, padded and stacked on axis 0."""

    def start(self, instance: Any) -> Start: ...

    def price(
        self, instance: Any, duals: Array, tolerance: Array, pool: int
    ) -> tuple[Columns, Array]:
        """Columns whose reduced costs are below −tolerance, the best first, and a bound."""


def tree_where(condition: Array, first: Any, second: Any) -> Any:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
