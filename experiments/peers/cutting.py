"""The Gilmore-Gomory bound, as people get it without this library."""

from collections.abc import Callable

import numpy as np

Solver = Callable[..., float]
TOLERANCE = 1e-7


def linprog_loop() -> Solver:
    """The textbook loop: `linprog` from cold, and one pattern a round from a NumPy knapsack."""
    from scipy.optimize import linprog

    def solve(roll: int, widths: list[int], demands: list[int]) -> float:
        patterns = list(np.diag([roll // width for width in widths]))
        while True:
            master = linprog(np.ones(len(patterns)), -np.array(patterns).T, -np.array(demands))
            duals = -master.ineqlin.marginals
            pattern = _best_pattern(roll, widths, duals)
            if pattern @ duals <= 1 + TOLERANCE:
                return float(master.fun)
            patterns.append(pattern)

    return solve


def _best_pattern(roll: int, widths: list[int], duals: np.ndarray) -> np.ndarray:
    best, last = np.zeros(roll + 1), np.full(roll + 1, -1)
    for item, width in enumerate(widths):
        for start in range(width, roll + 1, width):
            rooms = np.arange(start, min(start + width, roll + 1))
            rooms = rooms[best[rooms - width] + duals[item] > best[rooms]]
            best[rooms], last[rooms] = best[rooms - width] + duals[item], item
    pattern = np.zeros(len(widths))
    while (item := last[roll]) >= 0:
        pattern[item] += 1
        roll -= widths[item]
    return pattern


def arc_flow() -> Solver:
    """Valério de Carvalho's flow model with pieces in falling order, by HiGHS's interior point."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    def solve(roll: int, widths: list[int], demands: list[int], is_whole: bool = False) -> float:
        reached, arcs = {0}, []
        for item in np.argsort(widths)[::-1].tolist():
            tails = {t for r in reached for t in range(r, roll - widths[item] + 1, widths[item])}
            arcs += [(tail, tail + widths[item], item) for tail in tails]
            reached |= {tail + widths[item] for tail in tails}
        tail, head, piece = np.array(arcs).T
        arc, inner = np.arange(len(arcs)), tail > 0
        # No more leaves a length than reaches it; the rest of those rolls is waste.
        rows = np.concatenate([head, tail[inner], roll + 1 + piece])
        signs = np.repeat([-1.0, 1.0, -1.0], [len(arc), inner.sum(), len(arc)])
        matrix = coo_array((signs, (rows, np.concatenate([arc, arc[inner], arc]))))
        sides = np.concatenate([np.zeros(roll + 1), -np.array(demands)])
        if is_whole:
            return round(linprog(1.0 * ~inner, matrix, sides, integrality=1).fun)
        return float(linprog(1.0 * ~inner, matrix, sides, method="highs-ipm").fun)

    return solve


def or_tools_loop() -> Solver:
    """One live GLOP model, and one pattern a round from OR-Tools' knapsack solver."""
    from ortools.algorithms.python import knapsack_solver
    from ortools.linear_solver import pywraplp

    def solve(roll: int, widths: list[int], demands: list[int]) -> float:
        lp = pywraplp.Solver.CreateSolver("GLOP")
        lp.SetSolverSpecificParametersAsString("use_preprocessing: false")  # keeps the basis
        rows = [lp.Constraint(demand, lp.infinity()) for demand in demands]
        # Its knapsack is 0-1 with whole profits, so copies come in bundles of 1, 2, 4, ...
        bundles = [(i, 2**k) for i, w in enumerate(widths) for k in range((roll // w).bit_length())]
        sizes = [widths[item] * copies for item, copies in bundles]
        kind = knapsack_solver.SolverType.KNAPSACK_DYNAMIC_PROGRAMMING_SOLVER
        patterns = [{item: roll // width} for item, width in enumerate(widths)]
        while patterns:
            for pattern in patterns:
                rolls = lp.NumVar(0, lp.infinity(), "")
                lp.Objective().SetCoefficient(rolls, 1)
                for item, copies in pattern.items():
                    rows[item].SetCoefficient(rolls, copies)
            lp.Solve()
            duals = [max(row.dual_value(), 0.0) for row in rows]
            knapsack = knapsack_solver.KnapsackSolver(kind, "")
            knapsack.init([int(1e12 * duals[item] * n) for item, n in bundles], [sizes], [roll])
            worth, best = knapsack.solve() / 1e12, dict[int, int]()
            for index, (item, copies) in enumerate(bundles):
                if knapsack.best_solution_contains(index):
                    best[item] = best.get(item, 0) + copies
            patterns = [best] if worth > 1 + 5 * TOLERANCE else []
        return float(lp.Objective().Value())

    return solve


def multi_pattern_loop() -> Solver:
    from experiments.peers import yardstick

    def solve(roll: int, widths: list[int], demands: list[int]) -> float:
        return yardstick.solve(roll, np.array(widths), np.array(demands), "per-item")

    solve(10, [3, 4], [2, 1])  # compiles
    return solve


PEERS = {
    "multi-pattern loop": multi_pattern_loop,
    "linprog loop": linprog_loop,
    "arc-flow": arc_flow,
    "OR-Tools loop": or_tools_loop,
}
