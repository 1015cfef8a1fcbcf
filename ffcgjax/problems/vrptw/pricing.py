"""The route pricer: heuristics, then relaxations that tighten until their best path is a route.

Axes: N nodes (node 0 is the depot), W words of a bit set.
"""

import math
import time
from dataclasses import dataclass, field
from itertools import accumulate, chain

import numpy as np

from ffcg_kernels.labelling import UNLIMITED, Ending, Pass, Route, Search, pack_sets
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.errors import InputError
from ffcgjax.problems.vrptw.archive import Archive
from ffcgjax.problems.vrptw.bounds import LowerBounds
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.network import build_network
from ffcgjax.problems.vrptw.penalties import penalised, raise_bound

MAX_BYTES = 1_400_000_000  # for the labels of both directions

_EXACT_BEAM, _FAST_BEAM = (8, 8), (64, 12)  # width and fanout; the first only sets a threshold
_ENOUGH = 10  # routes from the local search that make a beam needless
_ROUTES_PER_CUSTOMER = 3  # spreads a wide pool
_NEIGHBOURS = 7  # customers remembered at a node at first, itself among them
_CYCLIC_PATHS = 10  # ruled out by each tightening
_FEW_LABELS = 400  # so few that a beam, or a second half, costs more than it saves
_MANY_LABELS = 4000  # so many, with paths still circling, that tightening would take too long
_MIDPOINT_STEP = 0.02  # of the horizon, when one half has twice the labels of the other
_LIMITS = {Ending.OUT_OF_TIME: Status.TIME_LIMIT, Ending.OUT_OF_MEMORY: Status.PRICING_LIMIT}


@dataclass
class _Round:
    """One request, and the best routes found for it: the cheapest for each set of customers."""

    request: PricingRequest
    costs: dict[Search, np.ndarray]  # [N, N] reduced arc costs for each direction
    size: int
    routes: list[Route] = field(default_factory=list)  # cheapest first
    limit: Status | None = None
    has_best: bool = False  # proved by penalties, so that the relaxation need not go on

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

    def add(self, routes: list[Route]) -> None:
        cheapest: dict[frozenset[int], Route] = {}
        for route in sorted(self.routes + routes):
            cheapest.setdefault(frozenset(route.customers), route)
        self.routes = list(cheapest.values())[: self.size]


