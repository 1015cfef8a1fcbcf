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
    """The LP's solution in the search's terms.

    Attributes:
        duals: [R]; zeros if the LP has no point.
        vehicles: how many the LP uses, in fractions.
    """

    def __init__(self, instance: RoutingModel, lp: Relaxation) -> None:
        self._arrays = instance.arrays
        self._lp = lp
        self._in_use = self._routes_in(lp.in_use)
        self.duals = lp.duals if len(lp.duals) else np.zeros(len(instance.rows().lower))
        self.vehicles = float(lp.values.sum())

    def rounded(self, rng: np.random.Generator) -> list[Route]:
        """Return the routes that the LP uses most, give or take. They may miss customers."""
        weights = self._lp.values * rng.uniform(0.7, 1, len(self._in_use))
        kept = []
        served: set[int] = set()
        for place in (-weights).argsort():
            route = self._in_use[place]
            rest = tuple(customer for customer in route if customer not in served)
            if len(rest) >= _NEW_SHARE * len(route):
                kept.append(rest)
                served.update(rest)
        return kept

    @cached_property
    def routes(self) -> list[Route]:
        """The master's routes, by rising reduced cost."""
        known = self._lp.known
        return self._routes_in(known.take(known.reduced_costs(self.duals).argsort()))

    def lp_neighbours(self) -> list[list[int]] | None:
        """List for each customer those next to it in the best routes. None without an LP point."""
        if not self._in_use:
            return None
        neighbours: list[dict[int, None]] = [{} for _ in range(self._arrays.customers)]
        for first, second in chain.from_iterable(map(pairwise, self.routes)):
            neighbours[first - 1][second] = None
            neighbours[second - 1][first] = None
        return [list(own)[:_LP_NEIGHBOURS] for own in neighbours]

    def network(self) -> Network:
        """Return the pricer's network, or a new one if a subclass has brought its own pricer."""
        return getattr(self._lp.pricer, "network", None) or build_network(self._arrays)

    def _routes_in(self, columns: Columns) -> list[Route]:
        padded = self._arrays.padded_routes(columns)
        return [tuple(filter(None, route)) for route in padded.tolist()]
