"""What the loop asks of a problem: min cost · x, lower ≤ A x ≤ upper, x ≥ 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.status import Status
from ffcgjax.errors import InputError


class _Sides(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    names: tuple[str, ...] = ()


class Rows(_Sides):
    """The R constraints of the LP, lower ≤ A x ≤ upper.

    A row is ≥ (`upper` is inf), ≤ (`lower` is −inf), = (both are equal), or has two sides.

    Attributes:
        lower: `[R]` numbers, kept as float64.
        upper: likewise. Either side may be given as one number for all rows.
        names: one for each row, or none. Messages about a row use them.
    """

    __slots__ = ()

    def __new__(cls, lower: ArrayLike, upper: ArrayLike, names: tuple[str, ...] = ()) -> Self:
        lower = np.asarray(lower, float)
        upper = np.asarray(upper, float)
        if not lower.ndim:
            lower = np.full(upper.shape, lower)
        if not upper.ndim:
            upper = np.full(lower.shape, upper)
        return super().__new__(cls, lower, upper, names)

    @property
    def sides(self) -> np.ndarray:
        """[R] the lower side of each row that has one, else its upper side, and else 0."""
        return _first_finite(self.lower, self.upper)

    @property
    def upper_sides(self) -> np.ndarray:
        """[R] the upper side of each row that has one, else its lower side, and else 0."""
        return _first_finite(self.upper, self.lower)

    @property
    def dual_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """[R] the least and the greatest dual of each row."""
        least = np.where(self.upper < np.inf, -np.inf, 0.0)
        greatest = np.where(self.lower > -np.inf, np.inf, 0.0)
        return least, greatest

    def dual_value(self, duals: np.ndarray) -> float:
        """Return the dual objective at `duals`, `[R]`. A negative dual takes the upper side."""
        return float(np.where(duals < 0, self.upper_sides, self.sides) @ duals)

    def are_met(self, activity: np.ndarray, tolerance: float) -> bool:
        """Return whether an activity, [R], meets the rows. The tolerance grows with the sides."""
        is_enough = activity >= self.lower - tolerance * (1 + np.abs(self.lower))
        is_within = activity <= self.upper + tolerance * (1 + np.abs(self.upper))
        return bool((is_enough & is_within).all())

    def name_of(self, row: int) -> str:
        """Return what a message calls the row with this number."""
        return self.names[row] if self.names else f"row {row}"


def _first_finite(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sides = np.where(np.isinf(first), second, first)
    sides[np.isinf(sides)] = 0.0
    return sides


def checked_rows(rows: Rows) -> Rows:
    """Return the rows, or raise an `InputError` that names one whose sides make no sense."""
    lower, upper, _ = rows
    if lower.ndim != 1 or lower.shape != upper.shape:
        raise InputError(
            f"the rows need two arrays of one length, not of the shapes {lower.shape} and "
            f"{upper.shape}"
        )
    is_sound = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not is_sound.all():
        row = int(is_sound.argmin())
        sides = f"{lower[row]} and {upper[row]}"
        raise InputError(f"no number lies between the sides of {rows.name_of(row)}, {sides}")
    return rows


@dataclass(frozen=True)
class PricerSettings:
    """What `Problem.pricer` is told about the solve.

    Attributes:
        preset: `paper` asks for the best columns, exactly, in every iteration. `fast` allows
            whatever saves time.
        pool: the most columns to return. None leaves the number to the pricer, under `fast` only.
        backend: `auto`, `numba` or `jax`.
        precision: of a JAX pricer. The host must confirm what it finds in `float32`.
        accelerated: whether the solve is one of a batch on a GPU or TPU.
    """

    preset: str
    pool: int | None
    backend: str = "auto"
    precision: str = "float64"
    accelerated: bool = False


class PricingRequest(NamedTuple):
    """Asks for columns with `cost_weight · cost − duals · column < −tolerance`.

    Attributes:
        duals: float64 `[R]`. They are ≥ 0 on ≥ rows, and ≤ 0 on ≤ rows. The array is the
            pricer's own copy.
        cost_weight: 1, or 0 while phase one looks for a feasible master.
        tolerance: how far below 0 a reduced cost must be.
        deadline: on the clock of `time.perf_counter`; inf without a time limit.
        is_smoothed: the duals are inexact or steered. No answer then counts as a proof, so a
            heuristic will do.
    """

    duals: np.ndarray
    cost_weight: float
    tolerance: float
    deadline: float
    is_smoothed: bool = False

    def reduced_costs(self, columns: Columns) -> np.ndarray:
        """Return `[K]` cost_weight · cost − duals · column, for K columns."""
        return np.asarray(self.cost_weight * columns.costs - columns.worth(self.duals))


class Pricing(NamedTuple):
    """A pricer's answer. No improving column and no `limit` is taken as the proof of the optimum.

    Attributes:
        columns: with their true costs, whatever the cost weight.
        lower_bound: on the whole LP. It is not read in phase one.
        limit: what cut the search short, such as `Status.TIME_LIMIT`.
        proof: float64 `[R]`, duals that no column violates. They give a bound, and are the result's
            duals if they meet its objective.
    """

    columns: Columns
    lower_bound: float = -math.inf
    limit: Status | None = None
    proof: np.ndarray | None = None


Pricer = Callable[[PricingRequest], Pricing]
"""A function from a `PricingRequest` to a `Pricing`. It may remember earlier requests."""


class Problem(Protocol):
    """The LP min cost · x over x ≥ 0 and some rows, whose columns come from a pricer.

    A problem keeps no state of a solve. It needs the five members below, and may have these:

    - `blocks()`: the indices of the convexity rows, each with an upper side. A column has a 1 in
      exactly one of them, and a ray in none. Without a pool, the pricer then returns the best
      column of each block that improves. It always returns an improving ray if there is one.
    - `device_form(problems)`: an `envs.DeviceForm` that holds them all. It raises `InputError` for
      an instance that must stay on the host.
    - `describe(rows, values)`, `details()`: dictionaries for the result, about a column and about
      the instance.
    - `notes`, `warnings`: lists of sentences for the result. A warning may make the answer wrong.
    - `why_infeasible()`: a sentence that ends the solve at once as `infeasible`, or None.
    - `common_column_cost`: a part of every column's cost, such as a vehicle's. The pricing
      tolerance leaves it out.
    - `dual_guess()`: `[R]` numbers in proportion to the likely duals, for steering. A 0 says
      nothing about its row.
    - `shortcuts()`: `Shortcuts` for the `fast` preset.
    - `integer_plan(request)`: your own search for a checked `Plan`, given a `PlanRequest`.
    - `training_defaults(method, recipe)`: settings such as `{"forced_picks": 4}`. The recipe is
      `paper`, `tuned`, `hindsight` or `wide`.
    - `content_digest()`: a string that differs between any two different instances. Without it,
      `resume` tells them apart by their rows, their first columns and two calls of their pricer.
    """

    @property
    def name(self) -> str:
        """Of the instance, for results and tables."""

    @property
    def kind(self) -> str:
        """Tells which trained weights suit the problem, as in `csp`."""

    def rows(self) -> Rows:
        """The constraints."""

    def initial_columns(self) -> Columns:
        """They need not be feasible: phase one repairs that."""

    def pricer(self, settings: PricerSettings) -> Pricer:
        """A new pricer for one solve; it may remember earlier rounds."""


def check_is_problem(problem: object) -> None:
    if not hasattr(problem, "pricer"):
        raise InputError(f"{problem!r} is not a problem; load a file with ffcgjax.read")