class RoutePricer:
    """Prices one solve of `instance`, and remembers between rounds what each one taught it."""

    def __init__(
        self, instance: VehicleRouting, settings: PricerSettings, max_bytes: int = MAX_BYTES
    ) -> None:
        if settings.backend == "jax":
            raise InputError("vehicle routing has no JAX pricer: use the numba pricer")
        self._instance = instance
        self._is_always_exact = settings.preset == "paper"
        self._pool_size = settings.pool or 2 * instance.customers
        self._per_customer = UNLIMITED if self._is_always_exact else _ROUTES_PER_CUSTOMER
        self._network = network = build_network(instance)
        self._bounds = LowerBounds(instance, network)
        self._archive = None if self._is_always_exact else Archive(instance, network)
        self._forward = Search(network.forward, max_bytes // 2)
        self._backward = Search(network.backward, max_bytes // 2)
        self._midpoint = float(network.forward.due[0]) / 2
        self._is_easy = False  # whether the last exact search needed few labels

        self._everyone = _nearest(instance, instance.customers)  # [N, W]
        # The relaxation: what a path remembers at each node, and no load until that matters.
        self._neighbourhoods = _nearest(instance, _NEIGHBOURS)  # [N, W]
        self._demands = np.zeros(instance.customers + 1)  # [N]

    def __call__(self, request: PricingRequest) -> Pricing:
        costs = self._arc_costs(request)
        directions = {self._forward: costs, self._backward: np.ascontiguousarray(costs.T)}
        found = _Round(request, directions, self._pool_size)
        if self._archive:
            found.add(self._archive.search(costs, request))
        if len(found.routes) < min(_ENOUGH, found.size) and not self._is_easy:
            self._search_beam(found)
        if found.limit is None and (self._is_always_exact or not found.routes):
            self._search_exactly(found)

        visits = [route.customers for route in found.routes]
        starts = [0, *accumulate(map(len, visits))]
        columns = self._instance.route_columns(starts, list(chain.from_iterable(visits)))
        if self._archive:
            self._archive.add(columns)
        return Pricing(columns, self._bounds.best, found.limit)

    def _arc_costs(self, request: PricingRequest) -> np.ndarray:
        """[N, N]. An arc earns half the dual of each end, so that two half routes add up."""
        instance = self._instance
        halves = np.empty(instance.customers + 1)
        halves[0] = 0 if instance.vehicles is None else request.duals[-1] / 2
        halves[1:] = request.duals[: instance.customers] / 2
        costs = request.cost_weight * instance.distances + self._network.missing
        costs -= halves[:, None] + halves
        return costs

    def _run(self, found: _Round, search: Search, task: Pass, guide: Search | None) -> Ending:
        """Make a pass, and note its routes and its limit."""
        if time.perf_counter() >= found.request.deadline:
            found.limit = Status.TIME_LIMIT
            return Ending.OUT_OF_TIME
        ending = search.run(task, found.request.deadline, guide)
        found.limit = _LIMITS.get(ending)
        if search.has_paths():
            demands, capacity = self._instance.demands, self._network.capacity
            routes = search.routes(demands, capacity, found.size, self._per_customer)
            if search is self._backward:
                for route in routes:
                    route.customers.reverse()
            found.add(routes)
        return ending

    def _search_beam(self, found: _Round) -> None:
        """Elementary paths from both ends, which meet in the middle."""
        width, fanout = _EXACT_BEAM if self._is_always_exact else _FAST_BEAM
        halves = (self._forward, self._midpoint, None), (self._backward, math.inf, self._forward)
        for search, until, guide in halves:
            task = Pass(
                found.costs[search],
                self._everyone,
                self._instance.demands,
                self._network.capacity,
                found.threshold,
                until,
                width,
                fanout,
                compare_loads=self._demands is self._instance.demands,
                compared=self._neighbourhoods,
            )
            if self._run(found, search, task, guide) is not Ending.COMPLETE:
                return
        self._balance_halves()

    def _search_exactly(self, found: _Round) -> None:
        """Solve and tighten the relaxation, each pass guiding the next in the other direction."""
        search, other = self._forward, self._backward
        if self._is_easy:
            least = self._relax(found, search)
        else:
            self._relax(found, search, until=self._midpoint)
            search, other = other, search
            least = self._relax(found, search, other)
        if found.is_over:
            return
        if not self._is_easy:
            self._balance_halves()
        self._is_easy = search.label_count + other.label_count * (not self._is_easy) < _FEW_LABELS

        while not found.is_over:
            self._bounds.record(found.request, least)
            if self._is_settled(found, least) or not self._tighten(search):
                return
            search, other = other, search
            least = self._relax(found, search, other)

    def _relax(
        self, found: _Round, search: Search, guide: Search | None = None, until: float = math.inf
    ) -> float:
        """Complete a pass over the relaxation, and return what no route undercuts.

        The value means nothing once the round is over, or for a pass that stops at `until`.
        """
        while not found.is_over:
            task = self._relaxation(found, search)._replace(until=until)
            ending = self._run(found, search, task, guide)
            if ending is Ending.COMPLETE:
                return min(search.best_cost(), task.threshold)
            if ending is Ending.RUNAWAY:
                self._tighten(search)
                if self._is_always_exact and found.is_full and search.label_count > _MANY_LABELS:
                    self._search_with_penalties(found)
        return -math.inf

    def _relaxation(self, found: _Round, search: Search) -> Pass:
        costs, capacity = found.costs[search], self._network.capacity
        return Pass(costs, self._neighbourhoods, self._demands, capacity, found.threshold)

    def _search_with_penalties(self, found: _Round) -> None:
        """Find the best route by elementary passes, guided by a relaxation that pays for visits."""
        instance, request, guide = self._instance, found.request, self._forward
        # At first each customer pays what it could gain at most, which leaves no profitable cycle.
        lengths = request.cost_weight * instance.distances + self._network.missing
        duals = np.append(0, request.duals[: instance.customers])
        gains = np.maximum(duals - (lengths.min(axis=0) + lengths.min(axis=1)) / 2, 0)
        relaxed = self._relaxation(found, guide)
        relaxed = relaxed._replace(neighbourhoods=_nearest(instance, _NEIGHBOURS))
        penalties, routes = raise_bound(
            guide, relaxed, instance.demands, gains, found.routes[0].cost, request.deadline
        )
        found.add(routes)

        relaxed = penalised(relaxed, penalties)
        while (ending := guide.run(relaxed, request.deadline)) is Ending.RUNAWAY:
            if not guide.forbid_cycles(relaxed.neighbourhoods, 1):
                relaxed = relaxed._replace(demands=instance.demands)
            if time.perf_counter() >= request.deadline:
                ending = Ending.OUT_OF_TIME
                break
        found.limit = _LIMITS.get(ending)
        if found.limit:
            return
        least = min(guide.best_cost(), 0) - float(penalties.sum())
        self._bounds.record(request, least)

        # A pass is cheap while its threshold is close to the bound, so the threshold creeps up.
        task = self._relaxation(found, self._backward)._replace(
            neighbourhoods=self._everyone, demands=instance.demands, penalties=penalties
        )
        margin = max((found.routes[0].cost - least) / 32, abs(least) / 1000, request.tolerance)
        while not found.is_over:
            threshold = min(least + margin, found.threshold)
            self._run(found, self._backward, task._replace(threshold=threshold), guide)
            found.has_best = found.limit is None and found.routes[0].cost <= threshold
            margin *= 1.5
        if found.has_best:
            self._bounds.record(request, found.routes[0].cost)

    def _balance_halves(self) -> None:
        """Move the midpoint into the half that had more labels, since they multiply with time."""
        horizon = float(self._network.forward.due[0])
        ratio = self._backward.labels_until(horizon - self._midpoint) / self._forward.label_count
        step = _MIDPOINT_STEP * horizon * min(max(math.log2(ratio), -2), 2)
        self._midpoint = min(max(self._midpoint + step, 0), horizon)

    def _is_settled(self, found: _Round, least: float) -> bool:
        """Whether the routes at hand will do, given that none costs less than `least` < 0."""
        if not self._is_always_exact:
            return bool(found.routes)
        return found.is_full and found.routes[0].cost <= least * (1 - 1e-12)

    def _tighten(self, search: Search) -> bool:
        """Rule out the best paths of the last pass that are not routes; False if all are routes."""
        if not search.has_paths():
            return False
        demands, capacity = self._instance.demands, self._network.capacity
        had_cycles = search.forbid_cycles(self._neighbourhoods, _CYCLIC_PATHS)
        if self._demands is demands:
            return had_cycles
        # A cheap path that repeats customers says little about the capacity, unless it is the best.
        if search.has_overload(demands, capacity, 1 if had_cycles else UNLIMITED):
            self._demands = demands
            return True
        return had_cycles


def _nearest(instance: VehicleRouting, count: int) -> np.ndarray:
    """[N, W] the `count` customers with the shortest round trip from each node."""
    round_trips = (instance.distances + instance.distances.T)[:, 1:]
    nearest = round_trips.argsort(axis=1, kind="stable")[:, :count] + 1
    members = np.zeros(instance.distances.shape, bool)
    np.put_along_axis(members, nearest, True, axis=1)
    return pack_sets(members)
