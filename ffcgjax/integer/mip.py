"""The MIP over known columns, solved within a time limit. Axes: K columns.

On a large or hard model HiGHS can go for seconds without a look at its clock or its callbacks. For
those, this module runs as a child process, which a time limit or Ctrl-C can end. The child reads a
pickled question, and writes a record for each better solution and one at its end.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from ffcg_kernels.deadlines import has_passed
from ffcgjax.integer.budget import Budget
from ffcgjax.integer.mip_model import Mip, MipSolution, run_highs, whole
from ffcgjax.processes import started

_LARGE_ENTRIES, _LARGE_ROWS = 20_000, 500  # a larger model goes to a child at once
_BRIEF = 1.5  # seconds for a small model in this process
_GRACE = 0.25  # seconds for the child to start
_HEADER = 2  # float64 before a record's K values: whether it has a solution, and the bound


def solve_mip(mip: Mip, budget: Budget) -> MipSolution:
    """Return the best solution that HiGHS finds within the budget, and its bound."""
    seconds = budget.left
    if not seconds or not mip.columns:
        return MipSolution()
    here = MipSolution()
    if len(mip.columns.rows) <= _LARGE_ENTRIES and len(mip.rows.lower) <= _LARGE_ROWS:
        if seconds < 3 * _BRIEF:  # too short to be worth a second start
            return run_highs(mip, seconds)
        brief = budget.at_most(_BRIEF)
        here = run_highs(mip, _BRIEF)
        if brief.left or not budget.left:
            return here
    # From the start again, so that without a time limit the answer does not depend on the clock.
    try:
        apart = _solve_in_child(mip, budget)
    except OSError:  # where no process can start
        apart = run_highs(mip, budget.left)
    best = min(apart, here, key=lambda found: _cost(mip, found))
    return MipSolution(best.values, max(here.bound, apart.bound))


def _cost(mip: Mip, found: MipSolution) -> float:
    return math.inf if found.values is None else float(found.values @ mip.columns.costs)


def _solve_in_child(mip: Mip, budget: Budget) -> MipSolution:
    """Return the last solution that a child process has written in full by the deadline."""
    with TemporaryFile() as question, TemporaryFile() as answers:
        pickle.dump((mip, budget.left), question)
        question.seek(0)
        with started(__name__, question, answers) as process:
            try:
                while process.poll() is None and not has_passed(budget.deadline + _GRACE):
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.02)
                if code := process.returncode:
                    warnings.warn(f"HiGHS's process ended with the code {code}", stacklevel=1)
            finally:
                process.kill()
        return _last_record(answers, len(mip.columns))


def _last_record(answers: IO[bytes], count: int) -> MipSolution:
    size = np.dtype(np.float64).itemsize * (_HEADER + count)
    written = answers.seek(0, os.SEEK_END) // size
    if not written:
        return MipSolution()
    answers.seek((written - 1) * size)
    record = np.frombuffer(answers.read(size))
    has_solution, bound = record[:_HEADER].tolist()
    return MipSolution(whole(record[_HEADER:]) if has_solution else None, bound)


def _serve() -> None:
    """Answer one question, as the child process."""
    mip, seconds = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()

    def write(found: MipSolution) -> None:
        values = np.zeros(len(mip.columns)) if found.values is None else found.values
        header = [float(found.values is not None), found.bound]
        sys.stdout.buffer.write(np.append(header, values).tobytes())
        sys.stdout.buffer.flush()

    write(run_highs(mip, seconds, on_better=write))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


if __name__ == "__main__":
    _serve()
