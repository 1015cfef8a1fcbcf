"""The step of column generation: solve the master, price, select, grow.

Solving, training and batch evaluation all drive a `Run`:

    while (state := run.next_state()) is not None:
        run.add(selector(state))
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ffcg_kernels import bookkeeping
from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest, Problem
from ffcgjax.colgen.reserve import Reserve
from ffcgjax.colgen.restricted import Restricted
from ffcgjax.colgen.result import Result, Round, described
from ffcgjax.colgen.shortcuts import shortcuts_of
from ffcgjax.colgen.smoothing import Smoothing
from ffcgjax.colgen.state import Selector, State, Unscored, checked_choice
from ffcgjax.colgen.status import MESSAGES, Status

PRICING_TOLERANCE = 1e-7
"""A column improves if its reduced cost is below minus this, times the mean cost in use."""
CLOSED_GAP = 1e-9
"""Relative: a proved bound this near the objective ends a `fast` run."""
_ENOUGH_KNOWN = 0.2  # improving columns in the reserve, for each row, that make pricing needless


def proved_bound(lower_bound: float) -> float:
    """A run's bound less all that its tolerances could hide, which makes it safe to round up."""
    return lower_bound - 2 * PRICING_TOLERANCE * max(abs(lower_bound), 1.0)


class Run:
    """One solve in progress. `status` is None until it ends."""

    def __init__(self, problem: Problem, options: Options, shares_time: bool = False) -> None:
        """With `shares_time` other runs take turns with it, so only its own phases count."""
        self._began, self._shares_time = time.perf_counter(), shares_time
        self.problem, self.options = problem, options
        self.stopwatch = Stopwatch()
        self.status: Status | None = None
        self.history: list[Round] = []
        self.iterations = self.columns_added = self._unscored_rounds = 0
        self.lower_bound = -math.inf
        self._rng = np.random.default_rng(options.seed)
        self._candidates = Columns.empty()
        self._duals = self._point = np.zeros(0)  # the master's, in either phase, and those priced
        self._tolerance = PRICING_TOLERANCE  # phase one comes first, and leaves it unscaled
        self._was_mispriced = False
        rows = problem.rows()
        with self.stopwatch("pricing"):
            self.pricer = problem.pricer(options.pricer_settings)
            self._shortcuts = start, cuts, _, proof, smooths = shortcuts_of(problem, options)
        self._sides, self._proof, self._proved = rows.sides, proof, -math.inf
        self._smoothing = Smoothing(self._sides, proof, len(cuts or ())) if smooths else None
        self._reserve = Reserve(len(self._sides)) if options.uses("reserve") else None
        self._take_proof(proof)
        with self.stopwatch("master"):
            columns = problem.initial_columns() if start is None else start
            columns = columns if cuts is None else cuts.followed_by(columns)
            self.master = Restricted(rows, columns, len(cuts or ()), options)

    def finish(self, selector: Selector) -> None:
        """Step until the run ends."""
        while (state := self.next_state()) is not None:
            with self.stopwatch("selection"):
                choice = selector(state)
            self.add(choice)

    def next_state(self) -> State | None:
        """Solve and price up to the next choice; None once the run has ended."""
        while (request := self.solve_master()) is not None:
            if (state := self.offer(self.price(request))) is not None:
                return state
        return None

    def solve_master(self) -> PricingRequest | None:
        """Solve the master and say what to price; None once the run has ended."""
        if self.status is None and not self._was_mispriced:
            with self.stopwatch("master"):
                if (status := self._solve()) is not None:
                    self._end(status, 0)
        if self.status is not None:
            return None
        self._point = self._duals
        if self._smoothing and not self._was_mispriced and not self.master.in_phase_one:
            self._point = self._smoothing.point(self._duals)
        limits = self._tolerance, self._deadline
        return PricingRequest(
            self._point, self._cost_weight, *limits, self._point is not self._duals
        )

    def price(self, request: PricingRequest, pricer: Pricer | None = None) -> Pricing:
        """Scan the known columns, then ask the run's own pricer or the given one."""
        if self._reserve and not self._was_mispriced and not self.master.in_phase_one:
            with self.stopwatch("pricing"):
                enough = math.ceil(_ENOUGH_KNOWN * len(self._sides))
                if known := self._reserve.take_improving(self._duals, self._tolerance, enough):
                    self._point = self._duals
                    return Pricing(known)
        for _ in range(2):  # compiling inside the first call can use up its deadline
            if self.options.time_limit is not None:
                request = request._replace(deadline=self._deadline)
            with self.stopwatch("pricing"):
                pricing = (pricer or self.pricer)(request)
            if pricing.limit is not Status.TIME_LIMIT or self._is_late:
                break
        if not self.master.in_phase_one and pricing.limit is None:
            with self.stopwatch("pricing"):
                self._take_proof(pricing.proof)
                if self._smoothing and not self._was_mispriced:
                    self._smoothing.learn(self.master.solution, self._point, pricing)
        return pricing

    def offer(self, pricing: Pricing) -> State | None:
        """Take the pricer's answer. None if there is nothing for a selector to choose."""
        master, solution = self.master, self.master.solution
        with self.stopwatch("pricing"):
            candidates, reduced_costs = self._improving(pricing.columns)
        if not master.in_phase_one:
            bound = max(self.lower_bound, float(pricing.lower_bound))
            self.lower_bound = min(bound, solution.objective)
        # Smoothed duals that yield nothing prove nothing: the master's own are priced next.
        self._was_mispriced = not (candidates or pricing.limit or self._point is self._duals)
        if (status := self._reason_to_end(len(candidates), pricing.limit)) is not None:
            self._end(status, len(candidates))
        if self.status is not None or self._was_mispriced:
            return None
        self._record(len(candidates))
        self._candidates = candidates
        if master.in_phase_one:  # selectors judge progress in cost, and there is none yet
            self.add(np.arange(len(candidates)))
            return None
        return State(
            self.problem,
            master.rows,
            self.iterations,
            solution.objective,
            master.initial_objective,
            self._duals,
            candidates,
            reduced_costs,
            master.columns,
            solution.primal,
            solution.basic,
            solution.basic_slacks,
            master.was_basic,
            master.streak,
            self._rng,
        )

    def add(self, choice: Sequence[int] | np.ndarray) -> None:
        """Grow the master by the chosen candidates of the last state."""
        with self.stopwatch("master"):
            candidates = self._candidates
            positions = checked_choice(choice, len(candidates))
            if self.options.uses("removal") and not self.master.in_phase_one:
                removed = self.master.remove_idle()
                if removed and self._reserve:
                    self._reserve.add(removed)
            if self._reserve and len(positions) < len(candidates):
                self._reserve.add(candidates.take(np.delete(np.arange(len(candidates)), positions)))
            self.master.add(candidates, positions)
        self.iterations += 1
        self.columns_added += len(positions)
        self._unscored_rounds += isinstance(choice, Unscored)
        self.history[-1] = self.history[-1]._replace(columns_added=len(positions))

    def in_use(self) -> tuple[Columns, np.ndarray]:
        """The problem's own columns that have a positive value, and those values."""
        primal, cuts = self.master.solution.primal, self.master.fixed
        used = cuts + np.flatnonzero(primal[cuts:] > 1e-9)
        columns, values = self.master.columns.take(used), primal[used]
        if self._shortcuts.without_cuts and primal[:cuts].any():
            return self._shortcuts.without_cuts(columns, values)
        return columns, values

    def result(self, selector_name: str) -> Result:
        assert self.status is not None, "the run has not ended"
        message, duals = MESSAGES.get(self.status, ""), self.master.solution.duals
        if self.status is Status.INFEASIBLE:
            message = self.master.explain_infeasibility(self._duals)
        if self._proof is not None and self._is_proved:
            duals = self._proof
        return Result(
            instance=self.problem.name,
            problem=self.problem.kind,
            selector=selector_name,
            preset=self.options.preset,
            status=self.status,
            message=message,
            objective=self.master.solution.objective,
            lower_bound=self.lower_bound,
            iterations=self.iterations,
            columns_added=self.columns_added,
            seconds=replace(
                self.stopwatch.seconds, total=self._spent + self.stopwatch.seconds.compile
            ),
            details=getattr(self.problem, "details", dict)(),
            columns=described(self.problem, *self.in_use()),
            duals=duals + 0.0,  # turns the solver's -0.0 into 0.0
            history=self.history,
            unscored_rounds=self._unscored_rounds,
        )

    @property
    def _cost_weight(self) -> float:
        return 0.0 if self.master.in_phase_one else 1.0

    @property
    def _spent(self) -> float:
        """Seconds so far. Compilation does not count, so a first run gets as far as any other."""
        seconds = self.stopwatch.seconds
        if self._shares_time:
            return seconds.master + seconds.pricing + seconds.selection
        return time.perf_counter() - self._began - seconds.compile

    @property
    def _deadline(self) -> float:
        limit = self.options.time_limit
        return math.inf if limit is None else time.perf_counter() - self._spent + limit

    @property
    def _is_late(self) -> bool:
        limit = self.options.time_limit
        return (limit is not None and self._spent >= limit) or interrupted.is_set()

    @property
    def _is_proved(self) -> bool:
        objective = self.master.solution.objective
        is_closed = objective - self._proved <= CLOSED_GAP * abs(objective) < math.inf
        return is_closed and self.options.uses("early stop")

    def _solve(self) -> Status | None:
        """Returns a reason to end the run, if the master gives one."""
        was_in_phase_one = self.master.in_phase_one
        solution = self.master.solve(self._deadline)
        if solution.status is not Status.OPTIMAL:
            return solution.status
        if not self.master.in_phase_one:
            # From the columns in use: a starting column may carry a huge penalty cost.
            volume = solution.primal[self.master.fixed :].sum()
            self._tolerance = PRICING_TOLERANCE * max(abs(solution.objective) / (volume or 1), 0.1)
        # An improving column always moves the duals, unless the solver ignored it.
        is_still = solution.duals.tobytes() == self._duals.tobytes()
        self._duals = solution.duals
        if is_still and was_in_phase_one == self.master.in_phase_one:
            return Status.STALLED
        return Status.OPTIMAL if self._is_proved else None

    def _take_proof(self, proof: np.ndarray | None) -> None:
        if proof is not None and (bound := float(self._sides @ proof)) > self._proved:
            self._proof, self._proved = proof, bound
            self.lower_bound = max(self.lower_bound, bound)

    def _improving(self, columns: Columns) -> tuple[Columns, np.ndarray]:
        """The columns that improve in float64, best first, and their reduced costs."""
        pool = self.options.pricer_settings.pool or len(columns)
        order, reduced_costs, is_whole = bookkeeping.improving(
            columns.arrays, self._duals, self._cost_weight, self._tolerance, pool
        )
        return columns if is_whole else columns.take(order), reduced_costs

    def _reason_to_end(self, candidates: int, limit: Status | None) -> Status | None:
        if self._is_proved:
            return Status.OPTIMAL
        if not candidates and not self._was_mispriced:
            return limit or (Status.INFEASIBLE if self.master.in_phase_one else Status.OPTIMAL)
        if self._is_late:
            return Status.TIME_LIMIT
        if candidates and self.iterations == self.options.iteration_limit:
            return Status.ITERATION_LIMIT
        return None

    def _end(self, status: Status, candidates: int) -> None:
        is_interrupted = status is Status.TIME_LIMIT and interrupted.is_set()
        self.status = Status.INTERRUPTED if is_interrupted else status
        if status in (Status.OPTIMAL, Status.INFEASIBLE):
            self.lower_bound = self.master.solution.objective
        self._record(candidates)

    def _record(self, candidates: int) -> None:
        objective = self.master.solution.objective
        self.history.append(Round(objective, self.lower_bound, candidates, 0, self._spent))
