"""An instance in the whole numbers that PyVRP needs. Axes: N nodes (node 0 is the depot).

Scales are powers of ten, so that short decimals stay exact. Otherwise times and loads round towards
safety. Huge values are clipped, which is why every route is checked again on the instance as given.
"""

import math
from typing import NamedTuple

import numpy as np

from ffcgjax.problems.vrptw.instance import VehicleRouting

MOST = 2**33
"""Of a cost or a time: a plan's sum of these, times a penalty, must fit 63 bits."""
_NEAR = 10  # customers, the arcs to whom set the scales
_DEAREST_VEHICLE = 30  # in such arcs; the search holds the fleet down by a limit instead
_NOISE = 1e-4


class Integers(NamedTuple):
    costs: np.ndarray  # int64 [N, N]
    times: np.ndarray  # int64 [N, N]
    demands: np.ndarray  # int64 [N]
    ready: np.ndarray  # int64 [N]
    due: np.ndarray  # int64 [N]
    service: np.ndarray  # int64 [N]
    capacity: int
    vehicle_cost: int
    near_cost: float  # of a typical arc of a good plan
    near_time: float
    vehicles_come_first: bool  # whether their cost was too high to pass on


def in_integers(instance: VehicleRouting) -> Integers:
    near_cost, near_time = _near(instance.distances), _near(instance.travel_times)
    cost_scale, load_scale = _scale(near_cost, 1e3), _scale(instance.capacity, 1e6)
    ready = np.maximum(instance.ready - instance.ready[0], 0)
    due = instance.due - instance.ready[0]
    time_scale = _scale(max(near_time, float(np.median(instance.service))), 1e4)
    time_scale = min(time_scale, _scale(ready.max(), MOST / 100)) if ready.any() else time_scale

    def up(values: np.ndarray, scale: float, most: int = MOST) -> np.ndarray:
        return np.ceil(np.minimum(values * scale, most) - _NOISE).astype(np.int64)

    earliest = up(ready, time_scale)
    latest = np.floor(np.clip(due * time_scale, 0, MOST - 1) + _NOISE).astype(np.int64)
    times = up(instance.travel_times, time_scale)
    times[np.isinf(instance.distances)] = MOST
    vehicle_cost = min(instance.vehicle_cost, _DEAREST_VEHICLE * near_cost)
    return Integers(
        np.rint(np.minimum(instance.distances * cost_scale, MOST)).astype(np.int64),
        times,
        up(instance.demands, load_scale),
        np.minimum(earliest, latest),
        latest,
        up(instance.service, time_scale),
        math.floor(instance.capacity * load_scale + _NOISE),
        round(vehicle_cost * cost_scale),
        near_cost * cost_scale,
        max(near_time * time_scale, 1.0),
        vehicle_cost < instance.vehicle_cost,
    )


def _near(matrix: np.ndarray) -> float:
    """A typical short arc: the median, so that forbidden ones do not count."""
    lines = np.sort(matrix[:: len(matrix) // 200 + 1], axis=1)
    count = min(_NEAR, len(matrix) // 4 + 1)
    for part in (lines[:, 1 : count + 1], lines):
        if len(usable := part[(part > 0) & np.isfinite(part)]):
            return float(np.median(usable))
    return 1.0


def _scale(value: float, least: float) -> float:
    """The power of ten that lifts the value to `least`, or to under ten times that."""
    return float(10.0 ** min(math.ceil(math.log10(least / value)), 200))
