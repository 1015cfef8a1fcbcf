"""The Numba twin of `ffcgjax.steering.features` and `.network`, in one call.

Axes: R rows, N columns of the master, Z entries, F features, H hidden units.
"""

import math
from typing import NamedTuple

import numpy as np

from ffcg_kernels.compiling import algebra_helper, algebra_kernel
from ffcg_kernels.steering import layout as at

Matrix = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # starts, rows, values, costs
Points = tuple[np.ndarray, np.ndarray, np.ndarray]  # [R] each: the duals, the last and the best
Numbers = tuple[float, float, float, int]
"""The objective, the lower bound, the last yield or NaN, and the number of last candidates."""

# The lines of a run's array [LINES, R]. The first two are given, and the last four are scratch.
GUESS, SIDES, _FAST, _SLOW, _RECENT, _COUNTS, CENTRE, SCALE, _LATEST, _ACTIVITY = range(LINES := 10)
# Its scalars.
TRUST, _STEPS, _OBJECTIVE, _PROGRESS, _SHORTFALL = range(SCALARS := 5)


class Memory(NamedTuple):
    """What a run keeps from one iteration to the next. The kernels change it in place."""

    lines: np.ndarray  # [LINES, R]
    scalars: np.ndarray  # [SCALARS]
    features: np.ndarray  # [F, R], of the last iteration

    @classmethod
    def first(cls, guess: np.ndarray, sides: np.ndarray) -> "Memory":
        lines = np.zeros((LINES, len(guess)))
        lines[GUESS] = guess
        lines[SIDES] = sides
        scalars = np.zeros(SCALARS)
        scalars[TRUST] = 1
        return cls(lines, scalars, np.zeros((at.FEATURES, len(guess))))


@algebra_kernel
def steer(
    lines: np.ndarray,
    scalars: np.ndarray,
    features: np.ndarray,
    points: Points,
    matrix: Matrix,
    primal: np.ndarray,
    candidate_rows: np.ndarray,
    numbers: Numbers,
    mixture: np.ndarray,
    hidden: np.ndarray,
    point: np.ndarray,
) -> bool:
    """Update the memory and the features, and write the policy's `point`, [R].

    Returns false, and writes nothing, once the policy has lost its trust.

    Args:
        points: a last or best point that does not exist yet is empty.
        primal: [N].
        candidate_rows: [Z] the rows of the last candidates' entries.
        mixture: [1 + F − ROW_FEATURES, ROW_FEATURES], the bias and then the kernel of that layer.
        hidden: [H, F + 1], each hidden unit's weights and then its weight in the output.
    """
    last_yield = numbers[2]
    if last_yield == last_yield:
        scalars[_SHORTFALL] = 0.5 * scalars[_SHORTFALL] + 1 - last_yield
        if last_yield < at.POOR_YIELD:
            scalars[TRUST] *= 0.5
    if scalars[TRUST] < at.LEAST_TRUST:
        return False
    duals = points[0]
    _remember(lines, scalars, duals, candidate_rows, numbers)
    _find_centre(lines, duals)
    _describe_rows(lines, features, points, primal, numbers)
    _describe_columns(lines, features, points[1], matrix, primal)
    _describe_iteration(scalars, features, numbers)

    _offsets(features, mixture, hidden, lines[_ACTIVITY], point)
    for row in range(len(point)):
        aim = lines[CENTRE, row] + at.OFFSET_UNIT * lines[SCALE, row] * point[row]
        point[row] = duals[row] + scalars[TRUST] * (aim - duals[row])
    return True


