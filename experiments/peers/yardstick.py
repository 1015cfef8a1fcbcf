"""The strongest peer: a compiled knapsack that feeds many patterns a round to one warm HiGHS model.

It has no framework, no checks and no learning. With the pool `best10` it borrows our kernel for the
ten best patterns, and so shows what the library's loop adds to the paper's protocol.
"""

import math
from pathlib import Path
from typing import Any

import highspy
import numba
import numpy as np

from ffcg_kernels.knapsack.table import best_patterns

THRESHOLD = 1 + 1e-7
Sparse = tuple[np.ndarray, np.ndarray, np.ndarray]  # starts [K + 1], items and copies


def read(path: Path) -> tuple[int, np.ndarray, np.ndarray]:
    """The roll, widths and demands of a file with a width and a demand on each line."""
    numbers = np.array(path.read_text().split(), np.int64)
    return int(numbers[1]), numbers[2::2].copy(), numbers[3::2].copy()


def solve(roll: int, widths: np.ndarray, demands: np.ndarray, pool: str = "best10") -> float:
    count, empty = len(widths), np.zeros(0, np.int32)
    if pool == "best10":  # narrowest first, as the library orders them: it saves rounds
        widths, demands = np.sort(widths), demands[widths.argsort()]
    master: Any = highspy.Highs()
    master.silent()
    master.setOptionValue("presolve", "off")
    master.setOptionValue("simplex_strategy", 4)  # primal
    master.addRows(count, 1.0 * demands, np.full(count, np.inf), 0, empty, empty, np.zeros(0))
    starts = np.arange(count + 1, dtype=np.int32)
    items, copies = starts[:-1], 1.0 * (roll // widths)
    while new := len(starts) - 1:
        bounds = np.zeros(new), np.full(new, np.inf)
        master.addCols(new, np.ones(new), *bounds, len(items), starts[:-1], items, copies)
        master.run()
        duals = np.maximum(master.getSolution().row_dual, 0.0)
        if pool == "best10":
            starts, items, copies, *_ = best_patterns(roll, widths, duals, 10, THRESHOLD, math.inf)
        else:
            starts, items, copies = _distinct(_through_each(roll, widths, duals))
    return float(master.getObjectiveValue())


@numba.njit
def _through_each(roll: int, widths: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """Copies [M, M]: line i is the best pattern that holds item i, or empty if that is no gain."""
    values, added = np.zeros(roll + 1), np.zeros(roll + 1, np.int64)
    for item in np.flatnonzero(duals > 1e-12):
        width, dual = widths[item], duals[item]
        for room in range(roll + 1 - width):
            if values[room] + dual > values[room + width] + 1e-13:
                values[room + width], added[room + width] = values[room] + dual, item
    lines = np.zeros((len(widths), len(widths)), np.int32)
    for first in np.flatnonzero(duals + values[roll - widths] > THRESHOLD):
        lines[first, first], room = 1, roll - widths[first]
        while values[room] > 0:
            lines[first, added[room]] += 1
            room -= widths[added[room]]
    return lines


@numba.njit
def _distinct(lines: np.ndarray) -> Sparse:
    starts, items, copies, seen = [0], [np.int64(0)][:0], [0.0][:0], {0}
    for line in lines:
        own, key = np.flatnonzero(line), 0
        for item in own:
            key = key * 1_000_003 + (item + 1) * 1_009 + line[item]
        if key not in seen:
            seen.add(key)
            for item in own:
                items.append(np.int64(item))
                copies.append(line[item])
            starts.append(len(items))
    return np.array(starts, np.int32), np.array(items, np.int32), np.array(copies)
