"""`solve`: a problem, a selector and the loop, put together."""

import numpy as np

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import DEFAULT_PRESET, Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.result import Result
from ffcgjax.colgen.state import Selector, State
from ffcgjax.errors import InputError
from ffcgjax.selectors.registry import ModelPath, make_selector


def solve(
    problem: Problem,
    selector: str | Selector = "ffcg",
    preset: str = DEFAULT_PRESET,
    time_limit: float | None = None,
    *,
    iteration_limit: int | None = None,
    pool: int | None = None,
    master: str = "highs",
    pricer: str = "auto",
    model: ModelPath | None = None,
    stop_offset: float | None = None,
    engine: str = "auto",
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """Solve the problem's LP by column generation.

    A selector changes the path, never the optimum. A limit ends the run under its own status,
    with the best bounds so far.

    Args:
        selector: a name, or a callable from a `State` to the positions of the candidates to add.
        preset: `paper` for the paper's protocol, `fast` for whatever saves time.
        time_limit: in seconds; compiling kernels does not count.
        pool: the most candidates in a round.
        master: `highs` or `scipy`.
        pricer: `auto`, `numba` or `jax`.
        model: a checkpoint to use in place of the shipped weights.
        stop_offset: the value of ffcg's STOP; lower adds more columns.
        engine: what runs the network: `jax`, `numba`, or `auto` for JAX under `paper` only.
        seed: for selectors that draw at random.
        progress: show the bounds on standard error once a run takes a few seconds.

    Raises:
        InputError: for an argument or a checkpoint that cannot be used.
    """
    check_problem(problem)
    options = Options(preset, pool, master, pricer, time_limit, iteration_limit, seed)
    name, select = make_selector(selector, problem.kind, preset, model, stop_offset, engine)
    run = Run(problem, options)
    (_finish_showing_progress if progress else Run.finish)(run, select)
    return run.result(name)


def check_problem(problem: Problem) -> None:
    if not hasattr(problem, "pricer"):
        raise InputError(f"{problem!r} is not a problem; load a file with ffcgjax.read")


def _finish_showing_progress(run: Run, selector: Selector) -> None:
    from tqdm import tqdm

    with tqdm(unit=" rounds", delay=3, leave=False) as bar:

        def watched(state: State) -> np.ndarray:
            bounds = f"{run.lower_bound:.6g} <= optimum <= {state.objective:.6g}"
            bar.set_postfix_str(bounds, refresh=False)
            bar.update()
            return np.asarray(selector(state))

        run.finish(watched)
