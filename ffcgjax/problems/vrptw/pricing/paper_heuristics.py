"""Searches that find routes quickly, and prove nothing."""

import math

import numpy as np

from ffcg_kernels.labelling import Ending, Pass, Route, improve_routes
from ffcgjax.problems.vrptw.pricing.bidirectional import BidirectionalSearch
from ffcgjax.problems.vrptw.pricing.multipliers import pad_routes
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round


def beam_search(
    found: Round, searches: BidirectionalSearch, relaxation: Relaxation, width: int, fanout: int
) -> None:
    """Elementary paths from both ends, which meet in the middle."""
    for is_first in True, False:
        search = searches.forward if is_first else searches.backward
        until, guide = (searches.midpoint, None) if is_first else (math.inf, searches.forward)
        task = Pass(
            searches.costs(found, search),
            searches.everyone,
            searches.demands,
            searches.network.capacity,
            found.threshold,
            until,
            width,
            fanout,
            compare_loads=relaxation.counts_load,
            compared=relaxation.neighbourhoods,
        )
        if searches.run(found, search, task, guide) is not Ending.COMPLETE:
            return
    searches.balance()


def tabu_search(found: Round, searches: BidirectionalSearch) -> None:
    """Tabu search from the routes at hand."""
    network, request = searches.network, found.request
    lines = pad_routes(found.routes, network.forward.max_visits + 1)
    costs = improve_routes(
        network.forward, found.costs, searches.demands, network.capacity, lines, request.deadline
    )
    better = np.flatnonzero(costs < -request.tolerance).tolist()
    found.add([Route(float(costs[k]), lines[k][lines[k] > 0].tolist()) for k in better])
