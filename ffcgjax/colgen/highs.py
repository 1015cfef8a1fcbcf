"""Builds and runs HiGHS models so that a deadline or Ctrl-C stops them safely.

Python handles a signal only while it runs Python, so a long solve needs a callback. An exception
that leaves a callback can crash the process. Run every model through `run` or `run_until`, and
subscribe to no callback elsewhere.

Models are typed `Any`, since highspy's type stubs lack part of the interface.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

import highspy
import numpy as np

from ffcg_kernels.deadlines import has_passed, interrupted
from ffcg_kernels.signals import HeldExceptions
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Rows

_SLOW_ROWS = 300  # from here on a solve can take seconds, and a callback for each pivot is cheap

OnSolution = Callable[[np.ndarray], None]


def model_with(rows: Rows, columns: Columns) -> Any:
    """Return a silent HiGHS model of these rows and columns, with non-negative variables."""
    model: Any = highspy.Highs()
    model.setOptionValue("output_flag", False)
    nothing = np.zeros(0, np.int32)
    model.addRows(len(rows.lower), rows.lower, rows.upper, 0, nothing, nothing, np.zeros(0))
    if columns:
        add_columns(model, columns)
    return model


def add_columns(model: Any, columns: Columns) -> None:
    """Append columns with non-negative variables to a HiGHS model."""
    count = len(columns)
    entries = len(columns.rows), columns.starts[:-1], columns.rows, columns.values
    if model.addCols(count, columns.costs, *_bounds(count), *entries) == highspy.HighsStatus.kError:
        raise ValueError("a column repeats a row, names a missing row or has a huge entry")


@lru_cache(maxsize=32)
def _bounds(count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(count), np.full(count, np.inf)


def run(model: Any, *, is_mip: bool = False, on_solution: OnSolution | None = None) -> Any:
    """Solve a model under its own time limit, and return its `HighsModelStatus`.

    A MIP or a large LP ends as `kInterrupt` once `interrupted` is set. It also stops when a signal
    handler or `on_solution` raises, and that exception is raised here once HiGHS has returned.

    Args:
        is_mip: whether the model has integer variables.
        on_solution: gets the [K] values of each better solution of a MIP.
    """
    if is_mip or model.getNumRow() >= _SLOW_ROWS:
        _run_with_callbacks(model, is_mip, on_solution)
    else:
        model.run()
    return model.getModelStatus()


def run_until(
    model: Any, deadline: float, *, is_mip: bool = False, on_solution: OnSolution | None = None
) -> Any:
    """Solve a model as `run` does, with a time limit that ends at the deadline."""
    left = 0.0 if has_passed(deadline) else max(deadline - time.perf_counter(), 0.0)
    # HiGHS counts an LP's limit over the life of the model, and a MIP's from the start of its run.
    model.setOptionValue("time_limit", left if is_mip else model.getRunTime() + left)
    return run(model, is_mip=is_mip, on_solution=on_solution)


def _run_with_callbacks(model: Any, is_mip: bool, on_solution: OnSolution | None) -> None:
    with HeldExceptions() as held, ExitStack() as subscriptions:

        def subscribe(hook: Any, callback: Callable[[Any], None]) -> None:
            hook.subscribe(callback)
            subscriptions.callback(hook.unsubscribe, callback)

        def stop_if_asked(event: Any) -> None:
            # Always answer, since HiGHS remembers the last answer.
            event.interrupt(interrupted.is_set() or held.exception is not None)

        if model.getNumRow() >= _SLOW_ROWS:
            subscribe(model.cbSimplexInterrupt, stop_if_asked)
            subscribe(model.cbIpmInterrupt, stop_if_asked)
        if is_mip:
            subscribe(model.cbMipInterrupt, stop_if_asked)
        if on_solution is not None:
            subscribe(
                model.cbMipImprovingSolution,
                lambda event: held.call(on_solution, np.array(event.data_out.mip_solution)),
            )
        model.run()
