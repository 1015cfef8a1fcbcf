"""Exact pricing in every round, as the paper's protocol has it."""

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import Route
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricing, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.problems.vrptw.arrays import RoutingArrays
from ffcgjax.problems.vrptw.pricing.bidirectional import MAX_BYTES, BidirectionalSearch
from ffcgjax.problems.vrptw.pricing.bounds import LowerBounds
from ffcgjax.problems.vrptw.pricing.dssr import DssrSearch
from ffcgjax.problems.vrptw.pricing.lagrangian import LagrangianSearch
from ffcgjax.problems.vrptw.pricing.network import build_network
from ffcgjax.problems.vrptw.pricing.paper_heuristics import beam_search, tabu_search
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round

_BEAM = 8, 8  # width and fanout; it only sets a threshold
_WIDE_BEAM = 24, 24  # where it is the whole search
_ENOUGH = 10  # routes at hand that make it needless
_MANY_LABELS = 200  # for each customer, in one round: beyond that, penalties beat tightening


class BestRoutePricer:
    """Returns the best route, and the best others met. It learns from one round for the next."""

    def __init__(
        self, arrays: RoutingArrays, pool: int, max_bytes: int = MAX_BYTES, may_guess: bool = False
    ) -> None:
        """If it `may_guess`, heuristics alone answer a request that can prove nothing."""
        self._may_guess = may_guess
        self.arrays, self.network, self._pool = arrays, build_network(arrays), pool
        self._bounds = LowerBounds(arrays, self.network)
        self._searches = BidirectionalSearch(self.network, arrays.demands, max_bytes)
        self._relaxation = Relaxation(arrays)
        shared = self._searches, self._relaxation, self._bounds, _MANY_LABELS * arrays.customers
        self._dssr, self._lagrangian = DssrSearch(*shared), LagrangianSearch(arrays, *shared)

    def __call__(self, request: PricingRequest, suggested: np.ndarray | None = None) -> Pricing:
        """`suggested` are feasible routes to start from, as lines that end in zeros."""
        if has_passed(request.deadline):
            return Pricing(Columns.empty(), self._bounds.best, Status.TIME_LIMIT)
        prizes = self.arrays.prizes(request.duals)
        costs = self.network.arc_costs(prizes, request.cost_weight)
        found = Round(request, prizes, costs, self._pool)
        if suggested is not None:
            visits = (line[line > 0].tolist() for line in suggested)
            found.add([Route(float(costs[[0, *v], [*v, 0]].sum()), v) for v in visits])
        if self._may_guess and request.is_smoothed and not self._dssr.is_easy:
            self._search_heuristically(found)
        else:
            if len(found.routes) < min(_ENOUGH, found.size) and not self._dssr.is_easy:
                beam_search(found, self._searches, self._relaxation, *_BEAM)
            if found.limit is None:
                self._search_exactly(found)
        columns = self.arrays.columns_of([route.customers for route in found.routes])
        return Pricing(columns, self._bounds.best, found.limit)

    def _search_heuristically(self, found: Round) -> None:
        beam_search(found, self._searches, self._relaxation, *_WIDE_BEAM)
        if found.routes and found.limit is None:
            tabu_search(found, self._searches)

    def _search_exactly(self, found: Round) -> None:
        if not self._lagrangian.is_needed:
            if self._dssr(found) or found.limit is not None:
                return
            self._relaxation.loosen()  # what these duals made of it would slow every later round
        self._dssr.is_easy = False
        self._lagrangian(found)
