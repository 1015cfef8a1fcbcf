"""Routing: Solomon's reference bounds, ffcg against greedy-m, and large files under a limit."""

import json
from collections.abc import Iterator
from pathlib import Path

import click
from tqdm import tqdm

import ffcgjax
from experiments import common, harness
from experiments.common import Line
from experiments.instances import routing_tests, solomon_type_one
from ffcgjax.cli.running import run


def bounds(data: Path) -> Iterator[Line]:
    """Default settings: every instance up to 25 customers, and type 1 at 50 and 100."""
    type_one = {file.name for file in solomon_type_one(data)}
    references = common.references(data / "solomon/reference.csv")
    for customers in (10, 16, 25, 50, 100):
        lines = [line for line in references if int(line["customers"]) == customers]
        lines = [line for line in lines if customers <= 25 or line["file"] in type_one]
        seconds, optimal, wrong = [], 0, 0
        for line in tqdm(lines, f"{customers} customers", leave=False, disable=None):
            result = ffcgjax.solve(ffcgjax.read(data / "solomon" / line["file"], customers))
            seconds.append(common.seconds(result))
            optimal += result.status == "optimal"
            wrong += not common.agrees(result, float(line["lp_bound"]))
        yield {
            **{"customers": customers, "instances": len(lines), "optimal": optimal, "wrong": wrong},
            **{"geometric mean, s": common.geometric_mean(seconds), "slowest, s": max(seconds)},
        }


def counts(data: Path) -> Iterator[Line]:
    problems, baseline = routing_tests(data), None
    for selector in ("greedy-m", "ffcg", "top-6"):
        results = [
            ffcgjax.solve(problem, selector, "paper", engine="numba") for problem in problems
        ]
        baseline = baseline or results
        yield {"selector": selector} | common.counted(results, baseline)


def limited(data: Path) -> Iterator[Line]:
    common.measured("solve", data / "solomon/r101.txt")  # fills the kernel cache
    for file in sorted((data / "vrplib").iterdir()):
        done = common.measured("solve", file, "--time-limit", 20, "--json")
        result = json.loads(done.output)
        yield {
            "file": file.name,
            "status": result["status"],
            **{name: f"{result[name]:.1f}" for name in ("lower_bound", "objective")},
            **{"whole process, s": done.seconds, "peak, MB": done.peak_megabytes},
        }


@click.command(help=__doc__)
@harness.data_option
@harness.parts_option("bounds", "counts", "limited")
@harness.out_option("vrptw-benchmark")
def main(data: Path, parts: tuple[str, ...], out: Path) -> None:
    tables: harness.Tables = {
        "bounds": lambda: bounds(data),
        "counts": lambda: counts(data),
        "limited": lambda: limited(data),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
