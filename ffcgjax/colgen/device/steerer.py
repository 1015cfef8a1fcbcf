"""The loop's side of steering, in pure JAX. It is the twin of `colgen.steerer`.

A round prices at the policy's point, and keeps the columns that improve at the master's duals. If
none does, that is a misprice, and the next pricing is at the master's duals. Only that can end an
episode, so no point changes the optimum.

Axes: R rows, P places for candidates.
"""

from collections import namedtuple
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ffcgjax.colgen.device.masters import Solution
from ffcgjax.colgen.device.types import Columns, DeviceForm, Rows, State, tree_where
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.steerer import checked_guess
from ffcgjax.errors import InputError

_FARTHEST = 1e4  # times the largest dual, as on the host


class Course(NamedTuple):
    """What the steering of an episode has met so far. The policy reads it."""

    memory: Any  # the policy's own
    guess: Array  # [R]; 0 in padding
    last_point: Array  # [R] where the pricer was last asked; NaN at first
    best_point: Array  # [R] where it gave its best bound; NaN without one
    best_bound: Array
    last_entries: Array  # [R], how many of the last candidates have an entry in each row
    last_count: Array  # of those candidates
    most_found: Array  # by any pricing
    last_yield: Array  # of the last steered point, over `most_found`; NaN if it was not steered
    is_mispriced: Array  # bool: the master's duals wait to be priced
    is_not_finite: Array  # bool: so was the policy's answer


if TYPE_CHECKING:  # a checker cannot read fields that are computed
    _Fields: TypeAlias = Any
else:
    _Fields = namedtuple("_Fields", [*State._fields, "pricing_calls", "course"])


class SteeredState(_Fields):  # type: ignore[misc]
    """The fields of a `State`, then `pricing_calls`, an int32 scalar, and the `course`.

    It is a record of its own, since programs may build or unpack a `State`.
    """

    __slots__ = ()


class DeviceSteering(Protocol):
    """A policy in JAX. It is static, and so must be hashable."""

    @property
    def weights(self) -> Any:
        """Those that `reset` and `step` use."""

    def first_memory(self, rows: Rows) -> Any:
        """Return the memory with which an episode starts."""

    def __call__(self, weights: Any, state: SteeredState, solution: Solution) -> tuple[Any, Array]:
        """Return the next memory and the point to price at, [R], for a master just solved."""


class Guessed(NamedTuple):
    """An instance with its problem's guess at the duals."""

    instance: Any
    guess: Any  # [R], in the device's order; NaN if the problem has none


def with_guesses(form: DeviceForm, problems: Sequence[Problem], dtype: Any) -> Any:
    """Return the stacked instances, with their problems' guesses unless the form makes its own."""
    instances = form.stack(problems, dtype)
    if callable(getattr(form, "dual_guess", None)):
        return instances
    guesses = np.full((len(problems), form.rows), np.nan, dtype)
    for line, problem in zip(guesses, problems, strict=True):
        count = len(problem.rows().lower)
        guess = checked_guess(problem, count)
        places = None if guess is None else _places_of_rows(form, problem, count)
        if guess is not None and places is not None:
            line[:] = 0
            line[places] = guess / (abs(guess).max() or 1)  # so that float32 holds it
    return Guessed(instances, guesses)


def _places_of_rows(form: Any, problem: Problem, count: int) -> np.ndarray | None:
    """Return the device's row for each of the problem's, or None if they do not correspond."""
    if not hasattr(form, "to_host"):
        return np.arange(count)
    no_entries = np.zeros((0, form.width))
    labels = np.arange(form.rows, dtype=np.float64)
    places = form.to_host(problem, no_entries.astype(np.int32), no_entries, labels.copy())[2]
    if len(np.intersect1d(places, labels)) < count:
        return None
    return np.asarray(places, np.intp)


