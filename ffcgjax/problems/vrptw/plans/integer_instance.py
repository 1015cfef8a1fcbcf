"""An instance in the whole numbers that PyVRP needs. Axes: N nodes (node 0 is the depot).

Scales keep short decimals exact, and thirds, sevenths or sixtieths. Otherwise times and loads round
towards safety. Huge values are clipped, so every route is checked again on the instance as given.
"""

import math
from typing import NamedTuple

import numpy as np

from ffcgjax.problems.vrptw.arrays import longest_legs
from ffcgjax.problems.vrptw.model import RoutingModel

MOST = 2**33
"""Of a cost or a time: a plan's sum of these, times a penalty, must fit 63 bits."""
_NEAR = 10  # customers, the arcs to whom set the scales
_DEAREST_VEHICLE = 30  # in such arcs; the search holds the fleet down by a limit instead
_FORBIDDING = 1e5  # times the median: so slow an arc only stands for a forbidden one
_NOISE = 1e-4


class IntegerInstance(NamedTuple):
    """An instance whose costs, times and loads are each scaled to whole numbers."""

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


def to_integers(instance: RoutingModel) -> IntegerInstance:
    """Scale and round an instance, so that a plan of the result is feasible in the original."""
    near_cost = _near(instance.distances)
    near_time = _near(instance.travel_times)
    cost_scale = _scale(near_cost, 1e3)
    load_scale = _scale(instance.capacity, 1e6)
    load_scale = _exact(load_scale, instance.demands, np.array([instance.capacity]))
    ready, due = _windows(instance)
    time_scale = _scale(max(near_time, float(np.median(instance.service))), 1e4)
    if ready.any():
        time_scale = min(time_scale, _scale(ready.max(), MOST / 100))
    time_scale = _exact(time_scale, ready, instance.service, instance.travel_times[:_NEAR])

    def up(values: np.ndarray, scale: float, most: int = MOST) -> np.ndarray:
        return np.ceil(np.minimum(values * scale, most) - _NOISE).astype(np.int64)

    latest = np.floor(np.clip(due * time_scale, 0, MOST - 1) + _NOISE).astype(np.int64)
    earliest = np.minimum(up(ready, time_scale), latest)
    service = up(instance.service, time_scale)
    times = up(instance.travel_times, time_scale)
    times[np.isinf(instance.distances)] = MOST
    capacity = math.floor(instance.capacity * load_scale + _NOISE)
    # If rounding spoiled a round trip that just fits, the search might see no plan as feasible.
    alone = 1 + np.flatnonzero(instance.arrays.has_round_trip())
    times[0, alone] = np.minimum(times[0, alone], latest[alone])
    leaving = np.maximum(times[0], earliest) + service
    times[alone, 0] = np.minimum(times[alone, 0], np.maximum(latest[0] - leaving[alone], 0))
    vehicle_cost = min(instance.vehicle_cost, _DEAREST_VEHICLE * near_cost)
    return IntegerInstance(
        costs=np.rint(np.minimum(instance.distances * cost_scale, MOST)).astype(np.int64),
        times=times,
        demands=up(instance.demands, load_scale, capacity),
        ready=earliest,
        due=latest,
        service=service,
        capacity=capacity,
        vehicle_cost=round(vehicle_cost * cost_scale),
        near_cost=near_cost * cost_scale,
        near_time=max(near_time * time_scale, 1.0),
        vehicles_come_first=vehicle_cost < instance.vehicle_cost,
    )


def _windows(instance: RoutingModel) -> np.ndarray:
    """Return [2, N] ready and due times since the depot opens, with idle stretches shortened.

    Beyond what any route can drive and serve, the length of a stretch changes nothing. Left as it
    is, as before the first of some timestamps, it would take all the digits.
    """
    windows = np.maximum([instance.ready, instance.due], instance.ready[0])
    times = instance.travel_times
    sample = times[:: len(times) // _NEAR + 1]
    sample = sample[(sample > 0) & np.isfinite(sample)]
    if len(sample):
        times = np.where(times > _FORBIDDING * np.median(sample), np.inf, times)
    busy = longest_legs(times).sum() + instance.service.sum()
    is_finite = np.isfinite(windows)
    moments, places = np.unique(windows[is_finite], return_inverse=True)
    stretches = np.diff(moments, prepend=moments[0])
    shorter = np.minimum(stretches, 10 / _scale(busy, 0.5)) if busy else np.sign(stretches)
    windows[is_finite] = shorter.cumsum()[places]
    return windows


def _exact(scale: float, *parts: np.ndarray) -> float:
    """Return a nearby scale that makes the values whole, if any: rounding spoils exact fits."""
    values = np.concatenate([part[np.isfinite(part)] for part in parts])
    for nearby in scale, 0.9 * scale, 0.7 * scale:
        if np.allclose(values * nearby, np.rint(values * nearby), rtol=0, atol=_NOISE):
            return nearby
    return scale


def _near(matrix: np.ndarray) -> float:
    """Return a typical short arc of an [N, N] matrix: a median, which forbidden ones leave be."""
    ascending = np.sort(matrix[:: len(matrix) // 200 + 1], axis=1)
    count = min(_NEAR, len(matrix) // 4 + 1)
    for part in (ascending[:, 1 : count + 1], ascending):
        if len(usable := part[(part > 0) & np.isfinite(part)]):
            return float(np.median(usable))
    return 1.0


def _scale(value: float, least: float) -> float:
    """Return the power of ten that lifts the value to `least`, or to under ten times that."""
    return float(10.0 ** min(math.ceil(math.log10(least / value)), 200))
