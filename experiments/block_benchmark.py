"""Problems with blocks: the stabilised loop beside the plain one and GCG, plans, and a selector."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

import ffcgjax
from experiments import common, harness
from experiments.block_problems import (
    FacilityLocation,
    LotSizing,
    Plain,
    assignment_of_type,
    example,
)
from experiments.common import Line
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run
from ffcgjax.colgen.bound import relative_gap

PEER = Path(__file__).parent / "peers/gcg.py"
PEER_FILES = "c10100", "c20200", "d10100", "b10200", "d10200"  # it needs minutes for the larger


def solve(problem: Any, limit: float) -> ffcgjax.Result:
    return ffcgjax.solve(problem, "greedy-m", time_limit=limit)


def spent(result: ffcgjax.Result) -> str:
    """Seconds, or the gap at the limit."""
    if result.status == "optimal":
        return f"{common.seconds(result):.2f}"
    return f"gap {100 * relative_gap(result.objective, result.lower_bound):.2g}%"


def assignment(data: Path, limit: float, gcg: Path | None) -> Iterator[Line]:
    for line in tqdm(common.references(data / "assignment/reference.csv"), disable=None):
        problem = example.Assignment.read(file := data / "assignment" / line["file"])
        ours = solve(problem, limit)
        plain = solve(Plain(problem), limit / 4) if problem.jobs <= 200 else None
        row = {"file": file.stem, "bound": f"{ours.lower_bound:.4f}", "ours, s": spent(ours)}
        is_done = plain and plain.status == "optimal"
        row["plain loop, s"] = plain and (spent(plain) if is_done else f"over {limit / 4:g}")  # type: ignore[assignment]
        if gcg and file.stem in PEER_FILES:
            done = subprocess.run([gcg, PEER, file, str(limit)], capture_output=True, check=True)
            row["GCG's root node, s"] = f"{float(done.stdout):.1f}"
        is_right = common.agrees(ours, float(line["lp_bound"] or "nan"))
        yield row | {"wrong": int(not is_right or ours.lower_bound > float(line["best_known"]))}


def families(quick: bool) -> Iterator[Line]:
    """Ours over the plain loop's time, as a geometric mean of three instances."""
    sizes: list[Any] = [
        (FacilityLocation, 20, 150),
        (LotSizing, 6, 30),
        (LotSizing, 24, 30),
        (LotSizing, 6, 60),
    ]
    for make, *size in sizes[1:2] if quick else sizes:
        ratios, wrong = [], 0
        for problem in (make(*size, seed) for seed in range(3)):
            ours, plain = (
                min((solve(own, 60) for _ in range(2)), key=common.seconds)
                for own in (problem, Plain(problem))
            )
            ratios.append(common.seconds(ours) / common.seconds(plain))
            wrong += not math.isclose(ours.objective, plain.objective, rel_tol=common.TOLERANCE)
        shape = "{} x {}".format(*size)
        yield {
            "problem": problem.kind,
            "size": shape,
            "time": common.geometric_mean(ratios),
            "wrong": wrong,
        }


def plans(quick: bool) -> Iterator[Line]:
    for agents, jobs in [(3, 15)] if quick else [(10, 100), (10, 200), (15, 300)]:
        problems = [assignment_of_type(kind, agents, jobs, 100) for kind in "cde"]
        results = [ffcgjax.solve(problem, "greedy-m", integer=True) for problem in problems]
        above = [
            100 * (r.plan.objective / r.objective - 1) if r.plan else math.inf for r in results
        ]
        line: Line = {"size": f"{agents} x {jobs}"}
        line |= {
            f"type {kind}, % above the LP": share for kind, share in zip("CDE", above, strict=True)
        }
        yield line | {"slowest, s": max(map(common.seconds, results))}


def selectors(quick: bool) -> Iterator[Line]:
    """Under `paper`, where the pool is the ten best of twenty agents' columns."""
    count, jobs = (6, 30) if quick else (120, 60)
    problems = [example.random_instance(20, jobs, seed) for seed in range(count + count // 2)]
    with tempfile.TemporaryDirectory() as folder:
        trained: Any = ffcgjax.load(ffcgjax.train(problems[:count], folder, reward="hindsight"))
    baseline = None
    for name, selector in ("greedy-m", "greedy-m"), ("top-6", "top-6"), ("ffcg, trained", trained):
        results = [ffcgjax.solve(problem, selector, "paper") for problem in problems[count:]]
        baseline = baseline or results
        time = sum(map(common.seconds, results)) / sum(map(common.seconds, baseline))
        wrong = sum(
            not common.agrees(a, b.objective) for a, b in zip(results, baseline, strict=True)
        )
        yield {"selector": name, **common.counted(results, baseline), "time": time, "wrong": wrong}


@click.command(help=__doc__)
@harness.data_option
@click.option("--gcg", type=PATH, metavar="PYTHON", help="One that has pygcgopt; see peers/gcg.py.")
@harness.quick_option
@harness.parts_option("assignment", "families", "plans", "selectors")
@harness.out_option("block-benchmark")
def main(data: Path, gcg: Path | None, quick: bool, parts: tuple[str, ...], out: Path) -> None:
    example.knapsacks(np.ones((1, 1)), np.ones((1, 1), int), np.ones(1, int))  # compiles
    tables: harness.Tables = {
        "assignment": lambda: assignment(data, 60, gcg),
        "families": lambda: families(quick),
        "plans": lambda: plans(quick),
        "selectors": lambda: selectors(quick),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
