"""A basis and what follows from it, computed afresh after each factorisation."""

import numpy as np

from ffcg_kernels.compiling import algebra_kernel, inlined, signed
from ffcg_kernels.hashing import jitter
from ffcg_kernels.pacing import LATE, paced
from ffcg_kernels.simplex.factor import (
    LANES,
    Factor,
    Matrix,
    solve_many,
    solve_one,
    solve_transposed,
)

# The lines of `vectors`, float64 [VECTORS, R].
SIDES, SHIFTED_SIDES, LEVELS, SHIFTED_LEVELS, DUALS, LINE, IMAGE, VECTORS = range(8)
UNKNOWN, BASIC = 0.0, np.inf
"""The weight of a column is otherwise 1 + |B⁻¹ column|², the squared length of its edge."""


@algebra_kernel
def crash(matrix: Matrix, left: np.ndarray, basis: np.ndarray) -> None:
    """Make the basis of slacks a triangular one that meets more of the sides, `left` [R].

    In turn, each column that only covers open rows rises until one of its ≥ rows is met.
    """
    starts, rows, values, costs = matrix
    for column in range(len(left), len(costs)):
        level, met = np.inf, -1
        for entry in range(starts[column], starts[column + 1]):
            row = signed(rows[entry])
            if basis[row] != row or values[entry] <= 0:
                level = -1.0
            elif values[row] < 0 and left[row] / values[entry] < level:
                level, met = left[row] / values[entry], row
        if 0 <= level < np.inf:
            basis[met] = column
            for entry in range(starts[column], starts[column + 1]):
                left[rows[entry]] = max(left[rows[entry]] - level * values[entry], 0.0)


@algebra_kernel
def refresh(
    matrix: Matrix, factor: Factor, basis: np.ndarray, vectors: np.ndarray, reduced: np.ndarray
) -> tuple[float, float, float, float, float, float]:
    """Fill in the levels, the duals and the reduced costs.

    Returns the least level, shifted level and reduced cost; the mean cost in use; and the largest
    errors in B x = sides and in duals · B = costs, measured on the matrix itself.
    """
    starts, rows, values, costs = matrix
    for row in range(len(basis)):
        vectors[LEVELS, row], vectors[LINE, row] = 0.0, vectors[SIDES, row]
        vectors[SHIFTED_LEVELS, row] = vectors[SHIFTED_SIDES, row]
        vectors[DUALS, row], vectors[IMAGE, row] = costs[basis[row]], 0.0
    for _ in range(2):  # LINE holds the residual, so the second turn refines the first
        solve_one(factor, vectors[LINE])
        for row in range(len(basis)):
            vectors[LEVELS, row] += vectors[LINE, row]
            vectors[LINE, row] = vectors[SIDES, row]
        for row in range(len(basis)):
            for entry in range(starts[basis[row]], starts[basis[row] + 1]):
                vectors[LINE, rows[entry]] -= values[entry] * vectors[LEVELS, row]
    solve_one(factor, vectors[SHIFTED_LEVELS])
    solve_transposed(factor, vectors[DUALS], vectors[IMAGE])
    level = shifted = cheapest = cost = volume = primal_error = dual_error = 0.0
    for column in range(len(costs)):
        value = costs[column]
        for entry in range(starts[column], starts[column + 1]):
            value -= values[entry] * vectors[DUALS, rows[entry]]
        reduced[column] = value
    for row in range(len(basis)):
        column, value = basis[row], vectors[LEVELS, row]
        level, shifted = min(level, value), min(shifted, vectors[SHIFTED_LEVELS, row])
        cost, volume = cost + costs[column] * value, volume + abs(value)
        dual_error, reduced[column] = max(dual_error, abs(reduced[column])), 0.0
        primal_error = max(primal_error, abs(vectors[LINE, row]))
    for column in range(len(costs)):
        cheapest = min(cheapest, reduced[column])
    return level, shifted, cheapest, abs(cost) / (volume + 1e-9), primal_error, dual_error


@algebra_kernel
def edge_weights(
    matrix: Matrix, factor: Factor, weights: np.ndarray, block: np.ndarray, deadline: float
) -> bool:
    """Replace each UNKNOWN weight by the exact one; False if time runs out first.

    `block` is scratch, [R + 1, LANES].
    """
    starts, rows, values, _ = matrix
    size, column, work = len(block) - 1, 0, 0
    while column < len(weights):
        for row in range(size + 1):
            for lane in range(LANES):
                block[row, lane] = 0.0
        first, lanes = column, 0
        while column < len(weights) and lanes < LANES:
            if weights[column] == UNKNOWN:
                for entry in range(starts[column], starts[column + 1]):
                    block[rows[entry], lanes] = values[entry]
                lanes += 1
            column += 1
        solve_many(factor, block)
        for row in range(size):
            for lane in range(LANES):
                block[size, lane] += block[row, lane] ** 2
        lanes = 0
        for taken in range(first, column):
            if weights[taken] == UNKNOWN:
                weights[taken] = 1 + block[size, lanes]
                lanes += 1
        work = paced(work + LANES * (size + signed(factor[3][1])), deadline)
        if work == LATE:
            return False
    return True


@inlined
def perturb(matrix: Matrix, basis: np.ndarray, vectors: np.ndarray, shift: float) -> None:
    """Move the shifted sides so that no basic column is at zero."""
    starts, rows, values, _ = matrix
    for row in range(len(basis)):
        if vectors[SHIFTED_LEVELS, row] < shift / 1000:
            column = basis[row]
            rise = shift * jitter(column) - vectors[SHIFTED_LEVELS, row]
            vectors[SHIFTED_LEVELS, row] += rise
            for entry in range(starts[column], starts[column + 1]):
                vectors[SHIFTED_SIDES, rows[entry]] += rise * values[entry]
