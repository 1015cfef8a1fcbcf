"""The `fast` preset beside other ways to the same bounds. The peers need the `peers` extra."""

import json
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

import ffcgjax
from experiments import common, harness
from experiments.common import Line
from experiments.instances import solomon_bounds, solomon_type_one
from experiments.peers import cutting, routing
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run

Timed = tuple[float, float] | None  # bound and seconds; None past the cap
START_UP = 6.0  # seconds that a child process gets beyond the cap


def child(command: Sequence[object], given: str, cap: float) -> str | None:
    """The last line that it prints."""
    try:
        done = subprocess.run(
            [sys.executable, *map(str, command)],
            input=given,
            capture_output=True,
            text=True,
            timeout=cap + START_UP,
            cwd=Path(__file__).parents[1],
        )
    except subprocess.TimeoutExpired:
        return None
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise click.ClickException(f"a peer failed; is the `peers` extra installed? {cause}")
    return done.stdout.splitlines()[-1]


def ask(peer: str, problem: Any, cap: float) -> Timed:
    if problem.kind == "csp":
        sizes = {"widths": problem.widths.tolist(), "demands": problem.demands.tolist()}
        scale, instance = 1, {"roll": problem.roll_length, **sizes}
    else:
        scale, times = 10, np.array([problem.ready, problem.due, problem.service])
        nodes = np.vstack([scale * times, problem.demands]).T.round().astype(int).tolist()
        distances = (scale * problem.distances).round().astype(int).tolist()
        instance = {"distances": distances, "nodes": nodes, "capacity": int(problem.capacity)}
    if (answer := child(["-m", "experiments.peers"], json.dumps([peer, instance]), cap)) is None:
        return None
    bound, seconds = json.loads(answer)
    return bound / scale, seconds


def ours(problem: Any, cap: float) -> Timed:
    result = ffcgjax.solve(problem, time_limit=cap)
    return (result.objective, common.seconds(result)) if result.status == "optimal" else None


def compared(
    name: str, runs: Mapping[str, list[Timed]], bounds: Sequence[float], cap: float
) -> Iterator[Line]:
    """A run past the cap counts as the cap, which flatters it."""
    means = {}
    for solver, timings in runs.items():
        pairs = [(t, bound) for t, bound in zip(timings, bounds, strict=True) if t and t[1] <= cap]
        means[solver] = common.geometric_mean([min(t[1], cap) if t else cap for t in timings])
        differing = sum(abs(t[0] - bound) > common.TOLERANCE * bound for t, bound in pairs)
        yield {
            **{"set": name, "solver": solver, "finished": f"{len(pairs)}/{len(bounds)}"},
            "wrong" if solver == "ffcgjax" else "other bound": differing,
            **{"geometric mean, s": means[solver], "over ours": means[solver] / means["ffcgjax"]},
        }


def side_by_side(
    name: str, cases: list[tuple[Any, float]], peers: Any, cap: float
) -> Iterator[Line]:
    ours(cases[0][0], cap)  # loads the kernels
    runs: dict[str, list[Timed]] = {solver: [] for solver in ("ffcgjax", *peers)}
    for problem, _ in tqdm(cases, name, leave=False, disable=None):
        for solver, timings in runs.items():
            timings.append(ask(solver, problem, cap) if solver in peers else ours(problem, cap))
    yield from compared(name, runs, [bound for _, bound in cases], cap)


def spaced(items: Sequence[Any], count: int) -> list[Any]:
    return [items[i] for i in dict.fromkeys(np.linspace(0, len(items) - 1, count).astype(int))]


def cutting_stock(data: Path, count: int, cap: float) -> Iterator[Line]:
    for name in (*common.TEST_SETS, "large"):
        files = spaced(list(common.bpplib_set(data, name).items()), count)
        cases = [(ffcgjax.read(file), bound) for file, bound in files]
        yield from side_by_side(name, cases, cutting.PEERS, cap)


def routes(data: Path, count: int, cap: float) -> Iterator[Line]:
    files = spaced(solomon_type_one(data), count)
    for size in (25, 50):
        bounds = solomon_bounds(data, size)
        cases = [(ffcgjax.read(file, size), bounds[file]) for file in files]
        yield from side_by_side(f"{size} customers", cases, routing.PEERS, cap)


def solomon(data: Path, script: Path | None, cap: float) -> Iterator[Line]:
    """Every type-1 instance at 100 customers, against cg-vrp or a script that wraps it."""
    files, bounds = solomon_type_one(data), solomon_bounds(data, 100)
    ours(ffcgjax.read(files[0]), cap)
    runs: dict[str, list[Timed]] = {"ffcgjax": [], "cg-vrp": []}
    for file in tqdm(files, "100 customers", leave=False, disable=None):
        runs["ffcgjax"].append(ours(problem := ffcgjax.read(file), cap))
        if script is None:
            runs["cg-vrp"].append(ask("cg-vrp", problem, cap))
        else:
            cells = (child([script.resolve(), file.resolve()], "", cap) or "").split(",")
            runs["cg-vrp"].append((float(cells[1]), float(cells[2])) if cells[1:] else None)
    yield from compared("100 customers", runs, [bounds[file] for file in files], cap)


@click.command(help=__doc__)
@harness.data_option
@click.option("--files", type=click.IntRange(1), default=4, help="Of each set, evenly spaced.")
@click.option("--cap", default=5.0, help="Seconds for a run; six times that at 100 customers.")
@click.option("--script", type=PATH, help="A peer that prints `name,bound,seconds` for a file.")
@harness.parts_option("cutting", "routing", "solomon")
@harness.out_option("peer-benchmark")
def main(
    data: Path, files: int, cap: float, script: Path | None, parts: tuple[str, ...], out: Path
) -> None:
    tables: harness.Tables = {
        "cutting": lambda: cutting_stock(data, files, cap),
        "routing": lambda: routes(data, files, cap),
        "solomon": lambda: solomon(data, script, 6 * cap),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
