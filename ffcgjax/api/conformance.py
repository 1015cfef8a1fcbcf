"""Checks that a user's problem keeps the contract on which `optimal` rests. R is its rows."""

import json
import math
import warnings

import numpy as np

from ffcg_kernels.bookkeeping import is_sound
from ffcgjax.baselines import rules
from ffcgjax.colgen.blocks import NO_BLOCK, Blocks
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.members import members_of, misspellings
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.presets import blocks_of
from ffcgjax.colgen.problem import Pricer, Pricing, PricingRequest, Problem, Rows, checked_rows
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.status import Status
from ffcgjax.colgen.steerer import checked_guess
from ffcgjax.errors import InputError

_ITERATIONS = 2000
_PROBES = 30
_TYPES = np.int32, np.int32, np.float64, np.float64, np.float64


def check_problem(problem: Problem) -> None:
    """Solve a small instance along several paths, and hold its pricer to its own answers.

    It can show that a pricer is wrong, but not that it is right: a column that the pricer never
    returns stays unknown to it. It warns if the pricer never found an improving column, and of a
    member whose name looks misspelt. It is silent when all is well.

    Args:
        problem: small enough to be solved a few times.

    Raises:
        InputError: naming the first rule that the problem breaks.
    """
    _check_members(problem)
    rows = problem.rows()
    _check_rows(rows)
    checked_guess(problem, len(rows.lower))
    audit = _Audit(rows, problem.initial_columns())
    blocks = blocks_of(members_of(problem), rows, problem.initial_columns())
    paths = ("paper", rules.add_all), ("paper", rules.Top(1)), ("fast", rules.random_subset)
    results = []
    for preset, selector in paths:
        run = Run(problem, Options(preset, iteration_limit=_ITERATIONS))
        run.pricer = audit.watching(run.pricer)
        run.finish(selector)
        results.append(run.result(""))
        _require(
            run.status is not Status.UNBOUNDED,
            "the LP is unbounded, since some mix of columns lowers the cost for ever and breaks no "
            "row; look for a missing row or a wrong sign",
        )
    optimal_duals = results[0].duals
    audit.probe(problem.pricer(Options("paper").pricer_settings), optimal_duals)
    audit.check_answers(min(result.objective for result in results))
    if blocks:
        audit.check_rays(blocks)
        audit.check_blocks(blocks, problem.pricer(Options("fast").pricer_settings), optimal_duals)
    _check_results(results)
    _check_device_form(problem, results[0])
    if not any(result.columns_added for result in results):
        doubt = "the pricer never found an improving column, so little was checked; a reduced cost "
        warnings.warn(doubt + "is cost_weight · cost − duals · column", stacklevel=2)


def _check_members(problem: Problem) -> None:
    """Require the five members, and warn of a name that is almost that of an optional one."""
    lookalikes = {meant: name for name, meant in misspellings(problem)}

    def hint(member: str) -> str:
        return f"; is `{lookalikes[member]}` misspelt?" if member in lookalikes else ""

    for member in ("name", "kind"):
        is_string = isinstance(getattr(problem, member, None), str)
        _require(is_string, f"`{member}` must be a string{hint(member)}")
    for member in ("rows", "initial_columns", "pricer"):
        is_method = callable(getattr(problem, member, None))
        _require(is_method, f"it lacks the method `{member}`{hint(member)}")
    for meant, name in lookalikes.items():
        doubt = f"the problem's `{name}` is ignored; if it is misspelt, rename it to `{meant}`"
        warnings.warn(doubt, stacklevel=3)


