"""The labelling loop: time buckets in order, and within a bucket the cheapest candidate first.

Axes: N nodes, W words of a bit set.
"""

from typing import NamedTuple

import numpy as np

from ffcg_kernels.compiling import helper, kernel
from ffcg_kernels.labelling.graph import Graph
from ffcg_kernels.labelling.lanes import LANES, count_misses
from ffcg_kernels.labelling.store import NONE, Store

# Why `advance` returned.
COMPLETE, PAUSED, RUNAWAY, LABELS_FULL, ENTRIES_FULL, QUEUE_FULL, HEAP_FULL = range(7)


class Rules(NamedTuple):
    """One pass. `Pass` documents the fields that it shares."""

    costs: np.ndarray
    successors: np.ndarray  # int64 [N, N - 1], customers by rising arc cost, missing arcs last
    neighbourhoods: np.ndarray
    compared: np.ndarray
    demands: np.ndarray
    capacity: float
    threshold: float
    until: float
    guided_from: float  # the time from which the guide knows every way back to the depot
    width: int
    fanout: int
    compare_loads: bool
    drops_runaways: bool
    penalties: np.ndarray
    load_price: float


@helper
def _bucket(graph: Graph, time: float) -> int:
    return max(0, min(int(time * graph.buckets_per_time), graph.unreachable.shape[1] - 1))


@helper
def _agrees_beyond_two_words(
    rules: Rules, store: Store, unreachable: np.ndarray, parent: int, node: int, rival: int
) -> bool:
    for word in range(2, len(unreachable)):
        closed = store.memories[parent, word] & rules.neighbourhoods[node, word] | unreachable[word]
        if store.memories[rival, word] & rules.compared[node, word] & ~closed:
            return False
    return True


@helper
def _dominance(
    graph: Graph, rules: Rules, store: Store, parent: int, node: int, cost: float, time: float
) -> int:
    """The number of labels read, negated if they rule out this extension of `parent`."""
    entries, memories, front = store.entries, store.memories, store.fronts[node]
    stop = front.stop
    if stop == front.start:
        return 1
    if stop - front.start >= rules.width and entries[stop - rules.width].cost <= cost:
        return -1
    unreachable = graph.unreachable[node, _bucket(graph, time)]
    load = store.labels[parent].load + rules.demands[node] if rules.compare_loads else np.inf
    # The nodes still open to the extension; a label that dominates it remembers none of them.
    low = ~(memories[parent, 0] & rules.neighbourhoods[node, 0] | unreachable[0])
    high = ~(memories[parent, 1] & rules.neighbourhoods[node, 1] | unreachable[1])
    low, high = low & rules.compared[node, 0], high & rules.compared[node, 1]

    # The label that last won on this arc often wins again. A stale hint is just another label.
    origin = store.labels[parent].node
    hint = min(store.hints[origin, node], store.counters[0].labels - 1)
    known = store.labels[hint]
    if (
        (known.node == node) & (known.cost <= cost) & (known.time <= time) & (known.load <= load)
        & (memories[hint, 0] & low | memories[hint, 1] & high == 0)
    ) and _agrees_beyond_two_words(rules, store, unreachable, parent, node, hint):  # fmt: skip
        return -1

    while stop > front.start and entries[stop - 1].cost <= cost:
        misses = count_misses(store.lows, store.highs, store.loads, stop, low, high, load)
        stop -= misses
        if misses == LANES or stop <= front.start:
            continue
        stop -= 1
        entry = entries[stop]
        if (entry.cost <= cost) & (entry.time <= time) and _agrees_beyond_two_words(
            rules, store, unreachable, parent, node, entry.label
        ):
            store.hints[origin, node] = entry.label
            return stop - front.stop
    return front.stop - stop


@helper
def _completion(
    graph: Graph, rules: Rules, guide: Store, memory: np.ndarray, node: int, cost: float,
    time: float, load: float,
) -> int:  # fmt: skip
    """The number of labels read, negated if none completes the path below the threshold."""
    time_left, cost_left = graph.due[0] - time, rules.threshold - cost
    load_left = rules.capacity - load + rules.demands[node]  # both halves carry this node
    first = stop = guide.cheapest[node, _bucket(graph, time_left)].position + 1
    start, low, high = guide.fronts[node].start, memory[0], memory[1]
    while stop > start and guide.entries[stop - 1].cost < cost_left:
        misses = count_misses(guide.lows, guide.highs, guide.loads, stop, low, high, load_left)
        stop -= misses
        if misses == LANES or stop <= start:
            continue
        stop -= 1
        entry = guide.entries[stop]
        if (entry.cost < cost_left) & (entry.time <= time_left):
            for word in range(2, len(memory)):
                if guide.memories[entry.label, word] & memory[word]:
                    break
            else:
                return first - stop
    return stop - first - 1


