"""HiGHS on the columns found, with whole values. K is the number of columns.

On a large or hard model HiGHS can go for seconds without a look at its clock or its callbacks. For
those, this module runs as a process of its own, which a time limit or Ctrl-C can end.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import highspy
import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.highs_model import model_with, run
from ffcgjax.colgen.problem import Rows
from ffcgjax.processes import started

FEASIBLE = 2  # HiGHS's code for a solution that meets the constraints
_LARGE_ENTRIES, _LARGE_ROWS = 20_000, 500
_BRIEF = 1.5  # seconds for a small model in this process
_GRACE = 0.25  # seconds, for the process to start


class IntegerSolution(NamedTuple):
    values: np.ndarray | None = None  # int64 [K], the best found
    bound: float = -math.inf  # on any solution over these columns; inf if there is none


def solve_integer_master(
    rows: Rows, columns: Columns, seconds: float, enough: float, start: np.ndarray | None = None,
    *, nodes: int | None = None,
) -> IntegerSolution:  # fmt: skip
    """It stops at an objective of `enough`, or after so many `nodes` of its tree."""
    if seconds <= 0 or not columns:
        return IntegerSolution()
    task = rows, columns, seconds, enough, start, nodes
    deadline, here = time.perf_counter() + seconds, IntegerSolution()
    if len(columns.rows) <= _LARGE_ENTRIES and len(rows.lower) <= _LARGE_ROWS:
        brief = seconds if seconds < 3 * _BRIEF else _BRIEF
        began, here = time.perf_counter(), _search(rows, columns, brief, enough, start, nodes)
        if brief == seconds or time.perf_counter() - began < brief or has_passed(deadline):
            return here
    # From the start again, so that without a time limit the answer does not depend on the clock.
    try:
        apart = _search_apart(task, len(columns), deadline + _GRACE)
    except OSError:  # where no process can start
        apart = _search(rows, columns, max(deadline - time.perf_counter(), 0), enough, start, nodes)
    costs = [math.inf if s.values is None else s.values @ columns.costs for s in (apart, here)]
    best = here if costs[1] < costs[0] else apart
    return best._replace(bound=max(here.bound, apart.bound))


def _search(
    rows: Rows, columns: Columns, seconds: float, enough: float, start: np.ndarray | None,
    nodes: int | None, report: Callable[[IntegerSolution], None] | None = None,
) -> IntegerSolution:  # fmt: skip
    count = len(columns)
    model, every = model_with(rows, columns), np.arange(count, dtype=np.int32)
    model.changeColsIntegrality(count, every, np.ones(count, np.uint8))
    for name, value in {
        "time_limit": seconds,
        "objective_target": enough,
        "mip_rel_gap": 0,
    }.items():
        model.setOptionValue(name, float(value))
    if nodes is not None:
        model.setOptionValue("mip_max_nodes", nodes)
    if start is not None:
        model.setSolution(count, every, start.astype(np.float64))

    on_solution = (lambda values: report(IntegerSolution(_whole(values)))) if report else None
    run(model, is_mip=True, on_solution=on_solution)
    info = model.getInfo()
    if model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return IntegerSolution(None, math.inf if start is None else -math.inf)
    if info.primal_solution_status != FEASIBLE:
        return IntegerSolution()
    bound = min(info.mip_dual_bound, info.objective_function_value)
    return IntegerSolution(_whole(model.getSolution().col_value), bound)


def _whole(values: Any) -> np.ndarray:
    return np.rint(np.asarray(values)).astype(np.int64)


def _search_apart(task: tuple[Any, ...], count: int, deadline: float) -> IntegerSolution:
    """The last answer that the process has written in full by the deadline."""
    with TemporaryFile() as question, TemporaryFile() as answers:
        pickle.dump(task, question)
        question.seek(0)
        with started(__name__, question, answers) as process:
            try:
                while process.poll() is None and not has_passed(deadline):
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.02)
                if process.returncode:
                    warnings.warn(
                        f"HiGHS's process ended with the code {process.returncode}", stacklevel=1
                    )
            finally:
                process.kill()
        size = 8 * (count + 2)
        if not (written := answers.seek(0, os.SEEK_END) // size):
            return IntegerSolution()
        answers.seek((written - 1) * size)
        record = np.frombuffer(answers.read(size))
        return IntegerSolution(_whole(record[2:]) if record[0] else None, float(record[1]))


def _answer() -> None:
    task, parent = pickle.load(sys.stdin.buffer), os.getppid()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()

    def write(found: IntegerSolution) -> None:
        values = np.zeros(len(task[1])) if found.values is None else found.values
        sys.stdout.buffer.write(np.r_[found.values is not None, found.bound, values].tobytes())
        sys.stdout.buffer.flush()

    write(_search(*task, report=write))  # type: ignore[misc]


if __name__ == "__main__":
    _answer()
