"""`solve`: a problem, a selector and the loop, put together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ffcgjax.colgen.bound import relative_gap
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import DEFAULT_PRESET, Options
from ffcgjax.colgen.presets import WarmStart
from ffcgjax.colgen.problem import Problem, check_is_problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.state import Selector
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError, ctrl_c_unwrapped
from ffcgjax.integer.request import PlanRequest
from ffcgjax.registry import ModelPath, Named, make_selector, make_steering

PROGRESS: dict[str, Any] = {"delay": 3, "mininterval": 0.1}  # seconds


@ctrl_c_unwrapped()
def solve(
    problem: Problem,
    selector: str | Selector = "auto",
    preset: str = DEFAULT_PRESET,
    time_limit: float | None = None,
    *,
    steering: str | ModelPath | Steering | None = None,
    integer: bool = False,
    gap: float | None = None,
    iteration_limit: int | None = None,
    pool: int | None = None,
    master: str = "auto",
    pricer: str = "auto",
    precision: str = "auto",
    model: ModelPath | None = None,
    stop_offset: float | None = None,
    engine: str = "auto",
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """Solve the problem's LP by column generation.

    A selector or a steering changes the path, never the optimum. A limit ends the run under its
    own status, with the best bounds so far.

    Args:
        problem: from `read`, or any `Problem`.
        selector: a name; what `load` or `DeviceSelector` gives; or any callable from a `State` to
            the positions of the candidates to add. `auto` is the quickest that we have measured,
            or `ffcg` if a `model` or a `stop_offset` is given. The result names the one used.
        preset: `paper` for the paper's protocol, `fast` for whatever saves time.
        time_limit: in seconds; compiling kernels does not count.
        steering: chooses the duals at which to price: `learned`, `smoothing`, a checkpoint, what
            `load` gives for one, or any callable from a `SteeringState` to `[R]` duals.
        integer: also look for a plan in whole numbers, within the same time limit.
        gap: stop once the LP's bound is within this share of its objective, as in 0.01.
        iteration_limit: the most iterations.
        pool: the most candidates in an iteration.
        master: `highs`, `scipy`, our `simplex`, `first-order`, or `auto` for the quickest under
            `fast` and else HiGHS. `jax` runs the whole loop on JAX's device.
        pricer: `auto`, `numba` or `jax`.
        precision: of a JAX pricer: `float64`, `float32` confirmed by the host, or `auto`.
        model: a checkpoint to use in place of the shipped weights.
        stop_offset: the value of ffcg's STOP; lower adds more columns.
        engine: what runs the network: `jax`, `numba`, or `auto` for JAX under `paper` only.
            `reference` runs the paper's plain Flax and Jraph code: the same picks, but slower.
        seed: for selectors that draw at random, and the search for a routing plan.
        progress: show the bounds on standard error once a run takes a few seconds.

    Returns:
        The bounds, the columns in use, the history, and any plan.

    Raises:
        InputError: for an argument or a checkpoint that cannot be used.
    """
    check_is_problem(problem)
    options = Options(
        preset, pool, master, pricer, time_limit, iteration_limit, seed, precision, gap
    )
    steer = make_steering(steering, problem.kind, engine)
    name, select = make_selector(
        selector, problem.kind, preset, model, stop_offset, engine, is_steered=steer is not None
    )
    if master == "jax":
        if integer:
            raise InputError("a plan is made on the host: choose another master than jax")
        from ffcgjax.batches.dispatch import batch_results  # starts JAX

        return next(batch_results([problem], Named(name, select), options, 1, None, steer))[1]
    with _progress_line(progress) as show:

        def solved(options: Options, warm_start: WarmStart | None) -> tuple[Run, Result]:
            run = Run(problem, options, warm_start=warm_start, steering=steer)
            if progress:
                run.on_round = lambda entry: show("LP", entry.objective, entry.lower_bound)
            run.finish(select)
            return run, run.result(name)

        if integer:
            return PlanRequest(options, solved, partial(show, "plan")).answer(problem)
        return solved(options, None)[1]


@contextmanager
def _progress_line(is_shown: bool) -> Iterator[Callable[[str, float, float], None]]:
    if not is_shown:
        yield lambda *_: None
        return
    from tqdm import tqdm

    size = {"ncols": 79, "nrows": 20}  # a terminal that reports none would hide the line
    with tqdm(bar_format="{elapsed} {desc}", leave=False, miniters=1, **size, **PROGRESS) as bar:

        def show(stage: str, objective: float, bound: float) -> None:
            gap = relative_gap(objective, bound)
            text = f"{stage}: objective {objective:.7g}, bound {bound:.7g}, gap {gap:.2%}"
            bar.set_description_str(text, refresh=False)
            bar.update()

        yield show
