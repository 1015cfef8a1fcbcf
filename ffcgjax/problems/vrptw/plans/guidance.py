"""What the LP tells the search. R is the number of rows."""

from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.problems.vrptw.model import RoutingModel
from ffcgjax.problems.vrptw.pricing.network import Network, build_network
from ffcgjax.problems.vrptw.schedule import Route

_LP_NEIGHBOURS = 8
_NEW_SHARE = 0.7  # of a route's customers, for a rounding to take it


class Guidance:
    def __init__(self, instance: RoutingModel, lp: Relaxation) -> None:
        self._arrays, self._lp = instance.arrays, lp
        self._in_use, self.vehicles = self._routes_in(lp.in_use), float(lp.values.sum())
        self.duals = lp.duals if len(lp.duals) else np.zeros(len(instance.rows().lower))  # [R]

    def rounded(self, rng: np.random.Generator) -> list[Route]:
        """The routes that the LP uses most, give or take. They may miss customers."""
        weights = self._lp.values * rng.uniform(0.7, 1, len(self._in_use))
        kept, served = [], set[int]()
        for route in map(self._in_use.__getitem__, (-weights).argsort()):
            if len(rest := tuple(c for c in route if c not in served)) >= _NEW_SHARE * len(route):
                kept.append(rest)
                served.update(rest)
        return kept

    @cached_property
    def routes(self) -> list[Route]:
        """The master's, by rising reduced cost."""
        known = self._lp.known
        return self._routes_in(known.take((known.reduced_costs(self.duals)).argsort()))

    def lp_neighbours(self) -> list[list[int]] | None:
        """For each customer, those next to it in the best routes. None if the LP has no point."""
        lp_neighbours: list[dict[int, None]] = [{} for _ in range(self._arrays.customers)]
        for first, second in chain.from_iterable(map(pairwise, self.routes)):
            lp_neighbours[first - 1][second] = lp_neighbours[second - 1][first] = None
        return [list(own)[:_LP_NEIGHBOURS] for own in lp_neighbours] if self._in_use else None

    def network(self) -> Network:
        """The pricer's, unless a subclass has brought a pricer without one."""
        return getattr(self._lp.pricer, "network", None) or build_network(self._arrays)

    def _routes_in(self, columns: Columns) -> list[Route]:
        return [tuple(filter(None, line)) for line in self._arrays.padded_routes(columns).tolist()]
