"""The loop's work on small arrays, which would cost a NumPy call for every line here.

Columns come as (starts, rows, values, costs, features).
"""

import numpy as np

from ffcg_kernels.compiling import brief_light_kernel

SparseColumns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def improving(
    columns: SparseColumns, duals: np.ndarray, cost_weight: float, tolerance: float, most: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The `most` best columns below −tolerance, their reduced costs, and whether that is all of
    them in their own order. Near ties keep that order, whatever the rounding of the sums."""
    size = len(columns[3])
    order, reduced = np.empty(size, np.int64), np.empty(size)
    count, is_whole = _rank(columns, duals, cost_weight, tolerance, order, reduced)
    count = min(count, most)
    return order[:count], reduced[:count], is_whole and count == size


@brief_light_kernel
def _rank(
    columns: SparseColumns, duals: np.ndarray, cost_weight: float, tolerance: float,
    order: np.ndarray, reduced: np.ndarray,
) -> tuple[int, bool]:  # fmt: skip
    starts, rows, values, costs, _ = columns
    count, is_whole = 0, True
    for column in range(len(costs)):
        worth = 0.0
        for entry in range(starts[column], starts[column + 1]):
            if not 0 <= rows[entry] < len(duals):
                raise ValueError("the pricer returned a column with a row that does not exist")
            worth += values[entry] * duals[rows[entry]]
        value = cost_weight * costs[column] - worth
        if value != value:
            raise ValueError("the pricer returned a column whose cost or entries are not numbers")
        if value < -tolerance:
            place = count
            while place and reduced[place - 1] > value + tolerance / 1000:
                order[place], reduced[place] = order[place - 1], reduced[place - 1]
                place -= 1
            order[place], reduced[place] = column, value
            count += 1
            is_whole &= place == column
    return count, is_whole


@brief_light_kernel
def extended(base: SparseColumns, source: SparseColumns, positions: np.ndarray) -> SparseColumns:
    """`base` followed by the columns of `source` at `positions`."""
    known, size = len(base[3]), len(base[1])
    starts = np.empty(known + len(positions) + 1, np.int32)
    costs, features = np.empty(len(starts) - 1), np.empty(len(starts) - 1)
    for column in range(known):
        starts[column], costs[column] = base[0][column], base[3][column]
        features[column] = base[4][column]
    for index, column in enumerate(positions):
        if not 0 <= column < len(source[3]):
            raise IndexError("there is no such column")
        starts[known + index], costs[known + index] = size, source[3][column]
        features[known + index] = source[4][column]
        size += source[0][column + 1] - source[0][column]
    starts[-1] = size
    rows, values = np.empty(size, np.int32), np.empty(size)
    for entry in range(len(base[1])):
        rows[entry], values[entry] = base[1][entry], base[2][entry]
    size = len(base[1])
    for column in positions:
        for entry in range(source[0][column], source[0][column + 1]):
            rows[size], values[size] = source[1][entry], source[2][entry]
            size += 1
    return starts, rows, values, costs, features


def is_sound(columns: SparseColumns, row_count: int) -> bool:
    """Whether each column names rows that exist, once each, and holds numbers of a sane size."""
    return _is_sound(columns, np.zeros(row_count, np.int64))


@brief_light_kernel
def _is_sound(columns: SparseColumns, holder: np.ndarray) -> bool:
    starts, rows, values, costs, _ = columns
    for column in range(len(costs)):
        for entry in range(starts[column], starts[column + 1]):
            row = rows[entry]
            if not (0 <= row < len(holder) and holder[row] <= column and abs(values[entry]) < 1e15):
                return False
            holder[row] = column + 1
        if not abs(costs[column]) < 1e20:
            return False
    return True


@brief_light_kernel
def total(values: np.ndarray, first: int) -> float:
    """Return the sum of the values from position `first` on."""
    result = 0.0
    for position in range(first, len(values)):
        result += values[position]
    return result


def basis_history(
    basic: np.ndarray, earlier: np.ndarray, earlier_streak: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return [N] the earlier flags, and the solves since each changed. New columns have neither."""
    was_basic = np.zeros(len(basic), np.bool_)
    streak = np.zeros(len(basic), np.int64)
    _continue_history(np.ascontiguousarray(basic), earlier, earlier_streak, was_basic, streak)
    return was_basic, streak


@brief_light_kernel
def _continue_history(
    basic: np.ndarray,
    earlier: np.ndarray,
    earlier_streak: np.ndarray,
    was_basic: np.ndarray,
    streak: np.ndarray,
) -> None:
    for column in range(len(earlier)):
        was_basic[column] = earlier[column]
        if basic[column] == earlier[column]:
            streak[column] = earlier_streak[column] + 1


AT_THE_DUALS, ELSEWHERE, NOT_FINITE = range(3)
_FARTHEST = 1e4  # times the largest dual; farther out, a pricer's sums would lose their accuracy


@brief_light_kernel
def clip_point(
    point: np.ndarray, duals: np.ndarray, least: np.ndarray, greatest: np.ndarray, units: np.ndarray
) -> int:
    """Clip a point in place to the limits of each dual, and return where it lies.

    All arrays are [R]. `duals` are the master's, and `units` are those of the rows.
    """
    reach = 0.0
    for row in range(len(point)):
        if not abs(point[row]) < np.inf:
            return NOT_FINITE
        reach = max(reach, _FARTHEST * abs(duals[row]) * units[row])
    ending = AT_THE_DUALS
    for row in range(len(point)):
        low = max(least[row], -reach / units[row])
        high = min(greatest[row], reach / units[row])
        point[row] = min(max(point[row], low), high)
        if point[row] != min(max(duals[row], low), high):
            ending = ELSEWHERE
    return ending
