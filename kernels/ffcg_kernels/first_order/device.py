"""PDHG in JAX, step for step as in `host`. It computes in the dtype of its data.

Shapes are static and `jit` and `vmap` are left to the caller. Axes: W entries of a column.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.first_order.contract import (
    CHECK_EVERY,
    LONG_EPOCH,
    NECESSARY,
    NOISE,
    STEP,
    SUFFICIENT,
    WEIGHT_LEAP,
    WEIGHT_PULL,
    WEIGHT_RANGE,
    Outcome,
    Point,
    row_limits,
)

Matrix = tuple[Any, Any, Any]
"""rows int32 [N, W], values [N, W], costs [N]. An entry of value 0 is padding, whatever its row."""
_Pair = tuple[Array, Array]  # primal [N], duals [R]


class _Lp(NamedTuple):
    rows: Array  # [N, W], R in the padding
    values: Array  # [N, W]
    costs: Array  # [N]
    side: Array  # [R]
    floor: Array  # [R] of the duals
    ceiling: Array  # [R]
    scales: _Pair
    dearest: Array  # the error's unit of cost while nothing that costs is in use


class _State(NamedTuple):
    iterate: _Pair
    anchor: _Pair
    image: _Pair
    weight: Array
    epoch: Array  # steps since the anchor moved
    steps: Array
    first_move: Array  # the distance to T at the anchor
    last_move: Array  # and at the last check
    error: Array  # NaN ends the solve


def solve(
    matrix: Matrix, lower: Any, upper: Any, start: Point, tolerance: Any, max_steps: Any
) -> Outcome:
    """`max_steps` is rounded up to whole checks. Any argument may be traced or batched.

    A row with two different sides, or an entry outside the rows, gives an infinite error.
    """
    _check_shapes(matrix, lower, upper, start)
    lp, pair, weight, valid = _prepare(matrix, lower, upper, start)
    zero, count = jnp.zeros_like(weight), jnp.zeros((), jnp.int32)
    error = zero + jnp.where(valid, jnp.inf, jnp.nan)
    tolerance, max_steps = jnp.asarray(tolerance, weight.dtype), jnp.maximum(max_steps, 1)
    end = lax.while_loop(
        lambda state: (state.steps < max_steps) & (state.error > tolerance),
        lambda state: _advance(lp, state),
        _State(pair, pair, pair, weight, count, count, zero, zero, error),
    )
    error = jnp.where(jnp.isnan(end.error), jnp.inf, end.error)
    return Outcome(Point(*end.image, end.weight), error, end.steps)


def _check_shapes(matrix: Matrix, lower: Any, upper: Any, start: Point) -> None:
    shapes = [jnp.shape(part) for part in (*matrix, lower, upper, *start)]
    entries, _, columns, rows = shapes[:4]
    wanted = [entries, entries, entries[:1], rows, rows, columns, rows, ()]
    if len(entries) != 2 or len(rows) != 1 or shapes != wanted:
        raise ValueError(
            "expected rows and values [N, W], costs [N], lower and upper [R], and a start of [N], "
            f"[R] and a number; got {shapes}"
        )


def _prepare(
    matrix: Matrix, lower: Any, upper: Any, start: Point
) -> tuple[_Lp, _Pair, Array, Array]:
    """The LP, the pair and the weight to start with, and whether the input is valid."""
    rows, values, costs = matrix
    dtype = jnp.result_type(values, costs, float)
    values, costs, lower, upper, primal, duals, weight = (
        jnp.asarray(part, dtype) for part in (values, costs, lower, upper, *start)
    )
    side, floor, ceiling = row_limits(jnp, lower, upper)
    inside = ((values == 0) | ((rows >= 0) & (rows < len(side)))).all()
    rows = jnp.where(values == 0, len(side), rows)
    totals = abs(values).sum(1), jnp.zeros_like(side).at[rows].add(abs(values), mode="drop")
    everything = (totals[0] + costs + primal).sum() + (side + duals).sum()
    valid = inside & jnp.isfinite(everything)

    has_entries, is_touched = totals[0] > 0, totals[1] > 0
    scales = STEP / jnp.where(has_entries, totals[0], 1), STEP / jnp.where(is_touched, totals[1], 1)
    cost = (scales[0] * costs**2).sum(where=has_entries)
    need = (scales[1] * side**2).sum(where=is_touched)
    natural = jnp.where((cost > 0) & (need > 0), jnp.sqrt(cost / need), 1)
    plausible = (natural / WEIGHT_RANGE < weight) & (weight < natural * WEIGHT_RANGE)
    weight = jnp.where(valid, jnp.where(plausible, weight, natural), 0)

    dearest = abs(costs).max(where=has_entries | (costs < 0), initial=0)
    lp = _Lp(rows, values, costs, side, floor, ceiling, scales, jnp.where(dearest > 0, dearest, 1))
    return lp, (jnp.where(has_entries, primal, 0), jnp.where(is_touched, duals, 0)), weight, valid


def _advance(lp: _Lp, state: _State) -> _State:
    """The steps up to the next check, and the restart if one is due."""
    before = state.last_move
    state = lax.fori_loop(0, CHECK_EVERY, lambda _, state: _step(lp, state), state)
    move, first, dtype = state.last_move, state.first_move, state.weight.dtype
    before = jnp.where(state.epoch == CHECK_EVERY, first, before)
    due = (
        (move <= SUFFICIENT * first)
        | ((before < move) & (move <= NECESSARY * first))
        | (state.epoch.astype(dtype) >= LONG_EPOCH * state.steps.astype(dtype))
    )
    across, up = map(_travel, state.image, state.anchor, lp.scales)
    aim = jnp.clip(up / across / state.weight, 1 / WEIGHT_LEAP, WEIGHT_LEAP)

    def restarted(pair: _Pair) -> _Pair:
        return jnp.where(due, state.image[0], pair[0]), jnp.where(due, state.image[1], pair[1])

    return state._replace(
        iterate=restarted(state.iterate),
        anchor=restarted(state.anchor),
        weight=state.weight * jnp.where(due & (across > 0) & (up > 0), aim**WEIGHT_PULL, 1),
        epoch=jnp.where(due, 0, state.epoch),
        error=_error(lp, *state.image),
    )


def _step(lp: _Lp, state: _State) -> _State:
    """Apply T, reflect, and go part of the way to the anchor."""
    (primal, duals), weight = state.iterate, state.weight
    new_primal = jnp.maximum(primal - lp.scales[0] / weight * _reduced_costs(lp, duals), 0)
    mirrored_primal = 2 * new_primal - primal
    new_duals = duals + weight * lp.scales[1] * _missing(lp, mirrored_primal)
    new_duals = jnp.clip(new_duals, lp.floor, lp.ceiling)
    mirrored_duals = 2 * new_duals - duals
    across = ((new_primal - primal) ** 2 / lp.scales[0]).sum()
    up = ((new_duals - duals) ** 2 / lp.scales[1]).sum()
    move, pull = jnp.sqrt(weight * across + up / weight), 1 / (state.epoch + 2).astype(weight.dtype)
    return state._replace(
        iterate=(
            mirrored_primal + pull * (state.anchor[0] - mirrored_primal),
            mirrored_duals + pull * (state.anchor[1] - mirrored_duals),
        ),
        image=(new_primal, new_duals),
        epoch=state.epoch + 1,
        steps=state.steps + 1,
        first_move=jnp.where(state.epoch == 0, move, state.first_move),
        last_move=move,
    )


def _travel(image: Array, anchor: Array, scale: Array) -> Array:
    """The distance from the anchor to the image, or 0 if rounding explains it."""
    distance, length = ((image - anchor) ** 2 / scale).sum(), (image**2 / scale).sum()
    noise = NOISE * float(jnp.finfo(image.dtype).eps)
    return jnp.where(distance > noise**2 * length, jnp.sqrt(distance), 0)


def _error(lp: _Lp, primal: Array, duals: Array) -> Array:
    """NaN if the point is not finite."""
    missing = jnp.clip(_missing(lp, primal), lp.floor, lp.ceiling)
    shortfall = (abs(missing) / (1 + abs(lp.side))).max(initial=0)
    violation = (-_reduced_costs(lp, duals)).max(initial=0)
    # Sums, since a matrix product has less precision on accelerators.
    objective, bound = (lp.costs * primal).sum(), (lp.side * duals).sum()
    size = (abs(lp.costs) * primal).sum()
    finite, volume = jnp.isfinite(size + bound), jnp.where(size > 0, primal.sum(), 1)
    size = jnp.where(size > 0, size, lp.dearest)
    error = jnp.maximum(jnp.maximum(abs(objective - bound), violation * volume) / size, shortfall)
    return jnp.where(finite, error, jnp.nan)


def _reduced_costs(lp: _Lp, duals: Array) -> Array:
    padded = jnp.pad(duals, (0, 1))
    return lp.costs - (lp.values * padded.at[lp.rows].get(mode="clip")).sum(1)


def _missing(lp: _Lp, primal: Array) -> Array:
    """Each row's side less its activity."""
    entries = lp.values * primal[:, None]
    return lp.side - jnp.zeros_like(lp.side).at[lp.rows].add(entries, mode="drop")