def first_state(
    steering: DeviceSteering, form: DeviceForm, state: State, guess: Array | None
) -> SteeredState:
    """Return the state with an empty course. Without a guess, rows to be covered count alike."""
    sides = state.rows.sides
    if guess is None and callable(own_guess := getattr(form, "dual_guess", None)):
        guess = jnp.asarray(own_guess(state.instance))
        if guess.shape != sides.shape:
            raise InputError(
                f"a device form's `dual_guess` must return {len(sides)} numbers, one for each "
                f"row, not the shape {guess.shape}"
            )
    default = (sides > 0) & (state.rows.signs <= 0)
    guess = default if guess is None else jnp.where(jnp.isnan(guess), default, guess)
    zero = jnp.zeros((), sides.dtype)
    nowhere = jnp.full_like(sides, jnp.nan)
    course = Course(
        memory=steering.first_memory(state.rows),
        guess=jnp.where(state.row_mask, guess, 0).astype(sides.dtype),
        last_point=nowhere,
        best_point=nowhere,
        best_bound=zero - jnp.inf,
        last_entries=jnp.zeros_like(sides),
        last_count=zero,
        most_found=zero + 1,
        last_yield=zero + jnp.nan,
        is_mispriced=jnp.bool_(False),
        is_not_finite=jnp.bool_(False),
    )
    return SteeredState(*state, jnp.int32(0), course)


def next_point(
    steering: DeviceSteering, weights: Any, state: SteeredState, solution: Solution, may_ask: Array
) -> tuple[Course, Array, Array]:
    """Return the course, the duals to price at, [R], and whether they are not the master's own."""
    course = state.course
    duals = solution.duals
    is_asked = may_ask & ~course.is_mispriced
    memory, answer = steering(weights, state, solution)
    is_finite = jnp.isfinite(answer).all()
    reach = _FARTHEST * abs(duals).max()
    least = jnp.where(state.rows.signs < 0, 0, -reach)
    greatest = jnp.where(state.rows.signs > 0, 0, reach)
    point = answer.clip(least, greatest)
    is_steered = is_asked & is_finite & (point != duals.clip(least, greatest)).any()
    asked = course._replace(
        memory=memory,
        last_yield=jnp.full_like(course.last_yield, jnp.nan),
        is_not_finite=~is_finite,
    )
    return tree_where(is_asked, asked, course), jnp.where(is_steered, point, duals), is_steered


def improving(columns: Columns, duals: Array, tolerance: Array, is_steered: Array) -> Columns:
    """Return the columns of a steered point that improve at the master's duals, the best first.

    Those that were priced at these duals stay as they are.
    """
    gains = -columns.reduced_costs(duals)
    held = columns.held & ((gains > tolerance) | ~is_steered)
    # Ranks in float32 let near ties keep the pricer's order, and are quicker.
    ranks = jnp.where(held, gains / tolerance, -jnp.inf).astype(jnp.float32)
    order = lax.top_k(jnp.where(is_steered, ranks, 0), len(held))[1]
    return Columns(*(part[order] for part in columns._replace(held=held)))


def after_pricing(
    course: Course, point: Array, bound: Array, candidates: Columns, is_steered: Array
) -> Course:
    """Remember a pricing at this point, [R], with its bound and the candidates that it gave."""
    dtype = point.dtype
    is_entry = candidates.held[:, None] & (candidates.values != 0)
    found = candidates.held.sum().astype(dtype)
    most_found = jnp.maximum(course.most_found, found)
    is_best = bound > course.best_bound
    return course._replace(
        last_point=point,
        best_point=jnp.where(is_best, point, course.best_point),
        best_bound=jnp.where(is_best, bound, course.best_bound).astype(dtype),
        last_entries=jnp.zeros_like(point).at[candidates.rows].add(is_entry.astype(dtype)),
        last_count=found,
        most_found=most_found,
        last_yield=jnp.where(is_steered, found / most_found, course.last_yield),
        is_mispriced=is_steered & (found == 0),
    )
