"""Every elementary route below a threshold. Axes: N nodes (node 0 is the depot), K routes.

Paths grow a visit at a time. One gives way only to another of the same customers and the same end
that is no dearer and no later. Sets go by 64-bit sums of random numbers.
"""

import numpy as np

from ffcg_kernels.bucket_labelling.pulling import completion_bound
from ffcg_kernels.bucket_labelling.store import Rules
from ffcg_kernels.compiling import kernel, signed
from ffcg_kernels.hashing import splitmix64
from ffcg_kernels.pacing import LATE, paced

# `rival` is the next path in the same cell of the hash table, and `total` its cost as a route.
_PATH = np.dtype(
    [(name, "f8") for name in ("cost", "time", "load", "total")]
    + [("visited", "i8")]
    + [(name, "i4") for name in ("node", "parent", "rival", "is_beaten")]
)


def all_routes(
    rules: Rules, costs: np.ndarray, durations: np.ndarray, most_paths: int, deadline: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The cheapest route of each set of customers, as lines that end in zeros, and their costs,
    rising. None if paths or time run out. The matrices are [N, N], with inf for no arc."""
    paths, cells = np.zeros(most_paths, _PATH), np.zeros(1 << most_paths.bit_length(), np.int32)
    marks = np.full(len(costs), -1)
    if (count := _grow(rules, costs, durations, paths, cells, marks, deadline)) < 0:
        return None
    ends = 1 + np.flatnonzero(paths["total"][1:count] < rules.threshold)
    ends = ends[paths["total"][ends].argsort(kind="stable")]
    ends = ends[np.sort(np.unique(paths["visited"][ends], return_index=True)[1])]
    totals, backwards = paths["total"][ends], [paths["node"][ends]]
    while (ends := paths["parent"][ends]).any():
        backwards.append(paths["node"][ends])
    lines = np.array(backwards[::-1]).T
    return np.take_along_axis(lines, (lines == 0).argsort(axis=1, kind="stable"), axis=1), totals


@kernel
def _grow(
    rules: Rules, costs: np.ndarray, durations: np.ndarray, paths: np.ndarray, cells: np.ndarray,
    marks: np.ndarray, deadline: float,
) -> int:  # fmt: skip
    """The number of paths, or -1."""
    count, place, work = 1, -1, 0
    while place + 1 < count:
        place += 1
        path, tail = paths[place], paths[place].node
        is_home = not path.is_beaten and path.time + durations[tail, 0] <= rules.due[0]
        path.total = path.cost + costs[tail, 0] if is_home else np.inf
        if path.is_beaten:
            continue
        work = paced(work + 4 * len(marks), deadline)
        if work == LATE:
            return -1
        earlier = place
        while earlier:
            marks[paths[earlier].node], earlier = place, paths[earlier].parent
        for node in range(1, len(marks)):
            cost, load = path.cost + costs[tail, node], path.load + rules.demands[node]
            time = max(path.time + durations[tail, node], rules.ready[node])
            if (marks[node] == place) | (time > rules.due[node]) | (load > rules.capacity):
                continue
            rest = completion_bound(rules, node, time, load) if rules.guide.shape[1] else -np.inf
            if cost == np.inf or cost + rest >= rules.threshold:
                continue
            visited = path.visited + signed(splitmix64(node))
            cell = (visited + signed(splitmix64(node + len(marks)))) & (len(cells) - 1)
            at, is_new = cells[cell], True
            while at and is_new:
                other = paths[at]
                if other.visited == visited and other.node == node:
                    is_new = other.cost > cost or other.time > time
                    other.is_beaten |= is_new and cost <= other.cost and time <= other.time
                at = other.rival
            if not is_new:
                continue
            if count == len(paths):
                return -1
            new = paths[count]
            new.cost, new.time, new.load, new.visited = cost, time, load, visited
            new.node, new.parent, new.rival, cells[cell] = node, place, cells[cell], count
            count += 1
    return count
