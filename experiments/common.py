"""What the benchmark scripts share: public data, outside tools, child processes and reports."""

import csv
import importlib.util
import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import click

from ffcgjax import InputError, Result, atomic
from ffcgjax.cli.options import PATH
from ffcgjax.evaluation.environment import environment
from ffcgjax.evaluation.tables import markdown

TEST_SETS = "test-50", "test-200", "test-750", "test-1000"
TOLERANCE = 1e-6
Line = dict[str, Any]

data_option = click.option(
    "--data",
    type=PATH,
    envvar="FFCGJAX_DATA",
    required=True,
    metavar="DIR",
    help="The public instances; see docs/results.md.",
)


def out_option(default: str) -> Callable[[Any], Any]:
    return click.option("--out", type=PATH, default=f"runs/{default}", metavar="DIR")


def parts_option(*parts: str) -> Callable[[Any], Any]:
    help_text = "Run this part alone; may be repeated."
    return click.option(
        "--only", "parts", type=click.Choice(parts), multiple=True, default=parts, help=help_text
    )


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
    """Equal to the reference if optimal; otherwise the reference lies between the bounds."""
    slack = TOLERANCE * abs(reference)
    return result.lower_bound - slack <= reference <= result.objective + slack


def seconds(result: Result) -> float:
    return result.seconds.total - result.seconds.compile


def geometric_mean(values: Sequence[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values))


def load_tool(path: Path) -> ModuleType:
    """A script from outside the project, as a module."""
    spec = importlib.util.spec_from_file_location(path.stem, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise InputError("not a Python file", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def best_times(contestants: Mapping[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """The least seconds of each over `repeats` turns. They alternate, so drift hits all alike."""
    best = dict.fromkeys(contestants, math.inf)
    for _ in range(repeats):
        for name, call in contestants.items():
            began = time.perf_counter()
            call()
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


def report(out: Path, name: str, lines: Sequence[Line]) -> None:
    """Print a table and keep it, with the conditions under which it was measured."""
    click.echo(f"\n{name}\n\n{markdown(lines)}")
    atomic.write_text(out / f"{name}.md", markdown(lines))
    record = {"format_version": 1, "command": sys.argv[1:], **environment(), "lines": lines}
    atomic.write_text(out / f"{name}.json", json.dumps(record, indent=1))
    if any(line.get("wrong") for line in lines):
        raise click.ClickException(f"{name}: a result contradicts its reference")
