"""Which search prices a round. N is the number of nodes, and node 0 is the depot."""

from itertools import accumulate, chain

import numpy as np

from ffcg_kernels.labelling import UNLIMITED
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.archive import Archive
from ffcgjax.problems.vrptw.pricing.bounds import LowerBounds
from ffcgjax.problems.vrptw.pricing.exact import ExactSearch
from ffcgjax.problems.vrptw.pricing.halves import Halves
from ffcgjax.problems.vrptw.pricing.heuristics import search_beam
from ffcgjax.problems.vrptw.pricing.network import build_network
from ffcgjax.problems.vrptw.pricing.penalties import PenalisedSearch
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round

MAX_BYTES = 1_400_000_000  # for the labels of both directions

_EXACT_BEAM, _FAST_BEAM = (8, 8), (64, 12)  # width and fanout; the first only sets a threshold
_ENOUGH = 10  # routes from the local search that make a beam needless
_ROUTES_PER_CUSTOMER = 3  # spreads a wide pool
_MANY_LABELS = 200  # for each customer, in one round: beyond that, penalties beat tightening


class RoutePricer:
    """Prices one solve, and remembers between rounds what each one taught it."""

    def __init__(
        self, arrays: RoutingArrays, settings: PricerSettings, max_bytes: int = MAX_BYTES
    ) -> None:
        self._arrays, self._wants_best = arrays, settings.preset == "paper"
        self._pool_size = settings.pool or 2 * arrays.customers
        self._network = network = build_network(arrays)
        self._bounds = LowerBounds(arrays, network)
        self._archive = None if self._wants_best else Archive(arrays, network)
        self._halves = Halves(network, arrays.demands, max_bytes)
        self._relaxation = Relaxation(arrays)
        shared = self._halves, self._relaxation, self._bounds
        budget = _MANY_LABELS * arrays.customers
        self._exact = ExactSearch(*shared, budget if self._wants_best else None)
        self._penalised = PenalisedSearch(arrays, *shared, budget)

    def __call__(self, request: PricingRequest) -> Pricing:
        return self._search(self._new_round(request))

    def guess(self, request: PricingRequest) -> Pricing:
        """Heuristics alone, so an empty answer proves nothing."""
        found = self._new_round(request)
        self._search_heuristically(found)
        return self._answer(found)

    def _new_round(self, request: PricingRequest) -> Round:
        per_customer = UNLIMITED if self._wants_best else _ROUTES_PER_CUSTOMER
        return Round(request, self._arc_costs(request), self._pool_size, per_customer)

    def _search(self, found: Round) -> Pricing:
        self._search_heuristically(found)
        is_answered = found.request.is_smoothed or (found.routes and not self._wants_best)
        if found.limit is None and not is_answered:
            self._search_exactly(found)
        return self._answer(found)

    def _search_heuristically(self, found: Round) -> None:
        if self._archive:
            found.add(self._archive.search(found.costs, found.request))
        is_short = len(found.routes) < min(_ENOUGH, found.size)
        if is_short and not (self._exact.is_easy or found.request.is_smoothed):
            beam = _EXACT_BEAM if self._wants_best else _FAST_BEAM
            search_beam(found, self._halves, self._relaxation, *beam)

    def _search_exactly(self, found: Round) -> None:
        if not self._penalised.is_needed:
            if self._exact(found) or found.limit is not None:
                return
            self._relaxation.loosen()  # what these duals made of it would slow every later round
        self._exact.is_easy = False
        self._penalised(found)

    def _answer(self, found: Round) -> Pricing:
        visits = [route.customers for route in found.routes]
        starts = [0, *accumulate(map(len, visits))]
        columns = self._arrays.route_columns(starts, list(chain.from_iterable(visits)))
        if self._archive:
            self._archive.add(columns)
        return Pricing(columns, self._bounds.best, found.limit)

    def _arc_costs(self, request: PricingRequest) -> np.ndarray:
        """[N, N]. An arc earns half the dual of each end, so that two half routes add up."""
        arrays = self._arrays
        halves = np.empty(arrays.customers + 1)
        halves[0] = 0 if arrays.vehicles is None else request.duals[-1] / 2
        halves[1:] = request.duals[: arrays.customers] / 2
        costs = request.cost_weight * arrays.distances + self._network.missing
        costs -= halves[:, None] + halves
        return costs
