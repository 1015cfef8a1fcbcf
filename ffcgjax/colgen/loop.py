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
from ffcgjax.colgen.clock import Stopwatch
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.highs_master import HighsMaster
from ffcgjax.colgen.master import Master, Solution
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.phase_one import NO_SHORTFALL, PhaseOneMaster
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest, Problem
from ffcgjax.colgen.result import Result, Round
from ffcgjax.colgen.state import Selector, State, checked_choice
from ffcgjax.colgen.status import Status

PRICING_TOLERANCE = 1e-7
"""A column improves if its reduced cost is below minus this, times the mean cost in use."""

_MESSAGES = {
    Status.UNBOUNDED: "the objective falls without bound",
    Status.TIME_LIMIT: "stopped at the time limit; the optimum lies between the two bounds",
    Status.ITERATION_LIMIT: "stopped at the iteration limit; the optimum lies between the bounds",
    Status.PRICING_LIMIT: "pricing spent its memory budget; the optimum lies between the bounds",
    Status.STALLED: "pricing repeats columns that the master leaves unused; try rescaling the data",
    Status.MASTER_FAILED: "the LP solver failed; try the other master, or rescale the data",
}


class Run:
    """One solve in progress. `status` is None until it ends."""

    def __init__(self, problem: Problem, options: Options, shares_time: bool = False) -> None:
        """With `shares_time` other runs take turns with it, so only its own phases count."""
        self._began, self._shares_time = time.perf_counter(), shares_time
        self.problem, self.options = problem, options
        self.stopwatch = Stopwatch()
        self.status: Status | None = None
        self.history: list[Round] = []
        self.iterations = self.columns_added = 0
        self.lower_bound = -math.inf
        self.solution = Solution.failed(Status.INFEASIBLE)  # the last of a feasible master
        self._message = ""
        self._rng = np.random.default_rng(options.seed)
        self._rows, self._columns = problem.rows(), problem.initial_columns()
        self._candidates = Columns.empty()
        self._was_basic, self._streak = np.zeros(0, bool), np.zeros(0, np.int64)
        self._initial_objective = math.inf
        self._duals = np.zeros(0)  # of the last solve, in either phase
        self._tolerance = PRICING_TOLERANCE  # phase one comes first, and leaves it unscaled
        with self.stopwatch("pricing"):
            self.pricer = problem.pricer(options.pricer_settings)
        with self.stopwatch("master"):
            self._master = self._filled(self._new_master())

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
        if self.status is not None:
            return None
        with self.stopwatch("master"):
            solution = self._solve_either_phase()
        if solution.status is not Status.OPTIMAL:
            if solution.status is Status.UNBOUNDED:
                self.solution = solution
            self._record(0)
            self.status = solution.status
            return None
        if not self._in_phase_one:
            self._track_basis(solution)
            # From the columns in use: a starting column may carry a huge penalty cost.
            mean_cost = abs(solution.objective) / (solution.primal.sum() or 1.0)
            self._tolerance = PRICING_TOLERANCE * max(mean_cost, 0.1)
        # An improving column always moves the duals, unless the solver ignored it.
        if solution.duals.tobytes() == self._duals.tobytes():
            self._record(0)
            self.status = Status.STALLED
            return None
        self._duals = solution.duals
        return PricingRequest(self._duals, self._cost_weight, self._tolerance, self._deadline)

    def price(self, request: PricingRequest, pricer: Pricer | None = None) -> Pricing:
        """Ask the run's own pricer, or the given one."""
        for _ in range(2):  # compiling inside the first call can use up its deadline
            if self.options.time_limit is not None:
                request = request._replace(deadline=self._deadline)
            with self.stopwatch("pricing"):
                pricing = (pricer or self.pricer)(request)
            if pricing.limit is not Status.TIME_LIMIT or self._is_late:
                break
        return pricing

    def offer(self, pricing: Pricing) -> State | None:
        """Take the pricer's answer. None if there is nothing for a selector to choose."""
        with self.stopwatch("pricing"):
            candidates, reduced_costs = self._improving(pricing.columns)
        if not self._in_phase_one:
            bound = min(float(pricing.lower_bound), self.solution.objective)
            self.lower_bound = max(self.lower_bound, bound)
        self.status = self._reason_to_end(len(candidates), pricing.limit)
        if self.status is Status.OPTIMAL:
            self.lower_bound = self.solution.objective
        elif self.status is Status.INFEASIBLE and isinstance(self._master, PhaseOneMaster):
            self.lower_bound, self._message = math.inf, self._master.explain(self._duals)
        self._record(len(candidates))
        if self.status is not None:
            return None
        self._candidates = candidates
        if self._in_phase_one:  # selectors judge progress in cost, and there is none yet
            self.add(np.arange(len(candidates)))
            return None
        return State(
            self.problem,
            self._rows,
            self.iterations,
            self.solution.objective,
            self._initial_objective,
            self._duals,
            candidates,
            reduced_costs,
            self._columns,
            self.solution.primal,
            self.solution.basic,
            self.solution.basic_slacks,
            self._was_basic,
            self._streak,
            self._rng,
        )

    def add(self, choice: Sequence[int] | np.ndarray) -> None:
        """Grow the master by the chosen candidates of the last state."""
        with self.stopwatch("master"):
            candidates, known = self._candidates, self._columns
            positions = checked_choice(choice, len(candidates))
            self._columns = Columns(
                *bookkeeping.extended(known.arrays, candidates.arrays, positions)
            )
            is_all = len(positions) == len(candidates)
            self._master.add(candidates if is_all else self._columns.after(len(known)))
        self.iterations += 1
        self.columns_added += len(positions)
        self.history[-1] = self.history[-1]._replace(columns_added=len(positions))

    def result(self, selector_name: str) -> Result:
        assert self.status is not None, "the run has not ended"
        primal, costs = self.solution.primal, self._columns.costs
        in_use = [
            {
                "value": float(primal[column]),
                "cost": float(costs[column]),
                **self.problem.describe(*self._columns.entries(column)),
            }
            for column in np.flatnonzero(primal > 1e-9).tolist()
        ]
        return Result(
            instance=self.problem.name,
            problem=self.problem.kind,
            selector=selector_name,
            preset=self.options.preset,
            status=self.status,
            message=self._message or _MESSAGES.get(self.status, ""),
            objective=self.solution.objective,
            lower_bound=self.lower_bound,
            iterations=self.iterations,
            columns_added=self.columns_added,
            seconds=replace(
                self.stopwatch.seconds, total=self._spent + self.stopwatch.seconds.compile
            ),
            details=self.problem.details(),
            columns=in_use,
            duals=self.solution.duals + 0.0,  # turns the solver's -0.0 into 0.0
            history=self.history,
        )

    @property
    def _in_phase_one(self) -> bool:
        return isinstance(self._master, PhaseOneMaster)

    @property
    def _cost_weight(self) -> float:
        return 0.0 if self._in_phase_one else 1.0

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
        return self.options.time_limit is not None and self._spent >= self.options.time_limit

    def _new_master(self) -> Master:
        if self.options.master == "scipy":
            from ffcgjax.colgen.scipy_master import ScipyMaster  # slow to import

            return ScipyMaster(self._rows)
        return HighsMaster(self._rows)

    def _filled(self, master: Master) -> Master:
        master.add(self._columns)
        return master

    def _solve_either_phase(self) -> Solution:
        # The first solve ignores the deadline, so that every result has a point to report.
        solution = self._master.solve(self._deadline if self.history else math.inf)
        if solution.status is Status.INFEASIBLE and not self.history:
            self._master = self._filled(PhaseOneMaster(self._new_master(), self._rows))
            solution = self._master.solve()
        if self._in_phase_one and solution.objective <= NO_SHORTFALL:
            self._master, self._duals = self._filled(self._new_master()), np.zeros(0)
            solution = self._master.solve()
        if solution.status is Status.INFEASIBLE:  # only pricing can prove that
            return Solution.failed(Status.MASTER_FAILED)
        return solution

    def _track_basis(self, solution: Solution) -> None:
        earlier, self.solution = self.solution, solution
        self._was_basic, self._streak = bookkeeping.basis_history(
            solution.basic, earlier.basic, self._streak
        )
        if self._initial_objective == math.inf:
            self._initial_objective = solution.objective

    def _improving(self, columns: Columns) -> tuple[Columns, np.ndarray]:
        """The columns that improve in float64, best first, and their reduced costs."""
        pool = self.options.pricer_settings.pool or len(columns)
        order, reduced_costs, is_whole = bookkeeping.improving(
            columns.arrays, self._duals, self._cost_weight, self._tolerance, pool
        )
        return columns if is_whole else columns.take(order), reduced_costs

    def _reason_to_end(self, candidates: int, limit: Status | None) -> Status | None:
        if not candidates:
            return limit or (Status.INFEASIBLE if self._in_phase_one else Status.OPTIMAL)
        if self._is_late:
            return Status.TIME_LIMIT
        if self.iterations == self.options.iteration_limit:
            return Status.ITERATION_LIMIT
        return None

    def _record(self, candidates: int) -> None:
        self.history.append(
            Round(self.solution.objective, self.lower_bound, candidates, 0, self._spent)
        )
