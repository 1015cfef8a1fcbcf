"""Reading paths back from their last labels. Axes: N nodes, W words of a bit set."""

import numpy as np

from ffcg_kernels.compiling import kernel


@kernel
def choose_routes(
    labels: np.ndarray,
    ends: np.ndarray,
    demands: np.ndarray,
    capacity: float,
    room: np.ndarray,
    seen_in: np.ndarray,
    chosen: np.ndarray,
    customers: np.ndarray,
) -> int:
    """Take from `ends`, in order, elementary routes within capacity, one per set of customers.

    A route must visit a customer with `room` left [N], and uses one unit at each visit. Fills
    the lines of `chosen` with (label, hash of the set, end in `customers`) and returns their
    number. Customers are written last visit first. `seen_in` [N] is scratch, given as zeros.
    """
    count = start = 0
    for end in ends:
        if count == len(chosen):
            break
        label, stop, key, load, is_wanted = end, start, 0, 0.0, False
        while labels[label].node and seen_in[labels[label].node] != end:
            customer = labels[label].node
            seen_in[customer] = end
            customers[stop] = customer
            stop += 1
            is_wanted |= room[customer] > 0
            mixed = customer * 0x2545F4914F6CDD1D
            key += (mixed ^ mixed >> 29) * 0x369DEA0F31A53F85 ^ mixed >> 32
            load += demands[customer]
            label = labels[label].parent
        if labels[label].node or load > capacity or not is_wanted:
            continue
        for earlier in range(count):
            is_wanted &= chosen[earlier, 1] != key
        if is_wanted:
            for position in range(start, stop):
                room[customers[position]] -= 1
            chosen[count, 0], chosen[count, 1], chosen[count, 2] = end, key, stop
            count, start = count + 1, stop
    return count


@kernel
def forbid_cycles(
    labels: np.ndarray, ends: np.ndarray, neighbourhoods: np.ndarray, most: int, seen: np.ndarray
) -> int:
    """Make the nodes inside the shortest cycle of a path remember the node that closes it.

    Stops after `most` paths that change `neighbourhoods` [N, W], and returns how many did.
    `seen` [N, 2] is scratch, given as zeros: the path and the label that last met a customer.
    """
    count = 0
    for end in ends:
        if count == most:
            break
        label, closing, shortest = end, 0, len(neighbourhoods)
        while labels[label].node:
            customer = labels[label].node
            if seen[customer, 0] == end:
                inside = labels[seen[customer, 1]].visits - labels[label].visits - 1
                if inside < shortest:
                    closing, shortest = seen[customer, 1], inside
            seen[customer, 0], seen[customer, 1] = end, label
            label = labels[label].parent
        if closing:
            customer, inner, has_changed = labels[closing].node, closing, False
            word, bit = customer >> 6, 1 << (customer & 63)
            for _ in range(shortest):
                inner = labels[inner].parent
                has_changed |= neighbourhoods[labels[inner].node, word] & bit == 0
                neighbourhoods[labels[inner].node, word] |= bit
            count += has_changed
    return count


@kernel
def heaviest(
    labels: np.ndarray, ends: np.ndarray, demands: np.ndarray, seen_in: np.ndarray
) -> float:
    """The largest demand of the customers on one path. `seen_in` [N] is scratch, given as zeros."""
    largest = 0.0
    for end in ends:
        label, load = end, 0.0
        while labels[label].node:
            customer = labels[label].node
            load += demands[customer] * (seen_in[customer] != end)
            seen_in[customer] = end
            label = labels[label].parent
        largest = max(largest, load)
    return largest
