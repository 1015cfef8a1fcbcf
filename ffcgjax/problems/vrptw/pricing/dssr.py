"""Decremental state-space relaxation: tighten the relaxation until its best path is a route."""

import math

from ffcg_kernels.labelling import Ending, Search
from ffcgjax.problems.vrptw.pricing.bidirectional import BidirectionalSearch
from ffcgjax.problems.vrptw.pricing.bounds import LowerBounds
from ffcgjax.problems.vrptw.pricing.relaxation import Relaxation
from ffcgjax.problems.vrptw.pricing.round import Round

_FEW_LABELS = 400  # so few that a beam, or a second half, costs more than it saves


class DssrSearch:
    def __init__(
        self,
        searches: BidirectionalSearch,
        relaxation: Relaxation,
        bounds: LowerBounds,
        budget: int,
    ) -> None:
        """`budget` is the number of labels that it may spend on a round."""
        self._searches, self._relaxation, self._bounds = searches, relaxation, bounds
        self._budget = budget
        self.is_easy = False  # whether the last search needed few labels

    def __call__(self, found: Round) -> bool:
        """Each pass guides the next, in the other direction. False if the search was cut short."""
        search, other = self._searches.forward, self._searches.backward
        if self.is_easy:
            least = self._relax(found, search)
        elif (least := self._relax(found, search, until=self._searches.midpoint)) is not None:
            search, other = other, search
            least = self._relax(found, search, other)
        if least is None:
            return False
        if not self.is_easy:
            self._searches.balance()
        self.is_easy = search.label_count + other.label_count * (not self.is_easy) < _FEW_LABELS

        while least is not None:
            self._bounds.record(found.prizes, found.request.cost_weight, least)
            if self._is_settled(found, least) or not self._relaxation.tighten(search):
                return True
            search, other = other, search
            least = self._relax(found, search, other)
        return False

    def _relax(
        self, found: Round, search: Search, guide: Search | None = None, until: float = math.inf
    ) -> float | None:
        """Complete a pass, and return what no route undercuts; None at a limit or the budget.

        The value means nothing for a pass that stops at `until`.
        """
        while found.limit is None and found.labels < self._budget:
            task = self._relaxation.task(self._searches.costs(found, search), found.threshold)
            task = task._replace(until=until, max_labels=self._budget - found.labels)
            ending = self._searches.run(found, search, task, guide)
            found.labels += search.label_count
            if ending is Ending.COMPLETE:
                return min(search.best_cost(), task.threshold)
            if ending is Ending.RUNAWAY:
                self._relaxation.tighten(search)
        return None

    def _is_settled(self, found: Round, least: float) -> bool:
        """Whether the routes at hand will do, given that none costs less than `least` < 0."""
        is_enough = found.is_full or found.labels > self._budget / 4
        return is_enough and found.best_cost <= least * (1 - 1e-12)
