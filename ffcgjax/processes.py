"""Modules of this package as processes, for work that could not be stopped or overlapped here."""

import os
import subprocess
import sys
from typing import IO


def started(
    module: str, stdin: IO[bytes] | int, stdout: IO[bytes] | int
) -> "subprocess.Popen[bytes]":
    """Start a module of ours as a child process that finds the same packages as this one."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=stdin,
        stdout=stdout,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # Ctrl-C is for this process to handle
    )


def usable_cores() -> int:
    """Return the number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
