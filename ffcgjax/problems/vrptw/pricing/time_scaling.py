"""Times that allow the same routes, on a scale at which they can be counted back from the horizon.

`horizon - time` keeps only the digits that the horizon has room for, and buckets are shares of it.
So a huge time that stands for "never" must not set it. Axes: N nodes (node 0 is the depot).
"""

import numpy as np

from ffcgjax.problems.vrptw.arrays import RoutingArrays, longest_legs

_FAR = 1000  # times the span that matters: beyond that, a time is brought nearer
_ROUNDINGS = 32  # at the horizon, which a slack must absorb, or else all times go on a grid


def scaled_times(arrays: RoutingArrays, max_visits: int) -> tuple[np.ndarray, ...]:
    """Durations [N, N] with service, inf on a forbidden arc; and finite ready and due times [N].

    Routes start at 0, and `due[0]` is the horizon.
    """

    def driving() -> float:
        """No route spends longer on its arcs."""
        return float(np.sort(longest_legs(durations))[-max_visits - 1 :].sum())

    durations = arrays.travel_times + arrays.service[:, None]
    ready = np.maximum(arrays.ready - arrays.ready[0], 0)
    due = np.minimum(arrays.due, arrays.due[0]) - arrays.ready[0]
    durations[ready[:, None] + durations > due[0]] = np.inf

    # Past the last due time that a route can miss, all times are alike.
    can_miss = due < 1.001 * (ready.max() + driving())
    if (last := due.max(where=can_miss, initial=0.0)) > 0:
        np.minimum(durations, _FAR * last, out=durations, where=np.isfinite(durations))
        ready = np.minimum(ready, _FAR * last)

    ready, due = _without_idle_spans(ready, due, driving() or 1.0)
    due = np.minimum(due, 1.001 * (ready.max() + driving()))
    step = np.spacing(2 * due[0])
    if due[0] > 0 and _ROUNDINGS * step > 2 * arrays.least_slack:
        # Sums on this grid are exact in both directions. Whole numbers stay, and no route is lost.
        durations, ready, due = (np.floor(t / step) * step for t in (durations, ready, due))
    return durations, ready, due


def _without_idle_spans(
    ready: np.ndarray, due: np.ndarray, driving: float
) -> tuple[np.ndarray, np.ndarray]:
    """A vehicle is never more than `driving` past some ready time, so longer gaps can shrink."""
    openings = np.unique(ready)
    gaps = np.flatnonzero(np.diff(openings) > _FAR * driving)
    if not len(gaps):
        return ready, due
    firsts = openings[np.append(0, gaps + 1)]
    lengths = openings[np.append(gaps, -1)] - firsts + 2 * driving
    moved = np.append(0, (lengths + driving).cumsum())

    def move(times: np.ndarray) -> np.ndarray:
        span = np.maximum(firsts.searchsorted(times, "right") - 1, 0)
        return np.asarray(moved[span] + np.minimum(times - firsts[span], lengths[span]))

    return move(ready), move(due)