@algebra_helper
def _remember(
    lines: np.ndarray,
    scalars: np.ndarray,
    duals: np.ndarray,
    candidate_rows: np.ndarray,
    numbers: Numbers,
) -> None:
    objective = numbers[0]
    is_first = scalars[_STEPS] == 0
    for row in range(len(duals)):
        lines[_FAST, row] += (1.0 if is_first else at.FAST_RATE) * (duals[row] - lines[_FAST, row])
        lines[_SLOW, row] += (1.0 if is_first else at.SLOW_RATE) * (duals[row] - lines[_SLOW, row])
        lines[_LATEST, row] = 0
    for row in candidate_rows:
        lines[_LATEST, row] += 1
    for row in range(len(duals)):
        lines[_COUNTS, row] += lines[_LATEST, row]
        lines[_LATEST, row] /= max(numbers[3], at.LEAST_POOL)
        lines[_RECENT, row] = at.SHARE_DECAY * lines[_RECENT, row] + lines[_LATEST, row]
    if is_first:
        scalars[_PROGRESS] = at.FIRST_PROGRESS
    else:
        decrease = _share(scalars[_OBJECTIVE] - objective, abs(scalars[_OBJECTIVE]))
        scalars[_PROGRESS] += at.PROGRESS_RATE * (decrease - scalars[_PROGRESS])
    scalars[_OBJECTIVE] = objective
    scalars[_STEPS] += 1


@algebra_helper
def _find_centre(lines: np.ndarray, duals: np.ndarray) -> None:
    dual_sum = 0.0
    guess_sum = 0.0
    guess_size = 0.0
    guessed = 0
    for row in range(len(duals)):
        if lines[GUESS, row] != 0:
            weight = abs(lines[SIDES, row]) if lines[SIDES, row] != 0 else 1.0
            dual_sum += weight * duals[row] * math.copysign(1.0, lines[GUESS, row])
            guess_sum += weight * abs(lines[GUESS, row])
            guess_size += abs(lines[GUESS, row])
            guessed += 1
    factor = dual_sum / guess_sum if guessed else 0.0
    least = at.LEAST_SCALE * abs(factor) * guess_size / max(guessed, 1)
    for row in range(len(duals)):
        if lines[GUESS, row] != 0:
            lines[CENTRE, row] = factor * lines[GUESS, row]
            lines[SCALE, row] = max(abs(lines[CENTRE, row]), least)
        else:
            lines[CENTRE, row] = lines[_SLOW, row]
            lines[SCALE, row] = max(abs(lines[_SLOW, row]), abs(duals[row]))


@algebra_helper
def _describe_rows(
    lines: np.ndarray, features: np.ndarray, points: Points, primal: np.ndarray, numbers: Numbers
) -> None:
    duals, last, best = points
    count = len(duals)
    volume = 0.0
    for value in primal:
        volume += value
    mean_cost = abs(numbers[0]) / volume if volume > 0 else 0.0
    mean_count = 0.0
    mean_side = 0.0
    mean_centre = 0.0
    guessed = 0
    for row in range(count):
        features[at.CANDIDATE_COUNT, row] = math.log(1 + lines[_COUNTS, row])
        mean_count += features[at.CANDIDATE_COUNT, row] / count
        side = abs(lines[SIDES, row])
        features[at.SIDE, row] = math.log(side) if side != 0 and side != 1 else 0.0
        mean_side += features[at.SIDE, row] / count
        if lines[GUESS, row] != 0:
            mean_centre += lines[CENTRE, row]
            guessed += 1
    mean_centre /= max(guessed, 1)

    for row in range(count):
        centre = lines[CENTRE, row]
        scale = lines[SCALE, row]
        per_unit = 1 / (at.OFFSET_UNIT * scale) if scale > 0 else 0.0
        features[at.DUAL, row] = _offset(duals[row] - centre, per_unit)
        features[at.FAST_MEAN, row] = _offset(lines[_FAST, row] - centre, per_unit)
        features[at.SLOW_MEAN, row] = _offset(lines[_SLOW, row] - centre, per_unit)
        features[at.LAST_POINT, row] = _offset(last[row] - centre, per_unit) if len(last) else 0.0
        features[at.BEST_POINT, row] = _offset(best[row] - centre, per_unit) if len(best) else 0.0
        features[at.EXCESS, row] = max(features[at.DUAL, row], 0.0)
        features[at.LATEST_SHARE, row] = lines[_LATEST, row]
        features[at.RECENT_SHARE, row] = 0.5 * lines[_RECENT, row]
        features[at.CANDIDATE_COUNT, row] = 0.25 * (features[at.CANDIDATE_COUNT, row] - mean_count)
        features[at.SIDE, row] = 0.25 * _offset(features[at.SIDE, row] - mean_side, 1.0)
        features[at.IS_ZERO, row] = 0.5 if abs(duals[row]) <= 1e-6 * scale else 0.0
        features[at.CONSTANT, row] = 0.25
        to_mean = mean_centre - centre if lines[GUESS, row] != 0 else 0.0
        features[at.MEAN_CENTRE, row] = 0.05 * _offset(to_mean, per_unit)
        level = 12 * (_share(abs(centre), mean_cost) - 0.5)
        features[at.LEVEL, row] = 0.6 * level / (1 + abs(level))


