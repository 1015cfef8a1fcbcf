"""Searches that find routes quickly, and prove nothing."""

import math

import numpy as np

from ffcg_kernels.labelling import Ending, Pass, Route, improve_routes
from ffcgjax.problems.vrptw.pricing.halves import Halves
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round
from ffcgjax.problems.vrptw.pricing.tuning import pad_routes


def search_beam(
    found: Round, halves: Halves, relaxation: Relaxation, width: int, fanout: int
) -> None:
    """Elementary paths from both ends, which meet in the middle."""
    for is_first in True, False:
        search = halves.forward if is_first else halves.backward
        until, guide = (halves.midpoint, None) if is_first else (math.inf, halves.forward)
        task = Pass(
            halves.costs(found, search),
            halves.everyone,
            halves.demands,
            halves.network.capacity,
            found.threshold,
            until,
            width,
            fanout,
            compare_loads=relaxation.counts_load,
            compared=relaxation.neighbourhoods,
        )
        if halves.run(found, search, task, guide) is not Ending.COMPLETE:
            return
    halves.balance()


def search_nearby(found: Round, halves: Halves) -> None:
    """Tabu search from the routes at hand."""
    network, request = halves.network, found.request
    lines = pad_routes(found.routes, network.forward.max_visits + 1)
    costs = improve_routes(
        network.forward, found.costs, halves.demands, network.capacity, lines, request.deadline
    )
    found.add(
        [
            Route(float(costs[line]), lines[line][lines[line] > 0].tolist())
            for line in np.flatnonzero(costs < -request.tolerance).tolist()
        ]
    )
