"""The route pricer: heuristics, then relaxations that tighten until their best path is a route.

Axes: N nodes (node 0 is the depot), W words of a bit set.
"""

import math
from dataclasses import dataclass, field
from itertools import accumulate, chain

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcg_kernels.labelling import UNLIMITED, Ending, Pass, Route, Search, pack_sets
from ffcgjax.colgen.problem import PricerSettings, Pricing, PricingRequest
from ffcgjax.colgen.status import Status
from ffcgjax.problems.vrptw.archive import Archive, search_near
from ffcgjax.problems.vrptw.bounds import LowerBounds
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.network import build_network
from ffcgjax.problems.vrptw.penalties import Tuner, is_long, pad_routes, penalised

MAX_BYTES = 1_400_000_000  # for the labels of both directions

_EXACT_BEAM, _FAST_BEAM = (8, 8), (64, 12)  # width and fanout; the first only sets a threshold
_ENOUGH = 10  # routes from the local search that make a beam needless
_ROUTES_PER_CUSTOMER = 3  # spreads a wide pool
_NEIGHBOURS = 7  # customers remembered at a node at first, itself among them
_CYCLIC_PATHS = 10  # ruled out by each tightening
_FEW_LABELS = 400  # so few that a beam, or a second half, costs more than it saves
_MANY_LABELS = 200  # for each customer, in one round: beyond that, penalties beat tightening
_GUIDE_LABELS = 1000  # for each customer: beyond that, penalties need more tuning
_GUIDED_WIDTH = 6  # of the beam that looks for the best route before a pass proves it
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
    labels: int = 0  # spent on passes over the relaxation without penalties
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