@algebra_helper
def _describe_columns(
    lines: np.ndarray, features: np.ndarray, last: np.ndarray, matrix: Matrix, primal: np.ndarray
) -> None:
    starts, rows, values, costs = matrix
    point = last if len(last) else lines[CENTRE]
    for row in range(len(point)):
        lines[_ACTIVITY, row] = 0
        features[at.SLACK, row] = 0
        features[at.VIOLATION, row] = 0
    for column in range(len(primal)):
        dual_value = 0.0
        for entry in range(starts[column], starts[column + 1]):
            dual_value += values[entry] * point[rows[entry]]
        size = abs(costs[column]) + abs(dual_value)
        if size == 0 or (dual_value <= costs[column] and primal[column] <= 0):
            continue
        reduced = 10 * (costs[column] - dual_value) / size
        for entry in range(starts[column], starts[column + 1]):
            row = rows[entry]
            given = max(primal[column], 0.0) * values[entry]
            lines[_ACTIVITY, row] += abs(given)
            features[at.SLACK, row] += given * reduced
            if values[entry] > 0:
                features[at.VIOLATION, row] = min(features[at.VIOLATION, row], reduced)
    for row in range(len(point)):
        if lines[_ACTIVITY, row] > 0:
            features[at.SLACK, row] /= lines[_ACTIVITY, row]


@algebra_helper
def _describe_iteration(scalars: np.ndarray, features: np.ndarray, numbers: Numbers) -> None:
    objective, lower_bound, _, _ = numbers
    gap = math.log(_share(objective - lower_bound, abs(objective)) + 1e-4) / 6 + 0.5
    progress = math.log(scalars[_PROGRESS] + 1e-4) / 6 + 0.75
    for row in range(features.shape[1]):
        features[at.GAP, row] = gap
        features[at.PROGRESS, row] = progress
        features[at.SHORTFALL, row] = 0.5 * scalars[_SHORTFALL]


@algebra_helper
def _offsets(
    features: np.ndarray,
    mixture: np.ndarray,
    hidden: np.ndarray,
    scratch: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Write the network's answer to `offsets`, [R]."""
    count = len(offsets)
    for row in range(count):
        offsets[row] = 0
    for feature in range(at.ROW_FEATURES):
        weight = mixture[0, feature]
        for gate in range(1, len(mixture)):
            weight += mixture[gate, feature] * features[at.ROW_FEATURES + gate - 1, 0]
        for row in range(count):
            offsets[row] += weight * features[feature, row]
    for unit in range(len(hidden)):
        for row in range(count):
            scratch[row] = 0
        for feature in range(at.FEATURES):
            weight = hidden[unit, feature]
            for row in range(count):
                scratch[row] += weight * features[feature, row]
        weight = hidden[unit, at.FEATURES]
        for row in range(count):
            offsets[row] += weight * scratch[row] / (1 + abs(scratch[row]))


@algebra_helper
def _offset(difference: float, per_unit: float) -> float:
    return min(max(difference * per_unit, -at.LARGEST_OFFSET), at.LARGEST_OFFSET)


@algebra_helper
def _share(part: float, whole: float) -> float:
    """Return part over whole, held from 0 to 1."""
    if part <= 0:
        return 0.0
    return part / whole if part < whole else 1.0
