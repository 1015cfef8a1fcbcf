"""Steepest-edge primal pivots on the shifted sides, and dual pivots on the true ones.

Each kernel makes up to U pivots on one factorisation, fewer if time runs out, and returns their
number.
"""

import numpy as np

from ffcg_kernels.compiling import algebra_kernel, inlined, signed, summing_helper
from ffcg_kernels.hashing import jitter
from ffcg_kernels.pacing import LATE, paced
from ffcg_kernels.simplex.basis import BASIC, IMAGE, LEVELS, LINE, SHIFTED_LEVELS, perturb
from ffcg_kernels.simplex.factor import Factor, Matrix, solve_one, solve_transposed

Updates = tuple[np.ndarray, np.ndarray]
"""For each pivot since the factorisation: B⁻¹ column [U, R], and where it entered, int64 [U]."""
Prices = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Reduced costs [N], weights [N], and the columns by length, uint32 [N]."""

BLOCKED = -1
"""An unbounded ray, or a row that cannot be met."""
_LEAST_PIVOT = 1e-7


@algebra_kernel
def primal_pivots(
    matrix: Matrix, factor: Factor, basis: np.ndarray, vectors: np.ndarray, prices: Prices,
    updates: Updates, shift: float, tolerance: float, deadline: float,
) -> int:  # fmt: skip
    perturb(matrix, basis, vectors, shift)
    reduced, weights, _ = prices
    levels, etas, work = vectors[SHIFTED_LEVELS], updates[0], 0
    for done in range(len(etas)):
        entering, steepest = -1, 0.0
        for column in range(len(reduced)):
            gain = reduced[column] + tolerance
            if -gain * abs(gain) > steepest * weights[column]:
                entering, steepest = column, gain * gain / weights[column]
        if entering < 0:
            return done
        _direction(matrix, factor, updates, done, entering)
        # Harris's test: among the rows that block first, within rounding, the largest pivot.
        direction, speed, place, largest = etas[done], 0.0, -1, _LEAST_PIVOT
        for row in range(len(levels)):
            if direction[row] > max(speed * (levels[row] + 1e-11), _LEAST_PIVOT):
                speed = direction[row] / (levels[row] + 1e-11)
        for row in range(len(levels)):
            if direction[row] > max(speed * levels[row] * (1 - 1e-12), largest):
                place, largest = row, direction[row]
        if place < 0:
            return BLOCKED
        weight = _inverse_row(factor, updates, done, place, vectors)
        step = levels[place] / largest
        for row in range(len(levels)):
            levels[row] = max(levels[row] - step * direction[row], 0.0)
        levels[place] = step
        _reprice(matrix, prices, vectors, entering, basis[place], largest, weight)
        basis[place] = entering
        work = paced(work + _pivot_work(matrix, factor), deadline)
        if work == LATE:
            return done + 1
    return len(etas)


@algebra_kernel
def dual_pivots(
    matrix: Matrix, factor: Factor, basis: np.ndarray, vectors: np.ndarray, prices: Prices,
    updates: Updates, feasible: float, tolerance: float, deadline: float,
) -> int:  # fmt: skip
    """Pivot towards feasibility, as if no reduced cost were negative."""
    starts, rows, values, _ = matrix
    reduced, weights, _ = prices
    levels, etas, work = vectors[LEVELS], updates[0], 0
    for done in range(len(etas)):
        place, entering, least = 0, -1, np.inf
        for row in range(len(levels)):
            place, etas[done, row] = row if levels[row] < levels[place] else place, 0.0
        if levels[place] >= -feasible:
            return done
        _inverse_row(factor, updates, done, place, vectors)
        for column in range(len(reduced)):
            slope, reduced[column] = 0.0, max(reduced[column], 0.0)
            for entry in range(starts[column], starts[column + 1]):
                slope -= values[entry] * vectors[LINE, rows[entry]]
            cost = reduced[column] + 0.1 * tolerance * jitter(column)
            if slope > _LEAST_PIVOT and cost < least * slope and weights[column] != BASIC:
                entering, least = column, cost / slope
        if entering < 0:
            return BLOCKED
        _direction(matrix, factor, updates, done, entering)
        weight = _inverse_row(factor, updates, done, place, vectors)
        step = levels[place] / etas[done, place]
        for row in range(len(levels)):
            levels[row] -= step * etas[done, row]
        levels[place] = step
        _reprice(matrix, prices, vectors, entering, basis[place], etas[done, place], weight)
        basis[place] = entering
        work = paced(work + 2 * _pivot_work(matrix, factor), deadline)
        if work == LATE:
            return done + 1
    return len(etas)


@inlined
def _pivot_work(matrix: Matrix, factor: Factor) -> int:
    return 2 * len(matrix[1]) + 4 * signed(factor[3][1])


@inlined
def _direction(matrix: Matrix, factor: Factor, updates: Updates, done: int, column: int) -> None:
    """Make B⁻¹ column, after `done` pivots, the next eta."""
    starts, rows, values, _ = matrix
    etas, places = updates
    direction = etas[done]
    for row in range(len(direction)):
        direction[row] = 0.0
    for entry in range(starts[column], starts[column + 1]):
        direction[rows[entry]] = values[entry]
    solve_one(factor, direction)
    for pivot in range(done):
        eta, place = etas[pivot], places[pivot]
        if abs(direction[place]) > 1e-14:
            ratio = direction[place] / eta[place]
            for row in range(len(direction)):
                direction[row] -= ratio * eta[row]
            direction[place] = ratio


@summing_helper
def _inverse_row(
    factor: Factor, updates: Updates, done: int, place: int, vectors: np.ndarray
) -> float:
    """Fill LINE with row `place` of B⁻¹ and IMAGE with B⁻ᵀ of the next eta; return its weight."""
    etas, places = updates
    line, image, weight = vectors[LINE], vectors[IMAGE], 1.0
    for row in range(len(line)):
        line[row], image[row] = 0.0, etas[done, row]
        weight += etas[done, row] ** 2
    line[place], places[done] = 1.0, place
    for pivot in range(done - 1, -1, -1):
        eta, at = etas[pivot], places[pivot]
        first, second, line[at], image[at] = line[at], image[at], 0.0, 0.0
        for row in range(len(line)):
            first -= eta[row] * line[row]
            second -= eta[row] * image[row]
        line[at], image[at] = first / eta[at], second / eta[at]
    solve_transposed(factor, line, image)
    return weight


@inlined
def _reprice(
    matrix: Matrix, prices: Prices, vectors: np.ndarray, entering: int, leaving: int, pivot: float,
    weight: float,
) -> None:  # fmt: skip
    """Update the reduced costs and, as Goldfarb and Reid do, the weights."""
    starts, rows, values, _ = matrix
    reduced, weights, by_length = prices
    line, image, scale, price = vectors[LINE], vectors[IMAGE], 1 / pivot, reduced[entering]
    for index in range(len(by_length)):  # in this order the inner loop's end is predictable
        column, ratio, overlap = by_length[index], 0.0, 0.0
        entry, end = np.uint64(starts[column]), np.uint64(starts[column + np.uint32(1)])
        while entry < end:
            ratio += values[entry] * line[rows[entry]]
            overlap += values[entry] * image[rows[entry]]
            entry += np.uint64(1)
        ratio *= scale
        reduced[column] -= price * ratio
        grown = weights[column] + ratio * (ratio * weight - 2 * overlap)
        weights[column] = max(grown, 1 + ratio * ratio)
    reduced[leaving], weights[leaving] = -price * scale, weight * scale * scale
    reduced[entering], weights[entering] = 0.0, BASIC
