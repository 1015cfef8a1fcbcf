"""The two LP kernels as an environment's master. Axes: R rows, N places, K of them new."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ffcg_kernels.first_order import device as first_order
from ffcg_kernels.first_order.contract import Point
from ffcg_kernels.simplex import device as simplex
from ffcg_kernels.simplex.device import Ending, Lp, Simplex
from ffcgjax.colgen.device.types import PENALTY, Columns, Rows, Status

_FIRST_ORDER_STEPS, _FIRST_ORDER_TOLERANCE = 2000, 1e-4


class Solution(NamedTuple):
    objective: Array  # of a feasible point
    primal: Array  # [N]
    duals: Array  # [R]
    basic: Array  # bool [N]
    violation: Array  # by which the master's own columns may improve at those duals
    status: Array  # RUNNING, or why the master cannot go on


def with_slacks(rows: Rows, columns: Columns) -> Lp:
    """The R slacks come first."""
    size, width = len(rows.sides), columns.rows.shape[1]
    own = jnp.arange(size, dtype=jnp.int32)[:, None].repeat(width, axis=1)
    signs = jnp.pad(rows.signs[:, None], ((0, 0), (0, width - 1)))
    return Lp(
        jnp.concatenate([own, columns.rows]),
        jnp.concatenate([signs, columns.values]),
        jnp.pad(columns.costs, (size, 0)),
        jnp.pad(columns.held, (size, 0), constant_values=True),
        rows.sides,
        rows.unit,
    )


def _plain_start(lp: Lp, basis: Array) -> tuple[Simplex, Array]:
    """Return the start from a basis that is inverted entry by entry, and whether this one is such.

    Let it be D + E, for its diagonal D. If E D⁻¹ E = 0, its inverse is D⁻¹ − D⁻¹ E D⁻¹. That holds
    for single entries, and for round trips that share the fleet's row. It spares a call of LAPACK,
    whose threads compete with those of a batch.
    """
    size = len(basis)
    rows = lp.rows[basis]
    values = lp.values[basis]
    own = jnp.arange(size)[:, None]
    diagonal = values.sum(1, where=rows == own)
    others = jnp.where(rows == own, 0, values)
    has_others = (others != 0).any(1)
    is_plain = (diagonal != 0).all() & ~((others != 0) & has_others[rows]).any()
    inverse = jnp.diag(1 / diagonal).at[own, rows].add(-others / diagonal[own] / diagonal[rows])

    zero = jnp.int32(0)
    blank = Simplex(
        basis=basis,
        inverse=inverse,
        levels=jnp.zeros_like(lp.sides),
        duals=jnp.zeros_like(lp.sides),
        reduced=jnp.zeros_like(lp.costs),
        weights=jnp.ones_like(lp.costs),
        entering=zero,
        status=zero + Ending.DUE,
        pivots=zero,
        age=zero,
        stall=zero,
    )
    # Only the slacks and the R starting columns have entries yet.
    weights = simplex.admit(lp, blank, jnp.arange(2 * size)).weights
    return blank._replace(weights=weights.at[basis].set(jnp.inf)), is_plain


@dataclass(frozen=True)
class SimplexMaster:
    max_pivots: int  # in one episode
    is_exact = True

    def start(self, rows: Rows, columns: Columns, is_basic: Array) -> Simplex:
        size = len(is_basic)
        lp = with_slacks(rows, columns)
        basis = (jnp.arange(size) + size * is_basic).astype(jnp.int32)
        # A loop on the carry's basis, so that neither `vmap` nor hoisting factorises in vain.
        return lax.while_loop(
            lambda carry: ~carry[1],
            lambda carry: (simplex.start(lp, carry[0].basis), jnp.bool_(True)),
            _plain_start(lp, basis),
        )[0]

    def admit(self, rows: Rows, columns: Columns, state: Simplex, places: Array) -> Simplex:
        return simplex.admit(with_slacks(rows, columns), state, places + len(rows.sides))

    def solve(self, rows: Rows, columns: Columns, state: Simplex) -> Simplex:
        return simplex.solve(with_slacks(rows, columns), state, self.max_pivots)

    def solution(self, rows: Rows, columns: Columns, state: Simplex) -> Solution:
        size = len(rows.sides)
        primal = state.primal[size:]
        trouble = jnp.where(
            state.status == Ending.OUT_OF_PIVOTS, Status.OUT_OF_PIVOTS, Status.FAILED
        )
        status = jnp.where(state.status == Ending.OPTIMAL, Status.RUNNING, trouble)
        objective = (columns.costs * primal).sum()
        return Solution(objective, primal, state.duals, state.basic[size:], 0 * objective, status)


class _Iterate(NamedTuple):
    point: Point
    objective: Array  # the best of a feasible point


@dataclass(frozen=True)
class FirstOrderMaster:
    """A column counts as basic while its value is positive."""

    is_exact = False

    def start(self, rows: Rows, columns: Columns, is_basic: Array) -> _Iterate:
        exact = SimplexMaster(0)
        state = exact.solve(rows, columns, exact.start(rows, columns, is_basic))
        first = exact.solution(rows, columns, state)
        return _Iterate(Point(first.primal, 0 * first.duals, 0 * rows.unit), first.objective)

    def admit(self, rows: Rows, columns: Columns, state: _Iterate, places: Array) -> _Iterate:
        return state

    def solve(self, rows: Rows, columns: Columns, state: _Iterate) -> _Iterate:
        values, is_cap = columns.values * columns.held[:, None], rows.signs > 0
        costs = jnp.where(columns.held, columns.costs, 0)
        sides = rows.sides
        lower, upper = jnp.where(is_cap, -jnp.inf, sides), jnp.where(rows.signs < 0, jnp.inf, sides)
        limits = _FIRST_ORDER_TOLERANCE, _FIRST_ORDER_STEPS
        point = first_order.solve(
            (columns.rows, values, costs), lower, upper, state.point, *limits
        ).point

        # Scale the point up until it covers, and pay the penalty for what then exceeds a cap.
        activity = jnp.zeros_like(sides).at[columns.rows].add(values * point.primal[:, None])
        factor = jnp.where(~is_cap & (activity < sides), sides / activity, 1).max()
        excess = jnp.maximum(factor * activity - sides, 0).sum(where=rows.signs >= 0)
        objective = factor * (costs * point.primal).sum() + PENALTY * rows.unit * excess
        return _Iterate(point, jnp.fmin(objective, state.objective))

    def solution(self, rows: Rows, columns: Columns, state: _Iterate) -> Solution:
        primal, duals, _ = state.point
        violation = (-columns.reduced_costs(duals)).max(where=columns.held, initial=0)
        status = jnp.where(jnp.isfinite(violation), Status.RUNNING, Status.FAILED)
        return Solution(state.objective, primal, duals, primal > 0, violation, status)


Master = SimplexMaster | FirstOrderMaster