@helper
def _half_charge(rules: Rules, node: int) -> float:
    """What a guide paid on one arc of its visit to a node."""
    return (rules.penalties[node] + rules.load_price * rules.demands[node]) / 2


@helper
def _refund(
    graph: Graph, rules: Rules, memory: np.ndarray, node: int, time: float, load: float
) -> float:
    """The most that a guide overcharges: for the customers still open, and the room left."""
    unreachable = graph.unreachable[node, _bucket(graph, time)]
    total = rules.load_price * (rules.capacity - load)
    for other in range(len(rules.penalties)):
        is_open = ~(memory[other >> 6] | unreachable[other >> 6]) >> (other & 63) & 1
        total += is_open * rules.penalties[other]
    return total


@helper
def _push(heap: np.ndarray, size: int, source: np.ndarray, index: int) -> None:
    cost = source[index].cost
    while size and heap[(size - 1) >> 1].cost > cost:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = source[index]


@helper
def _drop_top(heap: np.ndarray, last: int) -> None:
    cost, hole, child = heap[last].cost, 0, 1
    while child < last:
        child += heap[child + 1].cost < heap[child].cost
        if heap[child].cost >= cost:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[last]


@helper
def _enqueue(graph: Graph, store: Store, parent: int, node: int, cost: float, time: float) -> None:
    counters = store.counters[0]
    index = counters.free
    if index == NONE:
        index = counters.queue
        counters.queue += 1
    else:
        counters.free = store.queue[index].next
    bucket = _bucket(graph, time)
    candidate = store.queue[index]
    candidate.cost, candidate.time, candidate.node, candidate.parent = cost, time, node, parent
    candidate.next = store.heads[bucket]
    store.heads[bucket] = index


@helper
def _move_entry(store: Store, source: int, target: int) -> None:
    store.entries[target], store.loads[target] = store.entries[source], store.loads[source]
    store.lows[target], store.highs[target] = store.lows[source], store.highs[source]


@helper
def _insert(store: Store, label: int, node: int, cost: float, time: float, load: float) -> None:
    """Later labels tend to be cheaper, so with the cheapest last few entries have to move."""
    front, counters = store.fronts[node], store.counters[0]
    if front.stop == front.end:
        size, start = front.stop - front.start, counters.entries
        for offset in range(size):
            _move_entry(store, front.start + offset, start + offset)
        counters.entries += 2 * size + 8
        front.start, front.stop, front.end = start, start + size, counters.entries
    position = front.stop
    front.stop += 1
    while position > front.start and store.entries[position - 1].cost < cost:
        _move_entry(store, position - 1, position)
        position -= 1
    entry = store.entries[position]
    entry.cost, entry.time, entry.label, store.loads[position] = cost, time, label, load
    store.lows[position], store.highs[position] = store.memories[label, 0], store.memories[label, 1]


@helper
def _extend(
    graph: Graph,
    rules: Rules,
    store: Store,
    guide: Store,
    label: int,
    cost: float,
    time: float,
    refund: float,
) -> int:
    """Queue the extensions of a label that look worth keeping, and return the work done."""
    node, load = store.labels[label].node, store.labels[label].load
    work, tried = len(graph.due), 0
    for index in range(rules.successors.shape[1]):
        target = rules.successors[node, index]
        next_cost = cost + rules.costs[node, target]
        if next_cost == np.inf or tried == rules.fanout:
            break
        arrival = max(time + graph.durations[node, target], graph.ready[target])
        if (
            (arrival > min(graph.due[target], rules.until))
            | (load + rules.demands[target] > rules.capacity)
            | (store.memories[label, target >> 6] >> (target & 63) & 1)
        ):
            continue
        tried += 1
        if arrival >= rules.guided_from:
            rest = guide.cheapest[target, _bucket(graph, graph.due[0] - arrival)].cost
            if len(rules.penalties):
                rest += _half_charge(rules, target) - refund
            if next_cost + rest >= rules.threshold:
                continue
        # Under penalties the guide rules out far more than dominance does, and at less cost.
        read = 0
        if not len(rules.penalties):
            read = _dominance(graph, rules, store, label, target, next_cost, arrival)
        work += abs(read)
        if read >= 0:
            _enqueue(graph, store, label, target, next_cost, arrival)
    return work