class _Audit:
    """Records every request and answer of a problem's pricers, and holds them to each other."""

    def __init__(self, rows: Rows, initial: Columns) -> None:
        self._rows = rows
        self._seen = Columns.empty()
        self._answers: list[tuple[PricingRequest, Pricing]] = []
        self._take(initial, "initial_columns")
        self._initial = len(initial)

    def watching(self, pricer: Pricer) -> Pricer:
        def watched(request: PricingRequest) -> Pricing:
            duals = request.duals.copy()
            pricing = pricer(request)
            _require(isinstance(pricing, Pricing), "the pricer must return a `Pricing`")
            _require(np.array_equal(duals, request.duals), "the pricer changed the duals")
            self._take(pricing.columns, "the pricer")
            self._answers.append((request, pricing))
            return pricing

        return watched

    def probe(self, pricer: Pricer, duals: np.ndarray) -> None:
        """Ask near the optimal duals, where a heuristic tends to miss, and as in phase one."""
        rng = np.random.default_rng(0)
        watched = self.watching(pricer)
        for probe in range(_PROBES if len(duals) else 0):
            weight = float(probe % 5 > 0)
            nearby = duals * rng.uniform(0.9, 1.1, len(duals)) * (1 if weight else 0.01)
            watched(PricingRequest(nearby, weight, 1e-7, math.inf))

    def check_answers(self, optimum: float) -> None:
        priced = self._seen.after(self._initial)  # a starting column may be artificial
        for request, pricing in self._answers:
            if pricing.limit is None and not request.is_smoothed:
                is_proof = _least(pricing.columns, request) >= -request.tolerance
                _require(
                    not is_proof or _least(priced, request) > -max(10 * request.tolerance, 1e-12),
                    "the pricer found no improving column at duals where one that it returned at "
                    f"another time improves (cost_weight was {request.cost_weight:g}); an empty "
                    "answer must come from an exact search, or name its `limit`",
                )
            _require(
                not request.cost_weight
                or pricing.lower_bound <= optimum + 1e-6 * abs(optimum) + 1e-9,
                f"the pricer's lower bound {pricing.lower_bound} is above the optimum {optimum}",
            )

    def check_rays(self, blocks: Blocks) -> None:
        """An exact answer must show an improving ray if there is one, or its bound is false."""
        priced = self._seen.after(self._initial)
        rays = priced.take(np.flatnonzero(blocks.of(priced) == NO_BLOCK))
        for request, pricing in self._answers:
            if not rays or pricing.limit or request.is_smoothed or not request.cost_weight:
                continue
            is_ray = blocks.of(pricing.columns) == NO_BLOCK
            shown = _least(pricing.columns.take(np.flatnonzero(is_ray)), request)
            _require(
                shown < -request.tolerance
                or _least(rays, request) > -10 * request.tolerance - 1e-12,
                "with `blocks`, the pricer must return an improving ray whenever there is one, "
                "even past the pool; a ray is a priced column with no entry in a convexity row",
            )

    def check_blocks(self, blocks: Blocks, pricer: Pricer, duals: np.ndarray) -> None:
        """Without a pool, the pricer must match each block's best among the columns seen."""
        first = len(self._answers)
        self.probe(pricer, duals)
        for request, _ in self._answers[: first : -(-first // _PROBES)]:
            self.watching(pricer)(request._replace(deadline=math.inf, is_smoothed=False))
        priced = self._seen.after(self._initial)
        for request, pricing in self._answers[first:]:
            found, known = (
                _least_of_each(blocks, own, request) for own in (pricing.columns, priced)
            )
            noise = 10 * request.tolerance + 1e-9 * (np.abs(known) + np.abs(request.duals).max())
            missed = np.flatnonzero(known < found - noise)
            _require(
                pricing.limit or not len(missed),
                "with `blocks` and no pool, the pricer must return the best column of every block "
                f"that improves; it missed that of the row {blocks.indices[missed[:1]]}",
            )

    def _take(self, columns: Columns, source: str) -> None:
        _require(isinstance(columns, Columns), f"{source} must give `Columns`")
        starts, rows, values, costs, features = columns.arrays
        _require(
            all(
                isinstance(array, np.ndarray) and array.dtype == kind and array.ndim == 1
                for array, kind in zip(columns.arrays, _TYPES, strict=True)
            )
            and len(starts) - 1 == len(costs) == len(features)
            and (starts[0], starts[-1]) == (0, len(rows)) == (0, len(values))
            and (np.diff(starts) >= 0).all(),
            f"the arrays from {source} do not fit together; build them with `Columns.from_dense`",
        )
        _require(
            is_sound(columns.arrays, len(self._rows.lower)) and np.isfinite(features).all(),
            f"a column from {source} repeats a row, names a missing one, or is not finite",
        )
        self._seen = self._seen.followed_by(columns)


def _least(columns: Columns, request: PricingRequest) -> float:
    return float(request.reduced_costs(columns).min(initial=0))


def _least_of_each(blocks: Blocks, columns: Columns, request: PricingRequest) -> np.ndarray:
    least = np.zeros(len(blocks.indices))
    owners = blocks.of(columns)
    is_point = owners != NO_BLOCK
    np.minimum.at(least, owners[is_point], request.reduced_costs(columns)[is_point])
    return least


def _check_device_form(problem: Problem, on_host: Result) -> None:
    """Without `to_host`, the host takes the device's columns on trust."""
    device_form = members_of(problem).device_form
    try:
        if device_form is None or hasattr(device_form([problem]), "to_host"):
            return
    except InputError:  # this instance stays on the host
        return
    from ffcgjax.api.batching import solve_batch  # starts JAX

    (result,) = solve_batch([problem], "greedy-m", "paper", master="jax")
    _require(
        math.isclose(result.objective, on_host.objective, rel_tol=1e-6, abs_tol=1e-9),
        f"the device ended at {result.objective} and the host at {on_host.objective}: the "
        "device form prices columns that the problem does not have",
    )


def _check_rows(rows: Rows) -> None:
    _require(isinstance(rows, Rows), "`rows` must return `Rows`")
    lower, upper, names = rows
    _require(
        all(isinstance(side, np.ndarray) and side.dtype == np.float64 for side in (lower, upper))
        and lower.shape == upper.shape == (len(names) or lower.size,)
        and lower.size > 0,
        "the rows need two float64 arrays of one length, and as many names or none",
    )
    checked_rows(rows)


def _check_results(results: list[Result]) -> None:
    first = results[0]
    for result in results:
        _require(
            result.status in ("optimal", "infeasible"),
            f"a solve ended as {result.status}, so nothing is proved; check a smaller instance",
        )
        _require(
            math.isclose(result.objective, first.objective, rel_tol=1e-6, abs_tol=1e-9),
            f"two paths ended at {first.objective} and {result.objective}: the pricer is not "
            "exact, or the problem keeps state between solves",
        )
    try:
        json.dumps(first.to_dict(), allow_nan=False)
    except (TypeError, ValueError) as error:
        _require(False, f"`describe` and `details` must return JSON values: {error}")


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise InputError(f"the problem does not conform: {rule}")
