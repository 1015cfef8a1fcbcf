"""A warm primal simplex in JAX, for min costs · x, A x = sides, x ≥ 0. Slacks are columns too.

It keeps a dense inverse and exact steepest-edge weights, and computes in the dtype of its data.
Shapes are static, and `jit` and `vmap` are left to the caller. `solve` is `pivot` until the status
is DUE, then `check`, over and over; a batch may call those two itself, so that no LP waits for
another.

Axes: R rows, N columns, W entries of a column, K new columns.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.looping import while_in_blocks

_CHECK_EVERY = 100  # pivots
_STALL_PER_ROW = 2  # pivots without a step, after which Bland's rule takes over until there is one


class Ending(IntEnum):
    PIVOTING = 0
    DUE = 1
    """For a `check`."""
    OPTIMAL = 2
    """Checked on the matrix itself."""
    UNBOUNDED = 3
    OUT_OF_PIVOTS = 4
    FAILED = 5
    """The basis is singular or infeasible, even when factorised afresh, or the data hold a NaN."""


class Lp(NamedTuple):
    rows: Array  # int32 [N, W]
    values: Array  # [N, W]; 0 in the padding, whose row may be any that exists
    costs: Array  # [N]
    allowed: Array  # bool [N]: the others never enter the basis
    sides: Array  # [R]
    unit: Array  # a typical cost, which scales the tolerance


class Simplex(NamedTuple):
    basis: Array  # int32 [R]
    inverse: Array  # [R, R]: of the basis, transposed, so that a column's image is a sum of lines
    levels: Array  # [R] of the basic columns
    duals: Array  # [R], as of the last check
    reduced: Array  # [N]
    weights: Array  # [N]: 1 + |B⁻¹ column|², or inf for a basic column
    entering: Array  # int32
    status: Array  # int32, an `Ending`
    pivots: Array  # int32, in all
    age: Array  # int32: pivots since the last check
    stall: Array  # int32: pivots since the last step

    @property
    def basic(self) -> Array:
        """bool [N]."""
        return jnp.isinf(self.weights)

    @property
    def primal(self) -> Array:
        """[N]."""
        return jnp.zeros_like(self.reduced).at[self.basis].set(jnp.maximum(self.levels, 0))


class Tolerances(NamedTuple):
    cost: float  # of the unit
    level: float
    pivot: float
    error: float  # what a check allows, relative to the unit and to the largest side


def tolerances(dtype: Any) -> Tolerances:
    is_double = jnp.finfo(dtype).bits == 64
    return Tolerances(1e-9, 1e-11, 1e-7, 1e-9) if is_double else Tolerances(2e-5, 1e-6, 1e-3, 2e-5)


def start(lp: Lp, basis: Array) -> Simplex:
    """From a feasible basis, int32 [R]. The status is DUE."""
    inverse, zero = _inverted(lp, basis), jnp.int32(0)
    weights = _weights(inverse, lp.rows, lp.values).at[basis].set(jnp.inf)
    nothing, reduced = jnp.zeros_like(lp.sides), jnp.zeros_like(lp.costs)
    counts = zero, zero + Ending.DUE, zero, zero, zero
    return Simplex(basis.astype(jnp.int32), inverse, nothing, nothing, reduced, weights, *counts)


def admit(lp: Lp, state: Simplex, places: Array) -> Simplex:
    """After a check, go on with new non-basic columns at `places`, int32 [K]; N stands for none.

    Call it too when `allowed` has changed.
    """
    rows, values = lp.rows[places], lp.values[places]
    reduced = lp.costs[places] - _dots(rows, values, state.duals)
    state = state._replace(
        reduced=state.reduced.at[places].set(reduced, mode="drop"),
        weights=state.weights.at[places].set(_weights(state.inverse, rows, values), mode="drop"),
    )
    return _with_entering(lp, state, Ending.DUE)


def solve(lp: Lp, state: Simplex, max_pivots: Any) -> Simplex:
    """Until an optimum, or `max_pivots` in all."""

    def stretch(state: Simplex) -> Simplex:
        state = while_in_blocks(
            lambda state: state.status == Ending.PIVOTING,
            lambda state: pivot(lp, state, max_pivots),
            state,
        )
        return check(lp, state, max_pivots)

    return lax.while_loop(lambda state: state.status <= Ending.DUE, stretch, state)


def pivot(lp: Lp, state: Simplex, max_pivots: Any) -> Simplex:
    """One pivot if the status is PIVOTING; otherwise nothing changes."""
    limits, entering = tolerances(lp.costs.dtype), state.entering
    is_on = (state.status == Ending.PIVOTING) & (state.pivots < max_pivots)
    direction = (lp.values[entering][:, None] * state.inverse[lp.rows[entering]]).sum(0)  # [R]

    # Harris's test: among the rows that block first, within rounding, the largest pivot.
    # A basic column with large entries moves little, and still blocks.
    blocks = direction * abs(lp.values[state.basis]).max(1, initial=1) > limits.pivot
    slopes = jnp.where(blocks, direction, 1)
    reach = jnp.where(blocks, (state.levels + limits.level) / slopes, jnp.inf).min()
    merit = jnp.where(_is_stalled(state), -state.basis.astype(slopes.dtype), direction)
    place = jnp.where(blocks & (state.levels / slopes <= reach), merit, -jnp.inf).argmax()
    moves = is_on & (reach < jnp.inf)
    # A scale of zero makes every update vanish, which is cheaper than choosing between states.
    scale = jnp.where(moves, 1 / slopes[place], 0)
    step, is_place = state.levels[place] * scale, jnp.arange(len(direction)) == place
    eta = direction - is_place

    line = state.inverse[:, place] * scale
    image = _product(state.inverse, direction)
    ratios, overlaps = _dots(lp.rows, lp.values, line), _dots(lp.rows, lp.values, image)
    weight, index = 1 + (direction**2).sum(), jnp.arange(len(ratios))
    grown = jnp.maximum(state.weights + ratios * (ratios * weight - 2 * overlaps), 1 + ratios**2)
    weights = jnp.where(moves & (index == state.basis[place]), weight * scale**2, grown)
    moved = state._replace(
        basis=jnp.where(moves & is_place, entering, state.basis),
        inverse=state.inverse - line[:, None] * eta,
        levels=jnp.maximum(state.levels - step * eta, 0),
        reduced=state.reduced - state.reduced[entering] * ratios,
        weights=jnp.where(moves & (index == entering), jnp.inf, weights),
        pivots=state.pivots + moves,
        age=state.age + moves,
        stall=jnp.where(step > 100 * limits.level, 0, state.stall + moves),
    )
    moved = _with_entering(lp, moved, Ending.DUE)
    status = jnp.where(moves & (moved.age < _CHECK_EVERY), moved.status, Ending.DUE)
    # Only fresh figures may show a ray.
    status = jnp.where(is_on & ~moves & (state.age == 0), Ending.UNBOUNDED, status)
    status = jnp.where(state.status == Ending.PIVOTING, status, state.status)
    return moved._replace(status=status.astype(jnp.int32))


def check(lp: Lp, state: Simplex, max_pivots: Any) -> Simplex:
    """If the status is DUE, work out the figures afresh, and factorise again if they are off."""
    is_due, allowed = state.status == Ending.DUE, tolerances(lp.costs.dtype).error

    def factorised(carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        inverse = _inverted(lp, state.basis * carry[0])  # on the carry, or it would be hoisted
        return jnp.bool_(False), inverse, _figures(lp, state, inverse)

    # A loop, since under `vmap` a `cond` would factorise every time.
    _, inverse, (levels, duals, reduced, error) = lax.while_loop(
        lambda carry: carry[0] & ~(carry[2][-1] <= allowed),
        factorised,
        (is_due, state.inverse, _figures(lp, state, state.inverse)),
    )
    # A weight that overflowed would pass for a basic column's.
    weights = jnp.where(state.weights < jnp.inf, state.weights, 1).at[state.basis].set(jnp.inf)
    fresh = state._replace(levels=levels, duals=duals, reduced=reduced, weights=weights)
    fresh = _with_entering(lp, fresh._replace(age=jnp.int32(0)), Ending.OPTIMAL)
    is_spent = (fresh.status == Ending.PIVOTING) & (state.pivots >= max_pivots)
    status = jnp.where(is_spent, Ending.OUT_OF_PIVOTS, fresh.status)
    is_sound = (error <= 50 * allowed) & ~(lp.allowed & jnp.isnan(reduced)).any()
    fresh = fresh._replace(status=jnp.where(is_sound, status, Ending.FAILED))
    parts = (
        jnp.where(is_due, new, old).astype(old.dtype) for new, old in zip(fresh, state, strict=True)
    )
    return Simplex(*parts)._replace(inverse=inverse)


def _figures(lp: Lp, state: Simplex, inverse: Array) -> tuple[Array, Array, Array, Array]:
    """Levels, duals and reduced costs, each refined once, and their worst relative error."""
    rows, values, costs = lp.rows[state.basis], lp.values[state.basis], lp.costs[state.basis]
    levels = duals = jnp.zeros_like(lp.sides)
    missing, excess = lp.sides, costs
    for _ in range(2):
        levels += _product(missing, inverse)
        duals += _product(inverse, excess)
        missing = lp.sides.at[rows].add(-values * levels[:, None])
        excess = costs - _dots(rows, values, duals)
    primal_error = jnp.maximum(abs(missing), -levels).max() / jnp.maximum(abs(lp.sides).max(), 1)
    error = jnp.maximum(primal_error, abs(excess).max() / jnp.maximum(lp.unit, abs(costs).max()))
    return jnp.maximum(levels, 0), duals, lp.costs - _dots(lp.rows, lp.values, duals), error


def _with_entering(lp: Lp, state: Simplex, otherwise: Ending) -> Simplex:
    """Choose the steepest edge, or the first while the pivots stall."""
    gains = state.reduced < -tolerances(lp.costs.dtype).cost * lp.unit
    gains &= lp.allowed & ~state.basic
    merit = jnp.where(_is_stalled(state), 1, state.reduced**2 / state.weights)
    entering = jnp.where(gains, merit, -1).argmax().astype(jnp.int32)
    status = jnp.where(gains[entering], Ending.PIVOTING, otherwise).astype(jnp.int32)
    return state._replace(entering=entering, status=status)


def _is_stalled(state: Simplex) -> Array:
    return state.stall > _STALL_PER_ROW * len(state.basis)


def _inverted(lp: Lp, basis: Array) -> Array:
    size = len(basis)
    lines = jnp.zeros((size, size), lp.values.dtype)
    lines = lines.at[jnp.arange(size)[:, None], lp.rows[basis]].add(lp.values[basis])
    return jnp.linalg.inv(lines)


def _weights(inverse: Array, rows: Array, values: Array) -> Array:
    return 1 + ((values[..., None] * inverse[rows]).sum(1) ** 2).sum(1)


def _product(left: Array, right: Array) -> Array:
    """Accelerators multiply in less precision unless they are asked."""
    return jnp.matmul(left, right, precision="highest")


def _dots(rows: Array, values: Array, vector: Array) -> Array:
    return (
        values * vector.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)
    ).sum(1)
