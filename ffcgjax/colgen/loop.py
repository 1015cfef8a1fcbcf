"""The loop of column generation: solve the master, price, select, grow.

Solving, training and batch evaluation all drive a `Run`:

    while (state := run.next_state()) is not None:
        run.add(selector(state))

Axes: R rows, K columns.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ffcg_kernels import bookkeeping
from ffcg_kernels.deadlines import interrupted
from ffcgjax.colgen.blocks import Blocks
from ffcgjax.colgen.bound import bound_of, meets, proved_bound, relative_gap
from ffcgjax.colgen.columns import NO_COLUMNS, Columns
from ffcgjax.colgen.master import RestrictedMaster
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.presets import WarmStart, setup_for, solver_named, stabilisation_for
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest, Problem, checked_rows
from ffcgjax.colgen.relaxation import Relaxation
from ffcgjax.colgen.result import Result, Round, described
from ffcgjax.colgen.stabilisation.hooks import Stabilisation
from ffcgjax.colgen.state import Selector, State, Unscored, checked_choice, name_of
from ffcgjax.colgen.status import MESSAGES, Status
from ffcgjax.colgen.steerer import Steerer
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.colgen.timer import Timer

_ZERO_VALUE = 1e-9  # a column at a value up to this is not in use
_EVERY_CANDIDATE: list[int] = []  # a choice that is known by its identity, and needs no check


class Run:
    """One solve in progress.

    Attributes:
        status: why it has ended, or None while it goes on.
        cutoff: it ends as soon as its lower bound reaches this.
        on_round: hears each new entry of the `history`.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        *,
        shares_time: bool = False,
        warm_start: WarmStart | None = None,
        cutoff: float = math.inf,
        steering: Steering | None = None,
    ) -> None:
        """With `shares_time` other runs take turns with it, so only its own phases count."""
        self.timer = Timer(options.time_limit, shares_time)
        self.problem = problem
        self.members = members_of(problem)
        self.options = options
        self.cutoff = cutoff
        self.status: Status | None = None
        self.history: list[Round] = []
        self.iterations = 0
        self.columns_added = 0
        self.pricing_calls = 0
        self.on_round: Callable[[Round], object] | None = None
        self._unscored_rounds = 0
        self._candidates = NO_COLUMNS
        self._steering = steering
        self._unsteered: PricingRequest | None = None  # at the master's duals, while it waits
        self._proof: np.ndarray | None = None  # [R] duals, from the last pricing
        self._final_columns: tuple[Columns, np.ndarray] | None = None

        rows = checked_rows(problem.rows())
        with self.timer("pricing"):
            self._setup = setup = setup_for(problem, self.members, rows, options)
            self.pricer = problem.pricer(setup.pricer_settings)
            self._steerer = None if steering is None else Steerer(steering, problem, rows)
        with self.timer("master"):
            columns = setup.first_columns
            self._bound = setup.shortcuts.lower_bound
            if warm_start:
                columns = columns.followed_by(warm_start.columns)
                self._bound = max(self._bound, warm_start.lower_bound)
            self.master = RestrictedMaster(
                rows,
                columns,
                solver_named(setup.solver),
                exchanges=setup.exchanges,
                common_cost=self.members.common_column_cost,
            )
            self._stabilisation = stabilisation_for(
                setup, options, warm_start, self.timer, self._ask
            )
        self._infeasibility = self.members.why_infeasible() or ""

    # ---- The steps of an iteration

    def finish(self, selector: Selector) -> None:
        """Step until the run ends."""
        if getattr(selector, "takes_every_candidate", False):
            self.finish_with_every_candidate()
            return
        while (state := self.next_state()) is not None:
            with self.timer("selection"):
                choice = selector(state)
            self.add(choice)

    def finish_with_every_candidate(self) -> None:
        """Step until the run ends, and spare the work of showing a selector the state."""
        if not self._setup.removes_idle and type(self._stabilisation) is Stabilisation:
            self.master.forget_basis()
        while (request := self.solve_master()) is not None:
            if self._find_candidates(request) is not None:
                self.add(_EVERY_CANDIDATE)

    def next_state(self) -> State | None:
        """Solve and price up to the next choice. Return None once the run has ended."""
        while (request := self.solve_master()) is not None:
            if (state := self.price(request)) is not None:
                return state
        return None

    def solve_master(self) -> PricingRequest | None:
        """Solve the master and say what to price. Return None once the run has ended."""
        if self.status is not None:
            return None
        if (waiting := self._unsteered) is not None:  # the steered point found nothing
            self._unsteered = None
            return waiting
        request = self._solve_for_duals()
        if request is None or self._steerer is None or not request.cost_weight:
            return request
        return self._steered(self._steerer, request)

    def _solve_for_duals(self) -> PricingRequest | None:
        master = self.master
        stabilisation = self._stabilisation
        if not self._infeasibility:
            stabilisation.before_solve(master)
            self._bound = max(self._bound, stabilisation.lower_bound)
            self._infeasibility = stabilisation.infeasibility
        if self._infeasibility:
            self._end(Status.INFEASIBLE, 0)
            return None
        with self.timer("master"):
            status = self.timer.solve(master.solve)
            while stabilisation.after_solve(master, status, self.timer.deadline):
                status = self.timer.solve(master.solve)
            if status is Status.OPTIMAL:
                master.accept()
                return PricingRequest(
                    master.duals,
                    cost_weight=0.0 if master.in_phase_one else 1.0,
                    tolerance=master.tolerance,
                    deadline=self.timer.deadline,
                    is_smoothed=not (master.is_exact or stabilisation.needs_exact_pricing),
                )
        self._end(status, 0)
        return None

    def _steered(self, steerer: Steerer, request: PricingRequest) -> PricingRequest:
        """Return the request at the steering's point, and let the master's own one wait."""
        if not self._stabilisation.allows_steering(self.master):
            return request
        with self.timer("pricing"):
            point = steerer.point(self.master, self.iterations, self.lower_bound)
        if point is None:
            return request
        self._unsteered = request
        # Blocks give a bound from an exact answer at any duals.
        is_smoothed = self._setup.blocks is None
        return PricingRequest(point, 1.0, request.tolerance, request.deadline, is_smoothed)

    def price(self, request: PricingRequest, pricer: Pricer | None = None) -> State | None:
        """Price by the run's own pricer or the given one.

        Returns:
            What a selector sees, or None if it has nothing to choose.
        """
        reduced_costs = self._find_candidates(request, pricer)
        return None if reduced_costs is None else self._state(reduced_costs)

    def _find_candidates(
        self, request: PricingRequest, pricer: Pricer | None = None
    ) -> np.ndarray | None:
        """Price, and return the candidates' reduced costs if there is a choice to make."""
        master = self.master
        is_steered = self._unsteered is not None
        at_master = self._unsteered or request
        with self.timer("pricing"):
            pricing = self._ask(request, pricer)
            candidates, reduced_costs = self._improving(pricing.columns, at_master)
            is_proof = not (candidates or pricing.limit or request.is_smoothed or is_steered)
            if is_proof and self._setup.removes_idle:
                # The pricer need not know the first columns, such as a penalty's or overtime's.
                candidates, reduced_costs = self._improving(self._setup.first_columns, request)
            if is_proof and not candidates and (probe := master.probe_of_empty_rows(request)):
                pricing = self._ask(probe)
                candidates, reduced_costs = self._improving(pricing.columns, probe)
            lagrangian = -math.inf
            if self._setup.blocks:
                lagrangian = self._lagrangian_bound(self._setup.blocks, pricing, request)
            bound = lagrangian
            if not master.in_phase_one:
                bound = max(bound, bound_of(pricing, master.rows))
                if self._steerer is not None:
                    self._steerer.after_pricing(request.duals, bound, candidates, is_steered)
            self._bound = max(self._bound, bound)
            if is_steered and not candidates:
                return None
            self._unsteered = None
            self._stabilisation.after_pricing(master, lagrangian, len(candidates))

        status = self._reason_to_end(len(candidates), pricing.limit, lagrangian)
        if status is not None:
            self._proof = pricing.proof
            self._end(status, len(candidates))
            return None
        self._record(len(candidates))
        self._candidates = candidates
        if not candidates:  # inexact duals prove nothing
            with self.timer("master"):
                self._stabilisation.after_misprice(master)
            return None
        if master.in_phase_one:  # selectors judge progress in cost, and there is none yet
            self.add(_EVERY_CANDIDATE)
            return None
        return reduced_costs

    def add(self, choice: Sequence[int] | np.ndarray) -> None:
        """Grow the master by the chosen candidates of the last state."""
        with self.timer("master"):
            new = self._candidates
            if choice is not _EVERY_CANDIDATE:
                positions = checked_choice(choice, len(new))
                new = new if len(positions) == len(new) else new.take(positions)
            if self._setup.removes_idle:
                self.master.remove_idle()
            self.master.add(new)
        if isinstance(choice, Unscored):
            self._unscored_rounds += 1
        added = len(new.costs)
        self.iterations += 1
        self.columns_added += added
        objective, lower_bound, offered, _, seconds = self.history[-1]
        self.history[-1] = Round(objective, lower_bound, offered, added, seconds)

    def resume(self) -> None:
        """Let a run that has ended go on, as after a change to its master or its cutoff."""
        self.status = None
        self._proof = None
        self._final_columns = None

    # ---- What it has found

    @property
    def objective(self) -> float:
        """The cost of the best feasible point so far, or inf without one."""
        return self.master.best.objective

    @property
    def lower_bound(self) -> float:
        """The best lower bound on the LP so far."""
        objective = self.master.best.objective
        if self.status is Status.OPTIMAL or self.status is Status.INFEASIBLE:
            return objective
        return min(self._bound, objective)

    def in_use(self) -> tuple[Columns, np.ndarray]:
        """Return the problem's own columns that the best point uses, and their values, [K]."""
        if self.status is None:
            return self._columns_in_use()
        if self._final_columns is None:
            self._final_columns = self._columns_in_use()
        return self._final_columns

    def relaxation(self) -> Relaxation:
        """Return what a search for a plan needs of the run."""
        in_use, values = self.in_use()
        return Relaxation(
            in_use=in_use,
            values=values,
            known=self.master.known,
            lower_bound=proved_bound(self.lower_bound),
            duals=self.master.solution.duals,
            pricer=self.pricer,
        )

    def result(self, selector_name: str) -> Result:
        """Return the result of a run that has ended."""
        assert self.status is not None, "the run has not ended"
        master = self.master
        message = MESSAGES.get(self.status, "")
        duals = master.solution.duals
        if self._proof is not None and meets(self.objective, master.rows.dual_value(self._proof)):
            duals = self._proof  # the master's own may be violated by columns that it lacks
        if self.status is Status.INFEASIBLE:
            message = self._infeasibility or master.explain_infeasibility()
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            duals = np.zeros(0)
        seconds = self.timer.seconds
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
            seconds=replace(seconds, total=self.timer.spent + seconds.compile),
            details=self.members.details(),
            columns=described(self.members, *self.in_use()),
            duals=duals + 0.0,  # turns the solver's -0.0 into 0.0
            history=self.history,
            unscored_rounds=self._unscored_rounds,
            notes=self.members.notes(),
            warnings=self.members.warnings(),
            master=", ".join(master.solvers_used),
            steering=None if self._steering is None else name_of(self._steering),
            pricing_calls=self.pricing_calls,
        )

    # ---- Parts of the steps

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)

    def _ask(self, request: PricingRequest, pricer: Pricer | None = None) -> Pricing:
        self.pricing_calls += 1
        pricing = self.timer.ask(pricer or self.pricer, request)
        if self._setup.blocks:  # an answer then outlives the next call, which may reuse its arrays
            return pricing._replace(columns=pricing.columns.copy())
        return pricing

    def _improving(self, columns: Columns, request: PricingRequest) -> tuple[Columns, np.ndarray]:
        """Return the columns that improve in float64, the best first, and their reduced costs."""
        pool = self.options.pricer_settings.pool or len(columns)
        order, reduced_costs, is_whole = bookkeeping.improving(
            columns.arrays, request.duals, request.cost_weight, request.tolerance, pool
        )
        return columns if is_whole else columns.take(order), reduced_costs

    def _lagrangian_bound(self, blocks: Blocks, pricing: Pricing, request: PricingRequest) -> float:
        """Return the bound that an answer gives, or -inf.

        Phase one prices no costs, so its first iteration also asks at duals of 0.
        """
        if not request.cost_weight and not self.history:
            request = PricingRequest(0 * request.duals, 1.0, 0.0, request.deadline)
            pricing = self._ask(request)
        if pricing.limit or request.is_smoothed or not request.cost_weight:
            return -math.inf
        has_each_block = self._setup.pricer_settings.pool is None
        return blocks.solved_by(pricing.columns, request, has_each_block).bound

    def _reason_to_end(
        self, candidates: int, limit: Status | None, lagrangian: float
    ) -> Status | None:
        """Return why the run ends after a pricing that gave so many candidates, if it does."""
        master = self.master
        options = self.options
        if not candidates and not limit:
            if master.is_exact:
                return Status.INFEASIBLE if master.in_phase_one else Status.OPTIMAL
            if self.objective < math.inf and meets(self.objective, lagrangian):
                return Status.OPTIMAL
        if self._bound >= self.cutoff:
            return Status.CUTOFF
        if options.gap and relative_gap(self.objective, self._bound) <= options.gap:
            return Status.GAP_LIMIT
        if not candidates and limit and (master.is_exact or limit is Status.TIME_LIMIT):
            return limit
        if self.timer.is_up:
            return Status.TIME_LIMIT
        if candidates and self.iterations == options.iteration_limit:
            with self.timer("master"):
                self._stabilisation.before_iteration_limit(master, self.timer.deadline)
            return Status.ITERATION_LIMIT
        return None

    def _state(self, reduced_costs: np.ndarray) -> State:
        master = self.master
        columns, solution, was_basic, streak = master.view()
        return State(
            problem=self.problem,
            rows=master.rows,
            iteration=self.iterations,
            objective=solution.objective,
            initial_objective=master.initial_objective,
            duals=master.duals,
            candidates=self._candidates,
            reduced_costs=reduced_costs,
            columns=columns,
            primal=solution.primal,
            basic=solution.basic,
            basic_slacks=solution.basic_slacks,
            was_basic=was_basic,
            streak=streak,
            rng=self._rng,
            deadline=self.timer.deadline,
            pool=self.options.pricer_settings.pool,
        )

    def _columns_in_use(self) -> tuple[Columns, np.ndarray]:
        _, held, primal, first = self.master.best
        columns = held.joined()
        # In a rescaled row, even a tiny value may matter.
        zero = _ZERO_VALUE if self.master.units.rows is None else 0.0
        used = first + np.flatnonzero(primal[first:] > zero)
        without_exchanges = self._setup.shortcuts.without_cuts
        if without_exchanges and primal[:first].any():
            return without_exchanges(columns.take(used), primal[used])
        return columns.take(used), primal[used]

    def _end(self, status: Status, candidates: int) -> None:
        if status is Status.TIME_LIMIT and interrupted.is_set():
            status = Status.INTERRUPTED
        self.status = status
        self._record(candidates)

    def _record(self, candidates: int) -> None:
        entry = Round(self.objective, self.lower_bound, candidates, 0, self.timer.spent)
        self.history.append(entry)
        if self.on_round is not None:
            self.on_round(entry)