@helper
def _reset(graph: Graph, store: Store) -> None:
    counters = store.counters[0]
    counters.labels, counters.entries, counters.queue, counters.heap = 1, LANES, 0, 0
    counters.free, counters.bucket = NONE, 0
    store.labels[0].visits, store.labels[0].route_cost = -1, np.inf
    for node in range(len(store.fronts)):
        front = store.fronts[node]
        front.start = front.stop = front.end = 0
    for bucket in range(len(store.heads)):
        store.heads[bucket] = NONE
    _enqueue(graph, store, 0, 0, 0.0, 0.0)


@helper
def _index_cheapest(graph: Graph, store: Store) -> None:
    for node in range(len(store.fronts)):
        unset = len(store.heads)  # the buckets from here on have their entry
        for position in range(store.fronts[node].stop - 1, store.fronts[node].start - 1, -1):
            entry = store.entries[position]
            while unset > _bucket(graph, entry.time):
                unset -= 1
                cell = store.cheapest[node, unset]
                cell.cost, cell.position = entry.cost, position
        for bucket in range(unset):
            cell = store.cheapest[node, bucket]
            cell.cost, cell.position = np.inf, NONE


@kernel
def advance(graph: Graph, rules: Rules, store: Store, guide: Store, work: int) -> int:
    """Search for about `work` steps. A store whose open bucket is NONE begins a new pass."""
    counters, heap, memory = store.counters[0], store.heap, store.scratch
    if counters.bucket == NONE:
        _reset(graph, store)
    while work > 0:
        index = store.heads[counters.bucket]
        if index != NONE:
            if counters.heap == len(heap):
                return HEAP_FULL
            _push(heap, counters.heap, store.queue, index)
            counters.heap += 1
            store.heads[counters.bucket] = store.queue[index].next
            store.queue[index].next, counters.free = counters.free, index
            work -= 16
            continue
        if counters.heap == 0:
            counters.bucket += 1
            if counters.bucket == len(store.heads):
                _index_cheapest(graph, store)
                return COMPLETE
            continue

        cost, time = heap[0].cost, heap[0].time
        node, parent = np.int64(heap[0].node), np.int64(heap[0].parent)
        front = store.fronts[node]
        if counters.labels == len(store.labels):
            return LABELS_FULL
        if counters.entries + 2 * (front.stop - front.start) + 8 > len(store.entries):
            return ENTRIES_FULL
        if counters.queue + len(graph.due) > len(store.queue):
            return QUEUE_FULL
        counters.heap -= 1
        _drop_top(heap, counters.heap)

        work -= 16
        load = store.labels[parent].load + rules.demands[node]
        for word in range(len(memory)):
            memory[word] = store.memories[parent, word] & rules.neighbourhoods[node, word]
        refund = _refund(graph, rules, memory, node, time, load)
        if node and time >= rules.guided_from:
            credit = refund + _half_charge(rules, node) if len(rules.penalties) else 0.0
            read = _completion(graph, rules, guide, memory, node, cost - credit, time, load)
            work -= abs(read)
            if read < 0:
                continue
        read = _dominance(graph, rules, store, parent, node, cost, time)
        work -= abs(read)
        if read < 0:
            continue

        label = counters.labels
        counters.labels += 1
        memory[node >> 6] |= 1 << (node & 63)  # only now: both halves of a route hold this node
        for word in range(len(memory)):
            store.memories[label, word] = memory[word]
        kept = store.labels[label]
        kept.node, kept.parent, kept.load = node, parent, load
        kept.cost, kept.time = cost, time
        kept.visits = store.labels[parent].visits + 1
        is_on_time = time + graph.durations[node, 0] <= graph.due[0]
        kept.route_cost = cost + rules.costs[node, 0] if is_on_time else np.inf
        if kept.visits > graph.max_visits:
            if rules.drops_runaways:
                continue
            return RUNAWAY
        _insert(store, label, node, cost, time, load)
        work -= _extend(graph, rules, store, guide, label, cost, time, refund)
    return PAUSED