class RoutePricer:
    """Prices one solve of `instance`, and remembers between rounds what each one taught it."""

    def __init__(
        self, instance: VehicleRouting, settings: PricerSettings, max_bytes: int = MAX_BYTES
    ) -> None:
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
        self._is_hard = False  # whether it needed penalties, and many labels even so
        self._budget = _MANY_LABELS * instance.customers if self._is_always_exact else UNLIMITED

        self._everyone = pack_sets(_nearest(instance, instance.customers))  # [N, W]
        self._nearest = _nearest(instance, _NEIGHBOURS)
        self._tuner = Tuner(self._forward, self._nearest, instance.demands)
        self._loosen()

    def _loosen(self) -> None:
        """The first relaxation: what a path remembers at each node, and no load for now."""
        self._neighbourhoods = pack_sets(self._nearest)  # [N, W]
        self._demands = np.zeros(len(self._nearest))  # [N]

    def __call__(self, request: PricingRequest) -> Pricing:
        return self._search(self._new_round(request))

    def guess(self, request: PricingRequest) -> Pricing:
        """Heuristics alone, so an empty answer proves nothing."""
        found = self._new_round(request)
        self._search_heuristically(found)
        return self._answer(found)

    def _new_round(self, request: PricingRequest) -> _Round:
        costs = self._arc_costs(request)
        directions = {self._forward: costs, self._backward: np.ascontiguousarray(costs.T)}
        return _Round(request, directions, self._pool_size)

    def _search_heuristically(self, found: _Round) -> None:
        if self._archive:
            found.add(self._archive.search(found.costs[self._forward], found.request))
        is_short = len(found.routes) < min(_ENOUGH, found.size)
        if is_short and not (self._is_easy or found.request.is_smoothed):
            self._search_beam(found)

    def _search(self, found: _Round) -> Pricing:
        self._search_heuristically(found)
        if found.request.is_smoothed:
            return self._answer(found)
        if found.limit is None and self._is_hard:
            self._search_with_penalties(found)
        elif found.limit is None and (self._is_always_exact or not found.routes):
            self._search_exactly(found)
        return self._answer(found)

    def _answer(self, found: _Round) -> Pricing:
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
        if has_passed(found.request.deadline):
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
            if found.labels >= self._budget:
                # What these duals made of the relaxation would slow every later round.
                self._loosen()
                self._search_with_penalties(found)
                break
            task = self._relaxation(found, search)
            task = task._replace(until=until, max_labels=self._budget - found.labels)
            ending = self._run(found, search, task, guide)
            found.labels += search.label_count
            if ending is Ending.COMPLETE:
                return min(search.best_cost(), task.threshold)
            if ending is Ending.RUNAWAY:
                self._tighten(search)
        return -math.inf

    def _relaxation(self, found: _Round, search: Search) -> Pass:
        costs, capacity = found.costs[search], self._network.capacity
        return Pass(costs, self._neighbourhoods, self._demands, capacity, found.threshold)

    def _search_with_penalties(self, found: _Round) -> None:
        """Find the best route by elementary passes, guided by a relaxation that pays penalties."""
        instance, request = self._instance, found.request
        # At first each customer pays what it could gain at most, which leaves no profitable cycle.
        lengths = request.cost_weight * instance.distances + self._network.missing
        duals = np.append(0, request.duals[: instance.customers])
        gains = np.maximum(duals - (lengths.min(axis=0) + lengths.min(axis=1)) / 2, 0)
        scale, effort = request.cost_weight * instance.cost_scale, 1
        self._is_easy = False
        while not found.is_over:
            self._search_nearby(found)
            relaxed = self._relaxation(found, self._forward)
            relaxed, penalties, routes = self._tuner.tune(
                relaxed, gains, found.routes, scale, effort, request.deadline
            )
            found.add(routes)
            self._search_nearby(found)
            if (
                effort > 1 and penalties[0]
            ):  # a price on the load is cheaper than counting it, but was too weak
                relaxed = relaxed._replace(demands=instance.demands)
                penalties = np.append(0, penalties[1:])
            most = effort * _GUIDE_LABELS * instance.customers
            if labels := self._make_guide(found, relaxed, penalties, most):
                self._is_hard = labels > self._budget / 4 and not is_long(found.routes)
                self._follow_guide(found, penalties, effort, effort * (self._budget + labels))
            effort *= 4

    def _make_guide(self, found: _Round, relaxed: Pass, penalties: np.ndarray, most: int) -> int:
        """Leave in the backward search the penalised ways home of all routes better than the best.

        Returns the number of labels that took, or 0 if a limit or the `most` labels stopped it.
        """
        demands, deadline = self._instance.demands, found.request.deadline
        total, labels = float(penalties.sum()), 0
        task = penalised(relaxed, penalties, demands / self._network.capacity)
        task = task._replace(threshold=found.best_cost + total, until=self._midpoint)
        for search, guide in (self._forward, None), (self._backward, self._forward):
            while True:
                if has_passed(deadline):
                    found.limit = Status.TIME_LIMIT
                    return 0
                ending = search.run(task._replace(max_labels=most - labels), deadline, guide)
                labels += search.label_count
                if ending is Ending.COMPLETE:
                    break
                if ending is not Ending.RUNAWAY or labels >= most:
                    found.limit = _LIMITS.get(ending)
                    return 0
                if not search.forbid_cycles(task.neighbourhoods, 1):
                    task = task._replace(demands=demands)
            task = task._replace(costs=np.ascontiguousarray(task.costs.T), until=math.inf)
        self._balance_halves()
        self._bounds.record(found.request, min(self._backward.best_cost(), task.threshold) - total)
        return labels

    def _follow_guide(self, found: _Round, penalties: np.ndarray, effort: int, most: int) -> None:
        """Prove the best route by an elementary pass, unless that takes more than `most` labels."""
        task = self._relaxation(found, self._forward)._replace(
            neighbourhoods=self._everyone,
            demands=self._instance.demands,
            penalties=np.append(0, penalties[1:]),
            load_price=penalties[0] / self._network.capacity,
        )
        # The proof is cheap only from a threshold at the best route, or very near it.
        beam = task._replace(threshold=found.best_cost, width=_GUIDED_WIDTH * effort)
        if self._run(found, self._forward, beam, self._backward) is not Ending.COMPLETE:
            return
        self._search_nearby(found)
        task = task._replace(threshold=found.best_cost, max_labels=most)
        if self._run(found, self._forward, task, self._backward) is Ending.COMPLETE:
            found.has_best = True
            self._bounds.record(found.request, found.best_cost)

    def _search_nearby(self, found: _Round) -> None:
        lines = pad_routes(found.routes, self._network.forward.max_visits + 1)
        costs = found.costs[self._forward]
        found.add(search_near(lines, self._network, self._instance.demands, costs, found.request))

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
        is_enough = found.is_full or found.labels > self._budget / 4
        return is_enough and found.best_cost <= least * (1 - 1e-12)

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
    """bool [N, N]: the `count` customers with the shortest round trip from each node."""
    round_trips = (instance.distances + instance.distances.T)[:, 1:]
    nearest = round_trips.argsort(axis=1, kind="stable")[:, :count] + 1
    members = np.zeros(instance.distances.shape, bool)
    np.put_along_axis(members, nearest, True, axis=1)
    return members
