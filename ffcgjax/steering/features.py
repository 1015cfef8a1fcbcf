"""What a steering policy sees of each row, and how its answer becomes a point.

The device and `engine="reference"` run this code. By default the host runs its Numba twin,
`ffcg_kernels.steering.host`. `ffcg_kernels.steering.layout` names each feature.

A row's centre is the problem's guess at its dual, scaled to the master's duals. A row without a
guess takes a slow mean of its own duals. Features and answers are offsets from the centre, so they
do not depend on the units of the costs.

Axes: R rows, N columns of the master with W entries each, F features.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array

from ffcg_kernels.steering import layout as at


class Inputs(NamedTuple):
    """One iteration before pricing, as in a `SteeringState`. Padding has a guess of 0."""

    guess: Array  # [R]
    sides: Array  # [R]
    row_mask: Array  # bool [R], false in padding
    duals: Array  # [R]
    objective: Array
    lower_bound: Array
    rows: Array  # int32 [N, W]
    values: Array  # [N, W]; 0 in padding
    costs: Array  # [N]
    primal: Array  # [N]
    last_point: Array  # [R]; NaN before there is one
    best_point: Array  # [R]; likewise
    last_entries: Array  # [R], how many of the last candidates have an entry in each row
    last_count: Array  # of those candidates
    last_yield: Array  # NaN if the last iteration was not steered


class Memory(NamedTuple):
    """What a policy keeps from one iteration to the next."""

    fast_mean: Array  # [R] of the master's duals
    slow_mean: Array  # [R]
    recent_shares: Array  # [R]
    counts: Array  # [R] of the candidates with an entry in each row
    objective: Array  # NaN before the first iteration
    progress: Array
    shortfall: Array
    trust: Array  # the share of the way from the master's duals to the policy's aim

    @classmethod
    def first(cls, row_count: int, dtype: Any) -> "Memory":
        by_row = jnp.zeros(row_count, dtype)
        zero = jnp.zeros((), dtype)
        return cls(by_row, by_row, by_row, by_row, zero + jnp.nan, zero, zero, zero + 1)

    @property
    def is_trusted(self) -> Array:
        """Whether the policy still steers."""
        return self.trust >= at.LEAST_TRUST


def steered(
    network: Callable[[Array], Array], memory: Memory, inputs: Inputs
) -> tuple[Memory, Array]:
    """Return the next memory and the point to price at, [R].

    `network` takes the features, [R, F], to offsets from the centre, [R]. Once the policy has lost
    its trust, the point is the master's duals.
    """
    memory = remembered(memory, inputs)
    centre, scale = centre_and_scale(memory, inputs)
    offsets = network(features(memory, inputs, centre, scale))
    chex.assert_equal_shape([offsets, centre])
    aim = centre + at.OFFSET_UNIT * scale * offsets.astype(centre.dtype)
    point = inputs.duals + memory.trust * (aim - inputs.duals)
    return memory, jnp.where(memory.is_trusted & inputs.row_mask, point, inputs.duals)


def remembered(memory: Memory, inputs: Inputs) -> Memory:
    """Return the memory after this iteration's duals and the last one's candidates."""
    is_first = jnp.isnan(memory.objective)

    def running_mean(mean: Array, rate: float) -> Array:
        return jnp.where(is_first, inputs.duals, mean + rate * (inputs.duals - mean))

    decrease = _share(memory.objective - inputs.objective, abs(memory.objective))
    progress = memory.progress + at.PROGRESS_RATE * (decrease - memory.progress)
    shortfall = 0.5 * memory.shortfall + 1 - inputs.last_yield
    return Memory(
        fast_mean=running_mean(memory.fast_mean, at.FAST_RATE),
        slow_mean=running_mean(memory.slow_mean, at.SLOW_RATE),
        recent_shares=at.SHARE_DECAY * memory.recent_shares + _latest_shares(inputs),
        counts=memory.counts + inputs.last_entries,
        objective=inputs.objective,
        progress=jnp.where(is_first, at.FIRST_PROGRESS, progress),
        shortfall=jnp.where(jnp.isnan(inputs.last_yield), memory.shortfall, shortfall),
        trust=jnp.where(inputs.last_yield < at.POOR_YIELD, 0.5 * memory.trust, memory.trust),
    )


def centre_and_scale(memory: Memory, inputs: Inputs) -> tuple[Array, Array]:
    """Return each row's centre and the size of its duals, [R] each.

    The guess is scaled so that its rows add as much to the dual objective as their duals do.
    """
    guess = inputs.guess
    is_guessed = guess != 0
    weights = jnp.where(inputs.sides != 0, abs(inputs.sides), 1)
    factor = _ratio((weights * inputs.duals * jnp.sign(guess)).sum(), (weights * abs(guess)).sum())
    centre = jnp.where(is_guessed, factor * guess, memory.slow_mean)
    least = at.LEAST_SCALE * _mean(abs(centre), is_guessed)
    return centre, jnp.maximum(abs(centre), jnp.where(is_guessed, least, abs(inputs.duals)))


def features(memory: Memory, inputs: Inputs, centre: Array, scale: Array) -> Array:
    """Return the features, [R, F], in the order of `layout`. Rows of padding are all 0."""
    mask = inputs.row_mask
    is_guessed = inputs.guess != 0

    def offset(point: Array) -> Array:
        return _clipped(jnp.nan_to_num(_ratio(point - centre, at.OFFSET_UNIT * scale)))

    def centred(values: Array) -> Array:
        return values - _mean(values, mask)

    log_sides = jnp.log(jnp.where(inputs.sides != 0, abs(inputs.sides), 1))
    mean_cost = _ratio(abs(inputs.objective), inputs.primal.sum())
    level = 12 * (_share(abs(centre), mean_cost) - 0.5)
    last_point = jnp.where(jnp.isnan(inputs.last_point), centre, inputs.last_point)
    slack, violation = _column_features(inputs, last_point)
    gap = _share(inputs.objective - inputs.lower_bound, abs(inputs.objective))
    columns: dict[int, Any] = {
        at.DUAL: offset(inputs.duals),
        at.FAST_MEAN: offset(memory.fast_mean),
        at.SLOW_MEAN: offset(memory.slow_mean),
        at.LAST_POINT: offset(last_point),
        at.BEST_POINT: offset(inputs.best_point),
        at.EXCESS: jnp.maximum(offset(inputs.duals), 0),
        at.LATEST_SHARE: _latest_shares(inputs),
        at.RECENT_SHARE: 0.5 * memory.recent_shares,
        at.CANDIDATE_COUNT: 0.25 * centred(jnp.log1p(memory.counts)),
        at.SIDE: 0.25 * _clipped(centred(log_sides)),
        at.IS_ZERO: jnp.where(abs(inputs.duals) <= 1e-6 * scale, 0.5, 0),
        at.CONSTANT: 0.25,
        at.MEAN_CENTRE: jnp.where(is_guessed, 0.05 * offset(_mean(centre, is_guessed)), 0),
        at.LEVEL: 0.6 * level / (1 + abs(level)),
        at.SLACK: slack,
        at.VIOLATION: violation,
        at.GAP: jnp.log(gap + 1e-4) / 6 + 0.5,
        at.PROGRESS: jnp.log(memory.progress + 1e-4) / 6 + 0.75,
        at.SHORTFALL: 0.5 * memory.shortfall,
    }
    stacked = [jnp.where(mask, columns[place], 0) for place in range(at.FEATURES)]
    return jnp.stack(stacked, axis=1).astype(centre.dtype)


def _column_features(inputs: Inputs, point: Array) -> tuple[Array, Array]:
    """Return [R] each: the mean reduced cost at the point of a row's columns in use, and the least.

    A reduced cost is in tenths of the column's cost plus its dual value.
    """
    rows, values = inputs.rows, inputs.values
    dual_values = (values * point[rows]).sum(1)
    reduced = 10 * _ratio(inputs.costs - dual_values, abs(inputs.costs) + abs(dual_values))[:, None]
    given = jnp.maximum(inputs.primal, 0)[:, None] * values
    zeros = jnp.zeros_like(point)
    slack = _ratio(zeros.at[rows].add(given * reduced), zeros.at[rows].add(abs(given)))
    return slack, zeros.at[rows].min(jnp.where(values > 0, reduced, 0))


def _latest_shares(inputs: Inputs) -> Array:
    return inputs.last_entries / jnp.maximum(inputs.last_count, at.LEAST_POOL)


def _clipped(offsets: Array) -> Array:
    return jnp.clip(offsets, -at.LARGEST_OFFSET, at.LARGEST_OFFSET)


def _mean(values: Array, mask: Array) -> Array:
    return values.sum(where=mask) / jnp.maximum(mask.sum(), 1).astype(values.dtype)


def _ratio(part: Array, whole: Array) -> Array:
    """Return part over whole, or 0 where the whole is not positive."""
    return jnp.where(whole > 0, part / jnp.where(whole > 0, whole, 1), 0)


def _share(part: Array, whole: Array) -> Array:
    """Return part over whole, held from 0 to 1."""
    return jnp.where(part <= 0, 0, jnp.where(part < whole, _ratio(part, whole), 1))
