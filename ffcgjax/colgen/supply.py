"""Where a round's candidates come from: the reserve, else the pricer, at smoothed duals first."""

import math
from typing import NamedTuple

import numpy as np

from ffcg_kernels import bookkeeping
from ffcgjax.colgen.bound import Bound
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.restricted import Restricted
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest
from ffcgjax.colgen.reserve import Reserve
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.colgen.smoothing import Smoothing
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.timer import Timer

_ENOUGH_KNOWN = 0.2  # improving columns in the reserve, for each row, that make pricing needless


class Offer(NamedTuple):
    """No candidate and no `limit` is a proof that none improves. P is their number."""

    candidates: Columns  # improving in float64 at the master's own duals, best first
    reduced_costs: np.ndarray  # float64 [P]
    limit: Status | None


class Supply:
    def __init__(
        self, master: Restricted, bound: Bound, timer: Timer, shortcuts: Shortcuts, options: Options
    ) -> None:
        self._master, self._bound, self._timer = master, bound, timer
        self._pool, sides = options.pricer_settings.pool, master.rows.sides
        self._reserve = Reserve(len(sides)) if options.uses("reserve") else None
        self._smoothing = (
            Smoothing(sides, shortcuts.proof, master.fixed) if shortcuts.smooths else None
        )

    def request(self) -> PricingRequest:
        """What to ask the pricer first."""
        request = self._own_request()
        if self._smoothing is None or self._master.in_phase_one:
            return request
        point = self._smoothing.point(request.duals)
        return request._replace(duals=point, is_smoothed=point is not request.duals)

    def offer(self, request: PricingRequest, first: Pricer, again: Pricer) -> Offer:
        """`first` answers the request, and `again` the master's own duals after a mis-price."""
        master = self._master
        if self._reserve and not master.in_phase_one:
            enough = math.ceil(_ENOUGH_KNOWN * len(master.duals))
            if known := self._reserve.take_improving(master.duals, master.tolerance, enough):
                return self._improving(Pricing(known))
        pricing = self._ask(first, request)
        if self._smoothing and not master.in_phase_one and pricing.limit is None:
            self._smoothing.learn(master.solution, request.duals, pricing)
        offer = self._improving(pricing)
        if offer.candidates or offer.limit or not request.is_smoothed:
            return offer
        if self._bound.closes(master.solution.objective):
            return offer
        return self._improving(self._ask(again, self._own_request()))

    def set_aside(self, removed: Columns | None, candidates: Columns, chosen: np.ndarray) -> None:
        """Keep what left the master, and the candidates that were passed over."""
        if self._reserve and removed:
            self._reserve.add(removed)
        if self._reserve and len(chosen) < len(candidates):
            self._reserve.add(candidates.take(np.delete(np.arange(len(candidates)), chosen)))

    def _own_request(self) -> PricingRequest:
        master = self._master
        return PricingRequest(
            master.duals, master.cost_weight, master.tolerance, self._timer.deadline
        )

    def _ask(self, pricer: Pricer, request: PricingRequest) -> Pricing:
        pricing = self._timer.ask(pricer, request)
        if not self._master.in_phase_one:
            self._bound.take(pricing)
        return pricing

    def _improving(self, pricing: Pricing) -> Offer:
        master, columns = self._master, pricing.columns
        most = self._pool or len(columns)
        order, reduced_costs, is_whole = bookkeeping.improving(
            columns.arrays, master.duals, master.cost_weight, master.tolerance, most
        )
        return Offer(columns if is_whole else columns.take(order), reduced_costs, pricing.limit)
