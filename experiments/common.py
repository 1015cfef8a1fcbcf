"""What the benchmark scripts measure with: references, clocks and child processes."""

import csv
import importlib.util
import itertools
import math
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import click
import numpy as np

from ffcgjax import InputError, Result

TEST_SETS = "test-50", "test-200", "test-750", "test-1000"
TOLERANCE = 1e-6
Line = dict[str, Any]
_RACES = itertools.count()  # the calls of `best_times` so far


def references(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def bpplib_set(data: Path, name: str, column: str = "lp_bound") -> dict[Path, float]:
    """The files of one set, with their reference values."""
    lines = [line for line in references(data / "bpplib/reference.csv") if line["set"] == name]
    if not lines:
        raise InputError(f"no file of the set {name} is listed", data / "bpplib/reference.csv")
    return {data / "bpplib" / name / line["file"]: float(line[column]) for line in lines}


def agrees(result: Result, reference: float) -> bool:
    """Equal to the reference if optimal, and else around it. NaN is no reference."""
    slack = TOLERANCE * abs(reference)
    return not (reference < result.lower_bound - slack or reference > result.objective + slack)


def counted(results: Sequence[Result], greedy: Sequence[Result]) -> Line:
    """Mean counts, those over `greedy-m`'s, and how many columns four rounds in five add."""
    ours, theirs = (
        np.mean([(result.iterations, result.columns_added) for result in own], axis=0).tolist()
        for own in (results, greedy)
    )
    picks = [entry.columns_added for r in results for entry in r.history if entry.columns_added]
    return {
        **{"iterations": ours[0], "columns": ours[1]},
        "iterations / greedy-m": f"{ours[0] / theirs[0]:.3f}",
        "columns / greedy-m": f"{ours[1] / theirs[1]:.3f}",
        "in 80% of rounds": "{:.0f} to {:.0f}".format(*np.percentile(picks, [10, 90])),
    }


def seconds(result: Result) -> float:
    return result.seconds.total - result.seconds.compile


def geometric_mean(values: Sequence[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values))


def yardstick_from(path: Path | None) -> ModuleType:
    """Ours, or a script with the same `read` and `solve`."""
    return load_tool(path) if path else importlib.import_module("experiments.peers.yardstick")


def load_tool(path: Path) -> ModuleType:
    """A script, as a module."""
    spec = importlib.util.spec_from_file_location(path.stem, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise InputError("not a Python file", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def best_times(contestants: Mapping[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """Return the least seconds of each contestant over `repeats` turns.

    Their order rotates from turn to turn and from call to call, so that none always runs first,
    on cold caches.
    """
    names = list(contestants)
    best = dict.fromkeys(names, math.inf)
    race = next(_RACES)
    for turn in range(repeats):
        first = (race + turn) % len(names)
        for name in names[first:] + names[:first]:
            began = time.perf_counter()
            contestants[name]()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_megabytes: float


_MEASURED = """
import atexit, sys
from ffcgjax.cli import main
def peak():
    lines = open("/proc/self/status").read().splitlines()
    print("\\n" + next(line for line in lines if line.startswith("VmHWM")), file=sys.stderr)
atexit.register(peak)
main()
"""


def measured(*arguments: object) -> Finished:
    """Run `ffcgjax ...` in a new process, on Linux. `ru_maxrss` would count this one's memory."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise click.ClickException(f"ffcgjax {arguments[0]} failed: {done.stderr[-500:]}")
    kilobytes = int(done.stderr.rpartition("VmHWM:")[2].split()[0])
    return Finished(done.stdout, time.perf_counter() - began, kilobytes / 1024)
