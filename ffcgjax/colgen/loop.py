"""The step of column generation: solve the master, price, select, grow.

Solving, training and batch evaluation all drive a `Run`:

    while (state := run.next_state()) is not None:
        run.add(selector(state))
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ffcg_kernels import bookkeeping
from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.blocks.box_master import BoxMaster
from ffcgjax.colgen.blocks.stabilisation import Stabiliser
from ffcgjax.colgen.blocks.structure import Blocks, blocks_of
from ffcgjax.colgen.bound import bound_of, meets, proved_bound, relative_gap
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.masters.restricted import Feasible, RestrictedMaster
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest, Problem
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.result import Result, Round, described, notes_of
from ffcgjax.colgen.shortcuts import master_for, shortcuts_of
from ffcgjax.colgen.state import Selector, State, Unscored, checked_choice
from ffcgjax.colgen.status import MESSAGES, Status
from ffcgjax.colgen.timer import Timer


class WarmStart(NamedTuple):
    """What another solver has found already."""

    columns: Columns
    lower_bound: float
    duals: np.ndarray | None = None  # good ones, [R], for a problem with blocks


class Run:
    """One solve in progress. `status` is None until it ends."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        shares_time: bool = False,
        warm_start: WarmStart | None = None,
    ) -> None:
        """With `shares_time` other runs take turns with it, so only its own phases count."""
        self.timer = Timer(options.time_limit, shares_time)
        self.problem, self.options = problem, options
        self.status: Status | None = None
        self.history: list[Round] = []
        self.iterations = self.columns_added = self._unscored_rounds = 0
        self.on_round: Callable[[Round], object] = lambda _: None
        self._rng = np.random.default_rng(options.seed)
        self._candidates, self._removes = Columns.empty(), options.uses("removal")
        rows, common_cost = problem.rows(), getattr(problem, "common_column_cost", 0.0)
        with self.timer("pricing"):
            self._shortcuts = shortcuts = shortcuts_of(problem, options)
            self._first = columns = shortcuts.first_columns(problem)
            self._blocks = blocks_of(problem, rows, columns)
            settings = options.pricer_settings
            if self._blocks and options.preset == "fast":  # the bound needs every block's best
                settings = replace(settings, pool=None)
            self.pricer, self._prices_each_block = problem.pricer(settings), settings.pool is None
        with self.timer("master"):
            columns = columns.followed_by(warm_start.columns) if warm_start else columns
            fixed, solver = len(shortcuts.cuts or ()), master_for(shortcuts, options)
            guess = shortcuts.guess_duals() if shortcuts.guess_duals and not warm_start else None
            self._plain = partial(
                RestrictedMaster,
                rows,
                solver=solver,
                removes=self._removes,
                common_cost=common_cost,
            )
            self.master = self._plain(columns, fixed, guess=guess)
        self._bound = max(
            shortcuts.lower_bound, warm_start.lower_bound if warm_start else -math.inf
        )
        self._proof: np.ndarray | None = None  # the last pricing's
        self._refutation: str | None = getattr(problem, "why_infeasible", lambda: None)()
        self._stabiliser = None
        if (
            self._blocks
            and options.uses("box")
            and options.master in ("auto", "highs")
            and not fixed
        ):
            duals = warm_start.duals if warm_start else None
            self._stabiliser = Stabiliser(
                self._blocks, self.timer, lambda: self.pricer, duals, common_cost
            )

    def finish(self, selector: Selector) -> None:
        """Step until the run ends."""
        while (state := self.next_state()) is not None:
            with self.timer("selection"):
                choice = selector(state)
            self.add(choice)

    def next_state(self) -> State | None:
        """Solve and price up to the next choice; None once the run has ended."""
        while (request := self.solve_master()) is not None:
            if (state := self.price(request)) is not None:
                return state
        return None

    def solve_master(self) -> PricingRequest | None:
        """Solve the master and say what to price; None once the run has ended."""
        if self.status is None and self._refutation:
            self._end(Status.INFEASIBLE, 0)
        if self.status is not None:
            return None
        if stabiliser := self._stabiliser:
            self.master = stabiliser.master_after(self.master)
            self._bound = max(self._bound, stabiliser.bound)
            if stabiliser.infeasibility:
                self._end(Status.INFEASIBLE, 0)
                return None
        with self.timer("master"):
            status = self.timer.attempt(self.master.solve, lambda status: status)
            if stabiliser and isinstance(master := self.master, BoxMaster):
                if stabiliser.has_failed(master, status):
                    self.master = self._plain(master.columns.after(master.fixed), 0)
                    status = self.timer.attempt(self.master.solve, lambda status: status)
                elif status is Status.OPTIMAL:
                    is_last = self.iterations == self.options.iteration_limit
                    stabiliser.seek_point(master, bool(self.options.gap), is_last)
        if status is Status.OPTIMAL:
            return self.master.request(self.timer.deadline)
        self._end(status, 0)
        return None

    def price(self, request: PricingRequest, pricer: Pricer | None = None) -> State | None:
        """By the run's own pricer or the given one. None if a selector has nothing to choose."""
        with self.timer("pricing"):
            pricing = self.timer.ask(pricer or self.pricer, request)
            candidates, reduced_costs = self._improving(pricing.columns, request)
            if not (candidates or pricing.limit or request.is_smoothed) and self._removes:
                # The pricer need not know the first columns, such as a penalty's or overtime's.
                candidates, reduced_costs = self._improving(self._first, request)
            if self._blocks:
                self._bound = max(self._bound, self._lagrangian(self._blocks, pricing, request))
        if not self.master.in_phase_one:
            self._bound = max(self._bound, bound_of(pricing, self.master.rows))
        if (status := self._reason_to_end(len(candidates), pricing.limit)) is not None:
            self._proof = pricing.proof
            self._end(status, len(candidates))
            return None
        self._record(len(candidates))
        self._candidates = candidates
        if not candidates:  # inexact duals prove nothing
            self.master.refine()
        elif self.master.in_phase_one:  # selectors judge progress in cost, and there is none yet
            self.add(np.arange(len(candidates)))
        else:
            return self._state(reduced_costs)
        return None

    def add(self, choice: Sequence[int] | np.ndarray) -> None:
        """Grow the master by the chosen candidates of the last state."""
        with self.timer("master"):
            positions = checked_choice(choice, len(self._candidates))
            self.master.remove_idle()
            self.master.add(self._candidates, positions)
        self.iterations += 1
        self.columns_added += len(positions)
        self._unscored_rounds += isinstance(choice, Unscored)
        self.history[-1] = self.history[-1]._replace(columns_added=len(positions))

    @property
    def objective(self) -> float:
        """Of the best feasible solution so far; inf without one."""
        return earlier.objective if (earlier := self._better_point()) else self.master.objective

    def _better_point(self) -> Feasible | None:
        """Than the master's own solution, from a stabilised run."""
        point = self._stabiliser.feasible if self._stabiliser else None
        is_settled = self.status is Status.OPTIMAL and self.master.is_exact
        is_better = point and not is_settled and point.objective < self.master.objective
        return point if is_better else None

    @property
    def lower_bound(self) -> float:
        objective = self.objective
        is_final = self.status in (Status.OPTIMAL, Status.INFEASIBLE)
        return objective if is_final else min(self._bound, objective)

    def in_use(self) -> tuple[Columns, np.ndarray]:
        """The problem's own columns that have a positive value, and those values."""
        return self._now_in_use() if self.status is None else self._last_in_use

    @cached_property
    def _last_in_use(self) -> tuple[Columns, np.ndarray]:
        return self._now_in_use()

    def _now_in_use(self) -> tuple[Columns, np.ndarray]:
        master = self.master
        if master.objective == math.inf and not self._better_point():
            return Columns.empty(), np.zeros(0)
        _, columns, values = self._better_point() or master.feasible()
        if self._shortcuts.without_cuts and master.solution.primal[: master.fixed].any():
            return self._shortcuts.without_cuts(columns, values)
        return columns, values

    def relaxation(self) -> Relaxation:
        """What a search for a plan needs of it."""
        known, duals = self.master.columns.after(self.master.fixed), self.master.solution.duals
        return Relaxation(*self.in_use(), known, proved_bound(self.lower_bound), duals, self.pricer)

    def result(self, selector_name: str) -> Result:
        assert self.status is not None, "the run has not ended"
        message, duals = MESSAGES.get(self.status, ""), self.master.solution.duals
        if self._proof is not None and meets(self.objective, self.master.rows.sides @ self._proof):
            duals = self._proof  # the master's own may be violated by columns that it lacks
        if self.status is Status.INFEASIBLE:
            proof = self._refutation or (self._stabiliser and self._stabiliser.infeasibility)
            message, duals = proof or self.master.explain_infeasibility(), np.zeros(0)
        return Result(
            instance=self.problem.name,
            problem=self.problem.kind,
            selector=selector_name,
            preset=self.options.preset,
            status=self.status,
            message=message,
            objective=self.objective,
            lower_bound=self.lower_bound,
            iterations=self.iterations,
            columns_added=self.columns_added,
            seconds=replace(
                self.timer.seconds, total=self.timer.spent + self.timer.seconds.compile
            ),
            details=getattr(self.problem, "details", dict)(),
            columns=described(self.problem, *self.in_use()),
            duals=duals + 0.0,  # turns the solver's -0.0 into 0.0
            history=self.history,
            unscored_rounds=self._unscored_rounds,
            **notes_of(self.problem),
        )

    def _improving(self, columns: Columns, request: PricingRequest) -> tuple[Columns, np.ndarray]:
        """The columns that improve in float64, best first, and their reduced costs."""
        pool = self.options.pricer_settings.pool or len(columns)
        order, reduced_costs, is_whole = bookkeeping.improving(
            columns.arrays, self.master.duals, request.cost_weight, request.tolerance, pool
        )
        return columns if is_whole else columns.take(order), reduced_costs

    def _lagrangian(self, blocks: Blocks, pricing: Pricing, request: PricingRequest) -> float:
        """Phase one prices no costs, so its first round also asks at duals of 0."""
        if not request.cost_weight and not self.history:
            request = PricingRequest(0 * request.duals, 1.0, 0.0, request.deadline)
            pricing = self.timer.ask(self.pricer, request)
        if pricing.limit or request.is_smoothed or not request.cost_weight:
            return -math.inf
        bound = blocks.best(pricing.columns, request, self._prices_each_block).bound
        if self._stabiliser and isinstance(self.master, BoxMaster):
            self._stabiliser.after_pricing(self.master, bound)
        return bound

    def _reason_to_end(self, candidates: int, limit: Status | None) -> Status | None:
        master, options = self.master, self.options
        if not candidates and not limit and master.is_exact:
            return Status.INFEASIBLE if master.in_phase_one else Status.OPTIMAL
        if not candidates and not limit and self._stabiliser and self._stabiliser.is_proved:
            return Status.OPTIMAL
        if options.gap and relative_gap(self.objective, self._bound) <= options.gap:
            return Status.GAP_LIMIT
        if not candidates and limit and (master.is_exact or limit is Status.TIME_LIMIT):
            return limit
        if self.timer.is_up:
            return Status.TIME_LIMIT
        is_last = candidates and self.iterations == options.iteration_limit
        return Status.ITERATION_LIMIT if is_last else None

    def _state(self, reduced_costs: np.ndarray) -> State:
        master, solution = self.master, self.master.solution
        return State(
            self.problem,
            master.rows,
            self.iterations,
            solution.objective,
            master.initial_objective,
            master.duals,
            self._candidates,
            reduced_costs,
            master.columns,
            solution.primal,
            solution.basic,
            solution.basic_slacks,
            master.was_basic,
            master.streak,
            self._rng,
            self.timer.deadline,
            self.options.pricer_settings.pool,
        )

    def _end(self, status: Status, candidates: int) -> None:
        is_interrupted = status is Status.TIME_LIMIT and interrupted.is_set()
        self.status = Status.INTERRUPTED if is_interrupted else status
        self._record(candidates)

    def _record(self, candidates: int) -> None:
        self.history.append(
            Round(self.objective, self.lower_bound, candidates, 0, self.timer.spent)
        )
        self.on_round(self.history[-1])
