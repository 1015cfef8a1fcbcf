"""What each customer adds to an optimum, roughly, before any solve. Axes: C customers."""

import numpy as np

from ffcgjax.problems.vrptw.arrays import RoutingArrays

_WAITING = 0.2  # of a wait that cannot be avoided counts as travel
_NEAREST = 2  # arcs on each side of a customer


def guess_duals(arrays: RoutingArrays) -> np.ndarray:
    """[C]: half a short way in and out, and the load's share of a round trip.

    Every customer must have a round trip, which is also the most that its dual can be.
    """
    trips = arrays.distances[0, 1:] + arrays.distances[1:, 0]
    lengths = remoteness(arrays)
    ways_out = _short_way(lengths, arrays.distances[1:, 0])
    ways_in = _short_way(lengths.T, arrays.distances[0, 1:])
    shares = arrays.demands[1:] / arrays.capacity
    return np.asarray(np.minimum((ways_in + ways_out) / 2 + shares * trips, trips))


def remoteness(arrays: RoutingArrays) -> np.ndarray:
    """[C, C]: an arc's length and a share of its waiting; inf where no route can take it."""
    ready, due = np.maximum(arrays.ready[1:], arrays.ready[0]), arrays.due[1:]
    durations = arrays.travel_times[1:, 1:] + arrays.service[1:, None]
    speed = arrays.distances[1:, 0].sum() / (arrays.travel_times[1:, 0].sum() or np.inf)
    waits = np.maximum(ready - due[:, None] - durations, 0)
    lengths = arrays.distances[1:, 1:] + _WAITING * speed * waits
    lengths[np.isinf(durations) | (ready[:, None] + durations > due)] = np.inf
    np.fill_diagonal(lengths, np.inf)
    return np.asarray(lengths)


def _short_way(lengths: np.ndarray, by_depot: np.ndarray) -> np.ndarray:
    """[C]: the mean of each line's least `lengths`, [C, C], each capped at `by_depot`."""
    nearest = np.partition(lengths, _NEAREST - 1, axis=1)[:, :_NEAREST]
    return np.asarray(np.minimum(nearest, by_depot[:, None]).mean(axis=1))
