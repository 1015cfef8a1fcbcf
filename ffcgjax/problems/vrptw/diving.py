"""Whole routing plans: diving with re-pricing, then HiGHS on the routes met.

A route is a tuple of customer numbers.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.masters.integer import best_whole_values
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.plan import Budget, Relaxation
from ffcgjax.colgen.problem import Pricer, PricerSettings, Rows
from ffcgjax.errors import InputError
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.pricing.stages import StagedPricer
from ffcgjax.problems.vrptw.schedule import Route, Schedule

Mixture = list[tuple[float, Route]]  # an LP solution, the largest value first

_DIVES = 5
_FREED = 0.25, 0.55  # the least and the most of the customers that one rebuilding frees
_MOST_FREED = 60
_ALTERNATIVES = 3  # routes to try where fixing one leaves no feasible rest
_PATIENCE = 60.0  # seconds to spend without a time limit
_MIP_SECONDS = 8.0
_GRACE = 0.25  # seconds by which setting up an LP may pass the budget
_SIMPLEX_CUSTOMERS = 120  # a dive starts near its optimum, which favours the simplex
_WHOLE = 1e-6


class _Node(NamedTuple):
    fixed: list[Route]
    mixture: Mixture  # for the other customers
    known: list[Route]  # of those customers alone
    cost: float  # of both


def best_routes(
    instance: VehicleRouting, lp: Relaxation, bound: float, budget: Budget
) -> list[Route] | None:
    """Routes that visit each customer once; None if none were found. No plan is below `bound`."""
    is_strict = budget.left < math.inf
    budget = budget if is_strict else Budget.of(_PATIENCE)
    search, diving = _Search(instance, bound, budget, lp.first_round), budget.share(0.8)
    in_use = _routes_in(lp.in_use, range(1, instance.customers + 1))
    known = _routes_in(lp.known, range(1, instance.customers + 1))
    root = _Node([], sorted(zip(lp.values.tolist(), in_use, strict=True), reverse=True), known, 0.0)
    search.met |= dict.fromkeys(known)
    search.complete(root)
    for number in range(_DIVES):
        search.dive(root, np.random.default_rng(number) if number else None, diving)
    search.polish(min(diving.left / 3, _MIP_SECONDS), is_strict)
    rng, failures = np.random.default_rng(_DIVES), 0
    while search.can_improve(diving) and failures < instance.customers // 4:
        failures = 0 if search.rebuild(root, rng, diving) else failures + 1
    search.polish(min(budget.left, _MIP_SECONDS), is_strict)
    return search.best


class _Search:
    def __init__(
        self, instance: VehicleRouting, bound: float, budget: Budget, first_round: float
    ) -> None:
        self._budget, self._first_round = budget, first_round
        self._instance, self._schedule = instance, Schedule(instance)
        self._enough = bound + 1e-9 * abs(bound)
        self.met: dict[Route, None] = {}
        self.best: list[Route] | None = None
        self._cost = math.inf

    def dive(self, node: _Node, rng: np.random.Generator | None, budget: Budget) -> None:
        """Fix the route that the LP uses most, and solve for the rest. `rng` varies the choice."""
        while node.mixture and budget.left and self._cost > self._enough and node.cost < self._cost:
            noise = rng.uniform(0.3, 1, len(node.mixture)) if rng else np.ones(len(node.mixture))
            order = np.argsort([-value for value, _ in node.mixture] * noise, kind="stable")
            whole = [route for value, route in node.mixture if value > 1 - _WHOLE]
            ranked = [route for route in (node.mixture[i][1] for i in order) if route not in whole]
            # An early step may take a larger share, as later ones are quicker.
            share = min(3 / max(sum(value for value, _ in node.mixture), 1), 1)
            choices = [[*whole, route] for route in ranked[:_ALTERNATIVES]] or [whole]
            children = (self._after(node, choice, budget.share(share)) for choice in choices)
            if (child := next(filter(None, children), None)) is None:
                return
            self.complete(node := child)

    def can_improve(self, budget: Budget) -> bool:
        return self.best is not None and self._cost > self._enough and budget.left > 0

    def rebuild(self, root: _Node, rng: np.random.Generator, budget: Budget) -> bool:
        """Dive again on the best plan's routes near one customer. True if the plan improves."""
        before, customers = self._cost, self._instance.customers
        apart = self._instance.distances[rng.integers(1, customers + 1)]
        kept = sorted(self.best or (), key=lambda route: -apart[list(route)].min())
        known, wanted = [*root.known, *kept], min(rng.uniform(*_FREED) * customers, _MOST_FREED)
        while kept and customers - sum(map(len, kept)) < wanted:
            kept.pop()
        if (node := self._after(_Node([], [], known, 0.0), kept, budget)) is not None:
            self.complete(node)
            self.dive(node, rng, budget)
        return self._cost < before - 1e-9 * before

    def complete(self, node: _Node) -> None:
        """Finish the node greedily, in case that is the best plan so far."""
        partial = self._schedule.each_once(chain(node.fixed, (route for _, route in node.mixture)))
        routes = self._schedule.with_everyone(partial, self._budget)
        if routes is not None:
            self.met |= dict.fromkeys(routes)
            if (cost := sum(map(self._schedule.length, routes))) < self._cost:
                self.best, self._cost = routes, cost

    def polish(self, seconds: float, is_strict: bool) -> None:
        """Cover every customer by known routes. Second visits are dropped afterwards."""
        if self._cost <= self._enough or seconds <= 0:
            return
        routes, rows = list(self.met), self._instance.rows()
        if self.best is None:  # then a second visit may well be impossible to drop
            rows = Rows(rows.lower, np.where(rows.lower > 0, 1.0, rows.upper))
        best = set(self.best or ())
        start = None if self.best is None else np.array([route in best for route in routes])
        columns = self._instance.arrays.columns_of(routes)
        values, _ = best_whole_values(
            rows, columns, seconds, self._enough, start, is_strict=is_strict
        )
        if values is not None:
            self.complete(_Node([routes[place] for place in np.flatnonzero(values)], [], [], 0.0))

    def _after(self, node: _Node, choice: list[Route], budget: Budget) -> _Node | None:
        """None if the other customers cannot be served, or not in the time left."""
        fixed = self._schedule.each_once([*node.fixed, *choice])
        served, cost = set(chain(*fixed)), sum(map(self._schedule.length, fixed))
        others = [c for c in range(1, self._instance.customers + 1) if c not in served]
        if not others:
            return _Node(fixed, [], [], cost)
        set_up = self._first_round * (len(others) / self._instance.customers) ** 2

        def has_time(_: object = None) -> bool:
            return self._budget.left > max(set_up - _GRACE, 0)

        shortened = dict.fromkeys(
            tuple(c for c in route if c not in served) for route in takewhile(has_time, node.known)
        )
        known = list(filter(self._schedule.is_feasible, takewhile(has_time, shortened)))
        if not has_time():
            return None
        try:
            remainder = _Remainder(self._instance, others, len(fixed), known)
        except InputError:  # no vehicle is left, or someone was in reach only by way of the served
            return None
        master = "simplex" if len(others) <= _SIMPLEX_CUSTOMERS else "auto"
        run = Run(remainder, Options(master=master, time_limit=budget.seconds))
        run.finish(lambda state: np.arange(len(state.candidates)))
        columns, values = run.in_use()
        if not len(values):
            return None
        mixture = sorted(
            zip(values.tolist(), _routes_in(columns, others), strict=True), reverse=True
        )
        self.met |= dict.fromkeys(route for _, route in mixture)
        known = _routes_in(run.master.columns, others)
        return _Node(fixed, mixture, known, cost + run.master.solution.objective)


class _Remainder(VehicleRouting):
    """Some of an instance's customers, priced by heuristics alone: a dive proves nothing."""

    def __init__(
        self, whole: VehicleRouting, customers: list[int], used: int, known: Iterable[Route]
    ) -> None:
        fleet = None if whole.vehicles is None else whole.vehicles - used
        super().__init__(**whole.arguments_for(customers, vehicles=fleet))
        places = {customer: place for place, customer in enumerate(customers, 1)}
        self._known = [tuple(places[c] for c in route) for route in known if len(route) > 1]

    def initial_columns(self) -> Columns:
        return super().initial_columns().followed_by(self.arrays.columns_of(self._known))

    def pricer(self, settings: PricerSettings) -> Pricer:
        return StagedPricer(self.arrays, settings.pool).guess


def _routes_in(columns: Columns, customers: Sequence[int]) -> list[Route]:
    """`customers` has the number of each row but the fleet's."""
    count = len(customers)
    return [tuple(customers[row] for row in rows.tolist() if row < count) for rows, _ in columns]
