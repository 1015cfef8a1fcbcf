"""One pricing request while it is being answered. N is the number of nodes."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ffcg_kernels.labelling import Route
from ffcgjax.colgen.problem import PricingRequest
from ffcgjax.colgen.status import Status


@dataclass
class Round:
    """One request, and the best routes found for it: the cheapest for each set of customers."""

    request: PricingRequest
    prizes: np.ndarray  # [N]
    costs: np.ndarray  # [N, N] reduced arc costs
    size: int
    routes: list[Route] = field(default_factory=list)  # cheapest first
    limit: Status | None = None
    labels: int = 0  # spent on passes over the relaxation without penalties
    has_best: bool = False  # proved by penalties, so that the relaxation need not go on

    @cached_property
    def reversed_costs(self) -> np.ndarray:
        return np.ascontiguousarray(self.costs.T)

    @property
    def is_over(self) -> bool:
        return self.has_best or self.limit is not None

    @property
    def is_full(self) -> bool:
        return len(self.routes) == self.size

    @property
    def threshold(self) -> float:
        """What a route must undercut to be of use."""
        return self.routes[-1].cost if self.is_full else -self.request.tolerance

    @property
    def best_cost(self) -> float:
        """What a route must undercut to be the best."""
        return self.routes[0].cost if self.routes else -self.request.tolerance

    def add(self, routes: list[Route]) -> None:
        cheapest: dict[frozenset[int], Route] = {}
        for route in sorted(self.routes + routes):
            if route.cost < -self.request.tolerance:
                cheapest.setdefault(frozenset(route.customers), route)
        self.routes = list(cheapest.values())[: self.size]
