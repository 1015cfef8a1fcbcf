"""The Q-network and Algorithm 1 for one small graph on the CPU.

It mirrors the Flax network and its `lax.while_loop` without JAX's start-up and call costs.
`kernels` [L, W, W] and `biases` [L, W] stack the square layers: seven for each round, in the
order below, then the two hidden ones. A layer on a joined pair is stored as its two halves.
"""

import numpy as np

from ffcg_kernels.compiling import network_helper, network_kernel
from ffcg_kernels.pacing import LATE, paced
from ffcg_kernels.selection.layout import NEVER, PICKED, STATUS

FROM_ROW, FROM_COLUMN, MESSAGE, ROW_INFLOW, ROW_SELF, COLUMN_INFLOW, COLUMN_SELF = range(7)
LAYERS_PER_ROUND = 7
LARGE_POOL = 100
"""From here on it pays to update only what a pick changes, at depth one."""

Layer = tuple[np.ndarray, np.ndarray]  # kernel and bias


@network_helper
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right, in the form that is quickest to compile."""
    return np.dot(left, right, np.empty((len(left), right.shape[1]), np.float32))


@network_helper
def _activate(values: np.ndarray, bias: np.ndarray) -> np.ndarray:
    for node in range(len(values)):
        for channel in range(len(bias)):
            total = values[node, channel] + bias[channel]
            values[node, channel] = total if total > 0 else 0
    return values


@network_helper
def _messages(
    rows: np.ndarray,
    columns: np.ndarray,
    edges: np.ndarray,
    kernels: np.ndarray,
    biases: np.ndarray,
) -> np.ndarray:
    from_rows = _product(rows, kernels[FROM_ROW])
    from_columns = _product(columns, kernels[FROM_COLUMN])
    pairs = np.empty((len(edges), rows.shape[1]), np.float32)
    for edge in range(len(edges)):
        row, column = from_rows[edges[edge, 0]], from_columns[edges[edge, 1]]
        for channel in range(len(row)):
            pairs[edge, channel] = row[channel] + column[channel]
    return _activate(
        _product(_activate(pairs, biases[FROM_ROW]), kernels[MESSAGE]), biases[MESSAGE]
    )


@network_helper
def _gather(
    total: np.ndarray, messages: np.ndarray, ends: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Add each edge's message, weighted, to the line of `total` at its end."""
    for edge in range(len(ends)):
        target, weight = total[ends[edge]], weights[edge]
        for channel in range(len(target)):
            target[channel] += weight * messages[edge, channel]
    return total


@network_helper
def _update(
    inflow: np.ndarray, nodes: np.ndarray, kernels: np.ndarray, biases: np.ndarray
) -> np.ndarray:
    """`kernels` and `biases` begin at the inflow's half of the layer."""
    total, own = _product(inflow, kernels[0]), _product(nodes, kernels[1])
    for node in range(len(total)):
        for channel in range(total.shape[1]):
            total[node, channel] += own[node, channel]
    return _activate(total, biases[0])


@network_helper
def _columns_after(
    rows: np.ndarray,
    columns: np.ndarray,
    edges: np.ndarray,
    ones: np.ndarray,
    kernels: np.ndarray,
    biases: np.ndarray,
) -> np.ndarray:
    messages = _messages(rows, columns, edges, kernels, biases)
    inflow = _gather(np.zeros(columns.shape, np.float32), messages, edges[:, 1], ones)
    return _update(inflow, columns, kernels[COLUMN_INFLOW:], biases[COLUMN_INFLOW:])


@network_helper
def _read_out(
    nodes: np.ndarray, kernels: np.ndarray, biases: np.ndarray, output: np.ndarray
) -> np.ndarray:
    """[P, 1] values, without the output's bias."""
    for layer in range(len(kernels) - 2, len(kernels)):
        nodes = _activate(_product(nodes, kernels[layer]), biases[layer])
    return _product(nodes, output)


