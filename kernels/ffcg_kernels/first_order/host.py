"""PDHG in Numba. It runs in slices, with the deadline checked between them."""

import math

import numpy as np

from ffcg_kernels.compiling import algebra_helper, algebra_kernel, helper, inlined, unfused_helper
from ffcg_kernels.deadlines import has_passed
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

Matrix = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""starts int32 [N + 1], rows int32 [Z], values [Z], costs [N]."""

# The lines of the primal state [5, N], and with four more those of the dual state [9, R].
# _CHECKED holds the duals of the last check, and for a column how far they can each move from there
# before its reduced cost turns negative.
_ITERATE, _ANCHOR, _IMAGE, _SCALE, _CHECKED, _SIDE, _FLOOR, _CEILING, _ACTIVITY = range(9)
_WEIGHT, _EPOCH, _STEPS, _FIRST_MOVE, _LAST_MOVE, _ERROR = range(6)
_SLICE = 20_000_000  # entries read between looks at the clock
_NOISE = NOISE * float(np.finfo(float).eps)


def solve(
    matrix: Matrix, lower: np.ndarray, upper: np.ndarray, start: Point, tolerance: float,
    max_steps: int, deadline: float = math.inf,
) -> Outcome:  # fmt: skip
    """`max_steps` is rounded up to whole checks. The deadline is of time.perf_counter."""
    starts, rows, values, costs = _validated(matrix, lower, upper, start)
    columns = starts.view(np.uint32), rows.view(np.uint32), values, costs
    primal, dual = np.zeros((5, len(costs))), np.zeros((9, len(lower)))
    primal[:_SCALE], dual[:_SCALE] = start.primal, start.duals
    dual[_SIDE:_ACTIVITY] = row_limits(np, lower, upper)
    weight = _prepare(columns, primal, dual, float(start.weight))
    if math.isnan(weight):
        return Outcome(Point(primal[_IMAGE], dual[_IMAGE], 0.0), math.inf, 0)
    if (values == 1).all():
        columns = columns[0], columns[1], values[:0], costs
    progress = np.array([weight, 0, 0, 0, 0, np.inf])
    checks = _SLICE // (CHECK_EVERY * (len(rows) + len(costs) + len(lower) + 1)) + 1
    while True:
        until = min(progress[_STEPS] + checks * CHECK_EVERY, max(max_steps, 1))
        _advance(columns, primal, dual, progress, float(tolerance), float(until))
        if not progress[_ERROR] > tolerance or until >= max_steps or has_passed(deadline):
            break
    point = Point(primal[_IMAGE], dual[_IMAGE], float(progress[_WEIGHT]))
    error = float(progress[_ERROR])
    return Outcome(point, math.inf if math.isnan(error) else error, int(progress[_STEPS]))


def _validated(matrix: Matrix, lower: np.ndarray, upper: np.ndarray, start: Point) -> Matrix:
    """The kernels check no index. Entries past the last column are left out."""
    starts, rows = (np.ascontiguousarray(part, np.int32) for part in matrix[:2])
    values, costs = (np.ascontiguousarray(part, float) for part in matrix[2:])
    if len(starts) != len(costs) + 1 or starts[0] < 0 or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"{len(costs)} columns need {len(costs) + 1} starts that never fall")
    if starts[-1] > min(len(rows), len(values)):
        raise ValueError(f"the columns need {starts[-1]} rows and values")
    rows, values = rows[: starts[-1]], values[: starts[-1]]
    if len(rows) and rows.view(np.uint32).max() >= len(lower):
        raise ValueError(f"an entry lies outside the {len(lower)} rows")
    if (np.isfinite(lower) & np.isfinite(upper) & (lower != upper)).any():
        raise ValueError("a row has two different sides; split it into a ≥ row and a ≤ row")
    if np.shape(start.primal) != costs.shape or np.shape(start.duals) != lower.shape:
        raise ValueError(f"the start needs {len(costs)} primal values and {len(lower)} duals")
    return starts, rows, values, costs


@algebra_kernel
def _prepare(matrix: Matrix, primal: np.ndarray, dual: np.ndarray, weight: float) -> float:
    """Set the scales. Returns the weight to start with, or NaN if any input is not finite."""
    starts, rows, values, costs = matrix
    cost = side = everything = 0.0
    for column in range(len(costs)):
        total = 0.0
        for entry in range(starts[column], starts[column + 1]):
            total += abs(values[entry])
            dual[_SCALE, rows[entry]] += abs(values[entry])
        everything += total + costs[column] + primal[_IMAGE, column]
        cost += _set_scale(primal, column, total) * costs[column] ** 2
    for row in range(dual.shape[1]):
        everything += dual[_SIDE, row] + dual[_IMAGE, row]
        side += _set_scale(dual, row, dual[_SCALE, row]) * dual[_SIDE, row] ** 2
    if not math.isfinite(everything):
        return math.nan
    natural = math.sqrt(cost / side) if cost and side else 1.0
    return weight if natural / WEIGHT_RANGE < weight < natural * WEIGHT_RANGE else natural


@algebra_helper
def _set_scale(state: np.ndarray, place: int, total: float) -> float:
    """Returns the scale, or 0 for an empty line, which also starts from 0."""
    if total:
        state[_SCALE, place] = STEP / total
        return STEP / total
    state[_ITERATE, place] = state[_ANCHOR, place] = state[_IMAGE, place] = 0.0
    state[_SCALE, place] = STEP
    return 0.0


@algebra_kernel
def _advance(
    matrix: Matrix, primal: np.ndarray, dual: np.ndarray, progress: np.ndarray, tolerance: float,
    until: float,
) -> None:  # fmt: skip
    while progress[_STEPS] < until and progress[_ERROR] > tolerance:
        move = 0.0
        for _ in range(CHECK_EVERY):
            move = _step(matrix, primal, dual, progress[_WEIGHT], 1 / (progress[_EPOCH] + 2))
            if not progress[_EPOCH]:
                progress[_FIRST_MOVE] = progress[_LAST_MOVE] = move
            progress[_EPOCH] += 1
        progress[_STEPS] += CHECK_EVERY
        progress[_ERROR] = _error(matrix, primal, dual)
        if (
            move <= SUFFICIENT * progress[_FIRST_MOVE]
            or progress[_LAST_MOVE] < move <= NECESSARY * progress[_FIRST_MOVE]
            or progress[_EPOCH] >= LONG_EPOCH * progress[_STEPS]
        ):
            across, up = _restart(primal), _restart(dual)
            if across > 0 and up > 0:
                aim = min(max(up / across / progress[_WEIGHT], 1 / WEIGHT_LEAP), WEIGHT_LEAP)
                progress[_WEIGHT] *= aim**WEIGHT_PULL
            progress[_EPOCH] = 0
        progress[_LAST_MOVE] = move


@inlined
def _step(
    matrix: Matrix, primal: np.ndarray, dual: np.ndarray, weight: float, pull: float
) -> float:
    """Apply T, reflect, and go `pull` of the way to the anchor. Returns the distance to T."""
    costs, duals, activity = matrix[3], dual[_ITERATE], dual[_ACTIVITY]
    across, up, drift, length = 0.0, 0.0, 0.0, 1 / weight
    for row in range(len(duals)):
        activity[row], drift = 0.0, max(drift, abs(duals[row] - dual[_CHECKED, row]))
    for column in range(len(costs)):
        value = primal[_ITERATE, column]
        if drift < primal[_CHECKED, column] and not value and not primal[_ANCHOR, column]:
            primal[_IMAGE, column] = 0.0
            continue
        reduced = costs[column] - _dot(matrix, column, duals)
        image = max(value - length * primal[_SCALE, column] * reduced, 0.0)
        mirrored = 2 * image - value
        primal[_IMAGE, column] = image
        primal[_ITERATE, column] = mirrored + pull * (primal[_ANCHOR, column] - mirrored)
        if mirrored or value:
            across += (image - value) ** 2 / primal[_SCALE, column]
            _add(matrix, column, mirrored, activity)
    for row in range(len(duals)):
        value = duals[row]
        image = value + weight * dual[_SCALE, row] * (dual[_SIDE, row] - activity[row])
        dual[_IMAGE, row] = image = min(max(image, dual[_FLOOR, row]), dual[_CEILING, row])
        mirrored = 2 * image - value
        duals[row] = mirrored + pull * (dual[_ANCHOR, row] - mirrored)
        up += (image - value) ** 2 / dual[_SCALE, row]
    return math.sqrt(weight * across + length * up)


@algebra_helper
def _restart(state: np.ndarray) -> float:
    """Move the iterate and the anchor to the image, and return how far the anchor really went."""
    distance = length = 0.0
    for place in range(state.shape[1]):
        distance += (state[_IMAGE, place] - state[_ANCHOR, place]) ** 2 / state[_SCALE, place]
        length += state[_IMAGE, place] ** 2 / state[_SCALE, place]
        state[_ITERATE, place] = state[_ANCHOR, place] = state[_IMAGE, place]
    return math.sqrt(distance) if distance > _NOISE**2 * length else 0.0


@inlined
def _error(matrix: Matrix, primal: np.ndarray, dual: np.ndarray) -> float:
    """NaN if the image is not finite. Also fills the _CHECKED lines."""
    costs, duals, activity = matrix[3], dual[_IMAGE], dual[_ACTIVITY]
    objective = size = volume = violation = shortfall = bound = dearest = 0.0
    for row in range(len(duals)):
        activity[row], dual[_CHECKED, row] = 0.0, duals[row]
    for column in range(len(costs)):
        reduced, value = costs[column] - _dot(matrix, column, duals), primal[_IMAGE, column]
        primal[_CHECKED, column] = reduced * primal[_SCALE, column]  # STEP < 1 covers rounding
        if value:
            _add(matrix, column, value, activity)
        objective, size = objective + costs[column] * value, size + abs(costs[column]) * value
        volume, violation = volume + value, max(violation, -reduced)
        if abs(costs[column]) > dearest and (costs[column] < 0 or _has_entries(matrix, column)):
            dearest = abs(costs[column])
    for row in range(len(duals)):
        side = dual[_SIDE, row]
        missing = min(max(side - activity[row], dual[_FLOOR, row]), dual[_CEILING, row])
        shortfall, bound = max(shortfall, abs(missing) / (1 + abs(side))), bound + side * duals[row]
    if not math.isfinite(size + bound):  # `max` would drop a NaN
        return math.nan
    if not size:  # nothing that costs is in use, so the columns at hand set the scale
        size, volume = dearest if dearest else 1.0, 1.0
    return max(abs(objective - bound) / size, shortfall, violation * volume / size)


# In the next three, a matrix without values has 1 in every entry, which saves reading them.


@helper
def _dot(matrix: Matrix, column: int, duals: np.ndarray) -> float:
    """Four sums at once, so that no addition waits for the one before."""
    starts, rows, values, _ = matrix
    at, end = np.uint64(starts[column]), np.uint64(starts[column + 1])
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    a = b = c = d = 0.0
    if len(values):
        while at + four <= end:
            a += values[at] * duals[rows[at]]
            b += values[at + one] * duals[rows[at + one]]
            c += values[at + two] * duals[rows[at + two]]
            d += values[at + three] * duals[rows[at + three]]
            at += four
        for entry in range(at, end):
            a += values[entry] * duals[rows[entry]]
    else:
        while at + four <= end:
            a += duals[rows[at]]
            b += duals[rows[at + one]]
            c += duals[rows[at + two]]
            d += duals[rows[at + three]]
            at += four
        for entry in range(at, end):
            a += duals[rows[entry]]
    return (a + b) + (c + d)


@unfused_helper
def _add(matrix: Matrix, column: int, amount: float, activity: np.ndarray) -> None:
    starts, rows, values, _ = matrix
    for entry in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
        activity[rows[entry]] += values[entry] * amount if len(values) else amount


@inlined
def _has_entries(matrix: Matrix, column: int) -> bool:
    starts, _, values, _ = matrix
    for entry in range(starts[column], starts[column + 1]):
        if not len(values) or values[entry]:
            return True
    return False
