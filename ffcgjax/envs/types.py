"""What an environment takes and gives. Every record is a pytree.

Axes: R rows, N places for the master's columns, P for candidates, W entries of a column.
"""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from ffcg_kernels.selection.device_graph import Columns
from ffcg_kernels.selection.graph import Graph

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


class Observation(NamedTuple):
    graph: Graph  # what our network takes
    action_mask: Array  # bool [P]: the places that hold a candidate, the best first
    reduced_costs: Array  # [P]; 0 where there is none


class TimeStep(NamedTuple):
    step_type: Array  # int8, a `StepType`
    reward: Array
    discount: Array  # 0 at the end, unless a limit cut the episode short
    observation: Observation
    extras: dict[str, Array]

    def first(self) -> Array:
        return self.step_type == StepType.FIRST

    def mid(self) -> Array:
        return self.step_type == StepType.MID

    def last(self) -> Array:
        return self.step_type == StepType.LAST


class Rows(NamedTuple):
    sides: Array  # [R]; 0 in the padding
    signs: Array  # [R] of the slacks: -1 for a ≥ row, 1 for a ≤ row
    unit: Array  # a typical column's cost


class Start(NamedTuple):
    """A feasible basis: row i has column i where `is_basic` says so, and else its slack."""

    rows: Rows
    columns: Columns  # R of them
    is_basic: Array  # bool [R]
    is_penalty: Array  # bool [R]: the column is artificial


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


class Family(Protocol):
    """A kind of problem at one padded size. It is static, and so must be hashable."""

    @property
    def rows(self) -> int: ...

    @property
    def width(self) -> int: ...

    @property
    def is_exact(self) -> bool:
        """Whether `price` finds the best column."""

    def pricing_cells(self, pool: int) -> int:
        """About how many numbers an instance and its pricing take."""

    def start(self, instance: Any) -> Start: ...

    def price(
        self, instance: Any, duals: Array, tolerance: Array, pool: int
    ) -> tuple[Columns, Array]:
        """Columns whose reduced costs are below −tolerance, the best first, and a bound."""


def chosen(condition: Array, first: Any, second: Any) -> Any:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