@network_helper
def _lines(table: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """table[chosen], in the form that is quickest to compile."""
    lines = np.empty((len(chosen), table.shape[1]), np.float32)
    for line in range(len(chosen)):
        for channel in range(table.shape[1]):
            lines[line, channel] = table[chosen[line], channel]
    return lines


@network_helper
def _reach(
    pick: int, picked_at: np.ndarray, edges: np.ndarray, row_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A pick's rows, the open candidates in them, the edges between, and those renumbered."""
    row_place, place = np.full(row_count, NEVER, np.int32), np.full(len(picked_at), NEVER, np.int32)
    rows, near = np.empty(row_count, np.int32), np.empty(len(picked_at), np.int32)
    between, renumbered = np.empty(len(edges), np.int32), np.empty((len(edges), 2), np.int32)
    rows_found = near_found = found = 0
    for edge in range(len(edges)):
        if edges[edge, 1] == pick and row_place[edges[edge, 0]] == NEVER:
            row_place[edges[edge, 0]], rows[rows_found] = rows_found, edges[edge, 0]
            rows_found += 1
    for edge in range(len(edges)):
        row, candidate = row_place[edges[edge, 0]], edges[edge, 1]
        if row != NEVER and picked_at[candidate] == NEVER:
            if place[candidate] == NEVER:
                place[candidate], near[near_found] = near_found, candidate
                near_found += 1
            between[found], renumbered[found, 0], renumbered[found, 1] = edge, row, place[candidate]
            found += 1
    return rows[:rows_found], near[:near_found], between[:found], renumbered[:found]


@network_helper
def _follow_pick(
    pick: int,
    picked_at: np.ndarray,
    edges: np.ndarray,
    fixed: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    sums: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    kernels: np.ndarray,
    biases: np.ndarray,
    output: np.ndarray,
) -> None:
    """Update `sums` at depth one, for the pick's rows and the open candidates in them.

    `fixed`: the embeddings of rows and open candidates, and each edge's message to its row while
    open and once picked. `sums`: the rows' inflow, each edge's reply, the candidates' inflow, and
    their values.
    """
    first_rows, first_nodes, while_open, once_picked = fixed
    inflow, replies, received, values = sums
    for edge in range(len(edges)):
        if edges[edge, 1] == pick:
            target = inflow[edges[edge, 0]]
            for channel in range(len(target)):
                target[channel] += once_picked[edge, channel] - while_open[edge, channel]
    own, near, between, renumbered = _reach(pick, picked_at, edges, len(first_rows))
    if len(near) == 0:
        return
    rows, nodes = _lines(first_rows, own), _lines(first_nodes, near)
    rows = _update(_lines(inflow, own), rows, kernels[ROW_INFLOW:], biases[ROW_INFLOW:])
    fresh = _messages(rows, nodes, renumbered, kernels, biases)
    for line in range(len(between)):
        reply, target = replies[between[line]], received[edges[between[line], 1]]
        for channel in range(len(target)):
            target[channel] += fresh[line, channel] - reply[channel]
            reply[channel] = fresh[line, channel]
    nodes = _update(_lines(received, near), nodes, kernels[COLUMN_INFLOW:], biases[COLUMN_INFLOW:])
    changed = _read_out(nodes, kernels, biases, output)
    for line in range(len(near)):
        values[near[line], 0] = changed[line, 0]


@network_kernel
def select(
    graph: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    row_embedding: Layer,
    column_embedding: Layer,
    kernels: np.ndarray,
    biases: np.ndarray,
    output: Layer,
    stop: float,
    stride: int,
    forced: int,
    rise: float,
    deadline: float,
) -> tuple[np.ndarray, np.ndarray]:
    """[P] the step at which each candidate was picked, or NEVER, and [P] its value then.

    Each step takes up to `stride` candidates. STOP gains `rise` with each step, and competes
    after the first `forced`. Past the `deadline` it ends early, with one pick at least.
    """
    row_features, column_features, candidates, master_edges, weights, edges = graph
    candidates, pool, hidden = candidates.copy(), len(candidates), len(kernels) - 2
    ones = np.full(max(len(edges), len(master_edges)), 1, np.float32)
    first_rows = _activate(_product(row_features, row_embedding[0]), row_embedding[1])
    first_columns = _activate(_product(column_features, column_embedding[0]), column_embedding[1])
    messages = _messages(first_rows, first_columns, master_edges, kernels, biases)
    first_inflow = _gather(
        np.zeros(first_rows.shape, np.float32), messages, master_edges[:, 0], weights
    )

    picked_at, worth = np.full(pool, NEVER, np.int32), np.zeros(pool, np.float32)
    picked = work = 0
    scored = len(edges) + pool + len(first_rows) + len(master_edges) * (hidden > LAYERS_PER_ROUND)
    is_local = pool >= LARGE_POOL and stride == 1 and hidden == LAYERS_PER_ROUND and stop < np.inf
    best, values = NEVER, first_inflow  # placeholders until the first scoring
    fixed = sums = values, values, values, values
    for step in range(pool):
        if is_local and step:
            _follow_pick(best, picked_at, edges, fixed, sums, kernels, biases, output[0])
        else:
            rows, columns, inflow = first_rows, first_columns, first_inflow.copy()
            nodes = _activate(_product(candidates, column_embedding[0]), column_embedding[1])
            for first in range(0, hidden, LAYERS_PER_ROUND):
                layers, offsets = kernels[first:], biases[first:]
                if first:
                    messages = _messages(rows, columns, master_edges, layers, offsets)
                    inflow = _gather(
                        np.zeros(rows.shape, np.float32), messages, master_edges[:, 0], weights
                    )
                _gather(inflow, _messages(rows, nodes, edges, layers, offsets), edges[:, 0], ones)
                rows = _update(inflow, rows, layers[ROW_INFLOW:], offsets[ROW_INFLOW:])
                nodes = _columns_after(rows, nodes, edges, ones, layers, offsets)
                if first + LAYERS_PER_ROUND < hidden:
                    columns = _columns_after(rows, columns, master_edges, ones, layers, offsets)
            values = _read_out(nodes, kernels, biases, output[0])
            if is_local:
                nodes = _activate(_product(candidates, column_embedding[0]), column_embedding[1])
                for candidate in range(pool):  # the features are not read again
                    candidates[candidate, STATUS] = PICKED
                taken = _activate(_product(candidates, column_embedding[0]), column_embedding[1])
                while_open = _messages(first_rows, nodes, edges, kernels, biases)
                once_picked = _messages(first_rows, taken, edges, kernels, biases)
                replies = _messages(rows, nodes, edges, kernels, biases)
                replied = _gather(np.zeros(nodes.shape, np.float32), replies, edges[:, 1], ones)
                fixed = first_rows, nodes, while_open, once_picked
                sums = inflow, replies, replied, values

        before, work = picked, work + scored * kernels.size // 16
        while picked < min(before + stride, pool):
            best = NEVER
            for candidate in range(pool):
                is_open = picked_at[candidate] == NEVER
                if is_open and (best == NEVER or values[candidate, 0] > values[best, 0]):
                    best = candidate
            value = values[best, 0] + output[1][0]
            if step >= forced and value <= stop + rise * step:
                break
            picked_at[best], worth[best], candidates[best, STATUS] = step, value, PICKED
            picked += 1
            work = paced(work + 2 * pool, deadline)
            if work == LATE:
                return picked_at, worth
        if picked in (before, pool) or (stop == np.inf and step + 1 >= forced):
            break
    return picked_at, worth
