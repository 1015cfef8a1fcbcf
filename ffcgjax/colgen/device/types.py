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
    """How an episode stands. After a limit, the objective and the bound still hold."""

    RUNNING = 0
    """There are candidates to pick."""
    OPTIMAL = 1
    """Exact pricing found no improving column at a checked basis, in the dtype of the data."""
    UNPROVED = 2
    """A heuristic found no improving column, or the duals were inexact. Some may exist."""
    UNCOVERED = 3
    """Likewise, and the master still pays a penalty: no feasible solution was found."""
    OUT_OF_ROUNDS = 4
    """The episode reached `max_rounds`."""
    OUT_OF_PIVOTS = 5
    """It reached `max_pivots`."""
    OUT_OF_ROOM = 6
    """The picks did not fit beside the basic columns."""
    FAILED = 7
    """The master lost its accuracy, or it or a steering met numbers that are not finite."""


class StepType(IntEnum):
    """Where a timestep lies in its episode: `FIRST`, `MID` or `LAST`."""

    FIRST = 0
    MID = 1
    LAST = 2


class TimeStep(NamedTuple):
    """What an agent sees, as in Jumanji. `first()`, `mid()` and `last()` test the step type.

    Attributes:
        step_type: an int8 scalar, a `StepType`.
        reward: a scalar.
        discount: a scalar. It is 0 at the end, but 1 if a limit or a failure cut the episode short.
        observation: an `Observation`.
        extras: under the `marginal` reward, `[pool]` each. `marginal` and `shares` are as in an
            `Outcome`. `pivotal` says that a candidate entered the basis, or was left out and prices
            in.
    """

    step_type: Array
    reward: Array
    discount: Array
    observation: Any
    extras: dict[str, Array]

    def first(self) -> Array:
        return self.step_type == StepType.FIRST

    def mid(self) -> Array:
        return self.step_type == StepType.MID

    def last(self) -> Array:
        return self.step_type == StepType.LAST


class Columns(NamedTuple):
    """N columns of W entries each. A value of 0 is padding, and so is a place that is not `held`.

    Attributes:
        rows: int32 `[N, W]`.
        values: `[N, W]`.
        costs: `[N]`.
        features: `[N]`, the problem's own input to the network.
        held: bool `[N]`.
    """

    rows: Array
    values: Array
    costs: Array
    features: Array
    held: Array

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
    """The R constraints of an instance, padded.

    Attributes:
        sides: `[R]`, with 0 in the padding.
        signs: `[R]` of the slacks: −1 for a ≥ row, 1 for a ≤ row, and 0 for an equation.
        unit: a scalar, the cost of a typical column.
    """

    sides: Array
    signs: Array
    unit: Array


class Start(NamedTuple):
    """A feasible basis. Row i has column i where `is_basic` says so, and else its slack.

    Attributes:
        rows: the R constraints.
        columns: R of them.
        is_basic: bool `[R]`.
        is_penalty: bool `[R]`, true for an artificial column.
        row_mask: bool `[R]`, false for a row of padding; None if there is none.
    """

    rows: Rows
    columns: Columns
    is_basic: Array
    is_penalty: Array
    row_mask: Any = None

    @classmethod
    def of_penalties(
        cls, lower: Array, upper: Array, unit: Array, width: int, row_mask: Array | None = None
    ) -> "Start":
        """For any rows, [R] as in the host's `Rows`, with artificial columns where needed.

        Each costs ten times `unit`, a typical cost in the instance's dtype, for a unit of its row.
        The device holds a row with two sides at its lower one, so an environment solves a stricter
        LP. In `solve_batch` the host goes on from there to the true optimum.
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
    """An episode's state, with R rows, N places in the master and P for candidates.

    Cutting stock's rows run from the narrowest width. Routing's are the customers, and then the
    fleet. Under a steering the state is another named tuple, which adds `pricing_calls`, an int32
    scalar, and the steering's private `course`.

    Attributes:
        instance: as it was given to `reset`, without any guess that `make` added for a steering.
        rows: the constraints.
        columns: the master's N.
        is_penalty: bool `[N]`, true for an artificial column.
        master: the LP solver's own state.
        candidates: the P best improving columns.
        primal: `[N]`.
        duals: `[R]`.
        basic: bool `[N]`.
        was_basic: bool `[N]`, one solve earlier.
        streak: int32 `[N]`, the solves since `basic` changed or the column came.
        objective: of a feasible point, penalties included.
        initial_objective: of the first master.
        lower_bound: the best so far; −inf where pricing gives none, as in routing.
        iterations: an int32 scalar.
        columns_added: an int32 scalar.
        status: an int32 scalar, a `Status`.
        row_mask: bool `[R]`, false in the padding.
        key: under `AutoReset`, for the next instance.
    """

    instance: Any
    rows: Rows
    columns: Columns
    is_penalty: Array
    master: Any
    candidates: Columns
    primal: Array
    duals: Array
    basic: Array
    was_basic: Array
    streak: Array
    objective: Array
    initial_objective: Array
    lower_bound: Array
    iterations: Array
    columns_added: Array
    status: Array
    row_mask: Any = None
    key: Any = None


class DeviceForm(Protocol):
    """A kind of problem at one padded size, in JAX. It is static, and so must be hashable.

    A problem supplies it by `device_form(problems)`. These methods are optional:

    - `rounded_up(is_coarse)`: a form that like sizes share, so that they compile once. A coarse one
      is for a few instances, where compiling costs more than any padding.
    - `pricing_cells(pool)`: about how many numbers an instance and its pricing take.
    - `to_host(problem, rows, values, duals)`: needed unless the first rows here are the problem's
      own, in their order. It gets K columns as `[K, W]` arrays. It returns the host's `Columns` of
      those that the problem has, bool `[K]` which they are, and the duals in the order of its rows.
    - `dual_guess(instance)`: in JAX, `[R]` numbers in proportion to the likely duals, for a
      steering. Without it, each instance carries its problem's `dual_guess()`.
    """

    @property
    def rows(self) -> int:
        """R, with padding."""

    @property
    def width(self) -> int:
        """W, the entries of a column."""

    @property
    def is_exact(self) -> bool:
        """Whether `price` finds the best column."""

    def stack(self, problems: Sequence[Any], dtype: Any) -> Any:
        """The instances as a pytree of NumPy arrays, padded and stacked on axis 0."""

    def start(self, instance: Any) -> Start:
        """In JAX. `Start.of_penalties` makes one for any rows."""

    def price(
        self, instance: Any, duals: Array, tolerance: Array, pool: int
    ) -> tuple[Columns, Array]:
        """In JAX: `pool` columns, the best first and `held` where they improve; and a bound.

        Under a steering the duals are any of the right signs, and the bound must still hold.
        """


def tree_where(condition: Array, first: Any, second: Any) -> Any:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
