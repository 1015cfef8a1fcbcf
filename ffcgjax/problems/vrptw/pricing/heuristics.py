"""Searches that find routes quickly, and prove nothing."""

import math

from ffcg_kernels.labelling import Ending, Pass
from ffcgjax.problems.vrptw.pricing.archive import search_near
from ffcgjax.problems.vrptw.pricing.halves import Halves
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round
from ffcgjax.problems.vrptw.pricing.tuning import pad_routes


def search_beam(
    found: Round, halves: Halves, relaxation: Relaxation, width: int, fanout: int
) -> None:
    """Elementary paths from both ends, which meet in the middle."""
    passes = (halves.forward, halves.midpoint, None), (halves.backward, math.inf, halves.forward)
    for search, until, guide in passes:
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
    lines = pad_routes(found.routes, halves.network.forward.max_visits + 1)
    found.add(search_near(lines, halves.network, halves.demands, found.costs, found.request))
