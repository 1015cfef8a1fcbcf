"""What the twins share. Fields hold NumPy or JAX values."""

from typing import Any, NamedTuple

CHECK_EVERY = 20
"""Steps between looks at the error and at the need to restart."""
STEP = 0.99
SUFFICIENT, NECESSARY, LONG_EPOCH = 0.2, 0.8, 0.36
"""Restart when the distance to T is down to the first share of the anchor's; or to the second, and
rising; or when the anchor has stood for the third share of all steps."""
WEIGHT_PULL, WEIGHT_LEAP = 0.2, 10.0
"""A restart moves the weight's logarithm by this share of the way to an aim at most so far off."""
NOISE = 64.0
"""A side that travelled under so many roundings of its length says nothing about the weight.
Without this rule, repeated solves at an optimum drive the weight to 0 or infinity."""
WEIGHT_RANGE = 1e8
"""A start's weight gives way to that of the data if it is off by more than this factor."""


class Point(NamedTuple):
    """A start, or an answer. To add a column give it 0; to remove one, drop its entry.

    An empty column that costs 0 or more, and an empty row that holds, get 0 and change nothing.
    """

    primal: Any  # [N] ≥ 0
    duals: Any  # [R]: ≥ 0 on ≥ rows, ≤ 0 on ≤ rows
    weight: Any  # of dual steps against primal ones; 0 takes it from the data


class Outcome(NamedTuple):
    """A solve ends when `error` meets the tolerance, or after the steps that it was allowed.

    The error is the largest of three: the worst shortfall of a row, over 1 + |its side|; the most
    negative reduced cost, over the mean cost in use; and the relative gap between the objectives.
    An LP with no optimum never gets it near zero. It is never NaN: if the data, the start or an
    iterate is not finite, the solve ends with an infinite error and a point of no use.
    """

    point: Point
    error: Any
    steps: Any


def row_limits(xp: Any, lower: Any, upper: Any) -> tuple[Any, Any, Any]:
    """Each row's side, and the floor and ceiling of its dual. `xp` is numpy or jax.numpy.

    A free row has a dual of 0. The side of a row with two different sides is NaN.
    """
    no_lower, no_upper, zero = lower == -xp.inf, upper == xp.inf, xp.zeros_like(lower)
    side = xp.where(no_lower, xp.where(no_upper, zero, upper), lower)
    side = xp.where(no_lower | no_upper | (lower == upper), side, xp.nan)
    return side, xp.where(no_upper, zero, -xp.inf), xp.where(no_lower, zero, xp.inf)
