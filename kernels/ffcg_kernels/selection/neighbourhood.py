"""The part of a bipartite master whose messages reach a candidate, with its node features.

After d rounds of messages a candidate's value depends on the rows within 2d - 1 edges and the
columns in those rows. Columns come as (starts, rows, values, costs, features).
"""

import numpy as np

from ffcg_kernels.bookkeeping import SparseColumns
from ffcg_kernels.compiling import allocating_helper, helper
from ffcg_kernels.selection.layout import (
    COLUMN_FEATURES,
    DEGREE,
    ENTERED,
    IN_MASTER,
    IN_STREAK,
    IN_USE,
    LEFT,
    OPEN,
    OUT_STREAK,
    OWN,
    PRIMAL,
    REDUCED_COST,
    ROW_FEATURES,
    STATUS,
)


@allocating_helper
def _near_rows(
    row_count: int, master: SparseColumns, candidates: SparseColumns, depth: int
) -> np.ndarray:
    """[R] whether a row reaches a candidate."""
    near = np.zeros(row_count, np.bool_)
    for row in candidates[1]:
        near[row] = True
    starts, rows = master[0], master[1]
    for _ in range(depth - 1):
        reached = near.copy()
        for column in range(len(starts) - 1):
            touches = False
            for entry in range(starts[column], starts[column + 1]):
                touches |= reached[rows[entry]]
            if touches:
                for entry in range(starts[column], starts[column + 1]):
                    near[rows[entry]] = True
    return near


@helper
def _describe(
    line: np.ndarray, columns: SparseColumns, column: int, duals: np.ndarray, steepest: float
) -> None:
    """Fill the features that master columns and candidates have in common."""
    starts, rows, values, costs, features = columns
    reduced_cost = costs[column]
    for entry in range(starts[column], starts[column + 1]):
        reduced_cost -= values[entry] * duals[rows[entry]]
    ratio = reduced_cost / steepest
    line[REDUCED_COST] = 2 * ratio / (1 + abs(ratio))
    line[DEGREE] = np.log1p(float(starts[column + 1] - starts[column])) - 1
    line[OWN] = features[column]


@allocating_helper
def neighbourhood(
    master: SparseColumns,
    candidates: SparseColumns,
    duals: np.ndarray,
    reduced_costs: np.ndarray,
    history: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    depth: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return row, column and candidate features, master edges and weights, and candidate edges.

    `history` is the master's `primal`, `basic`, `was_basic` and `streak`. An edge is (row, column),
    renumbered. No scale depends on the depth or on the picks, so the part equals the whole.
    """
    starts, rows, steepest = master[0], master[1], -reduced_costs[0]
    primal, basic, was_basic, streak = history
    near = _near_rows(len(duals), master, candidates, depth)
    place, row_count = np.empty(len(duals), np.int32), 0
    for row in range(len(duals)):
        place[row] = row_count
        row_count += near[row]

    edges = np.empty((len(rows), 2), np.int32)
    kept = np.empty(len(primal), np.int64)
    degree, idle = np.zeros(row_count), np.zeros(row_count)
    edge_count, column_count, used, total_primal, total_cost = 0, 0, 0, 0.0, 0.0
    for column in range(len(primal)):
        if primal[column] > IN_USE:
            used += 1
            total_primal += primal[column]
            total_cost += abs(master[3][column])
        first = edge_count
        for entry in range(starts[column], starts[column + 1]):
            if near[rows[entry]]:
                row = place[rows[entry]]
                edges[edge_count, 0], edges[edge_count, 1] = row, column_count
                degree[row] += 1
                idle[row] += not basic[column]
                edge_count += 1
        if edge_count > first:
            kept[column_count] = column
            column_count += 1
    typical_primal = total_primal / used if used else 1.0
    typical_cost = total_cost / used if total_cost else 1.0

    column_features = np.zeros((column_count, COLUMN_FEATURES), np.float32)
    for index in range(column_count):
        column, line = kept[index], column_features[index]
        _describe(line, master, column, duals, steepest)
        line[PRIMAL] = np.sqrt(min(max(primal[column], 0.0) / typical_primal, 9.0))
        solves = streak[column]
        line[IN_STREAK if basic[column] else OUT_STREAK] = (solves + 1) / (solves + 4)
        line[LEFT] = was_basic[column] and not basic[column]
        line[ENTERED] = basic[column] and not was_basic[column]
        line[STATUS] = IN_MASTER
    # A row's non-basic columns pile up without bound, so together they weigh as much as one.
    weights = np.empty(edge_count, np.float32)
    for edge in range(edge_count):
        weights[edge] = 1.0 if basic[kept[edges[edge, 1]]] else 1 / idle[edges[edge, 0]]

    candidate_features = np.zeros((len(candidates[3]), COLUMN_FEATURES), np.float32)
    candidate_edges = np.empty((len(candidates[1]), 2), np.int32)
    for column in range(len(candidate_features)):
        _describe(candidate_features[column], candidates, column, duals, steepest)
        candidate_features[column, STATUS] = OPEN
        for entry in range(candidates[0][column], candidates[0][column + 1]):
            row = place[candidates[1][entry]]
            candidate_edges[entry, 0], candidate_edges[entry, 1] = row, column
            degree[row] += 1

    row_features = np.empty((row_count, ROW_FEATURES), np.float32)
    for row in range(len(duals)):
        if near[row]:
            line = row_features[place[row]]
            line[0] = np.arcsinh(2 * duals[row] / typical_cost)
            line[1] = np.log1p(degree[place[row]]) / 2 - 1
    master_edges = edges[:edge_count]
    return row_features, column_features, candidate_features, master_edges, weights, candidate_edges
