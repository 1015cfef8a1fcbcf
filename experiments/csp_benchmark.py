"""Cutting stock under the `paper` preset: exactness, ratios, speed, memory and start-up."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click
from tqdm import tqdm

import ffcgjax
from experiments import common, harness
from experiments.common import TEST_SETS, Line, agrees, bpplib_set
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run

SELECTORS = "greedy-m", "ffcg", "top-7", "random", "greedy-s"
FFCG = "--preset", "paper", "--selector", "ffcg"
LONG_ROLL = 500_000
EXAMPLE = Path(__file__).parents[1] / "examples/rolls.txt"


def counts(
    data: Path, sets: tuple[str, ...], selectors: tuple[str, ...], long_limit: float
) -> Iterator[Line]:
    """Every file against its reference, and mean counts over those of the first selector."""
    for name in sets:
        files, baseline = bpplib_set(data, name), None
        for selector in selectors:
            results = []
            for file in tqdm(files, f"{name} {selector}", leave=False, disable=None):
                problem = ffcgjax.read(file)
                limit = long_limit if problem.details()["roll_length"] >= LONG_ROLL else None
                results.append(ffcgjax.solve(problem, selector, "paper", limit))
            baseline = baseline or results
            yield {
                "set": name,
                "selector": selector,
                "files": len(files),
                "optimal": sum(result.status == "optimal" for result in results),
                "wrong": sum(
                    not agrees(*pair) for pair in zip(results, files.values(), strict=True)
                ),
                **common.counted(results, baseline),
            }


def speed(data: Path, yardstick_path: Path | None, repeats: int) -> Iterator[Line]:
    """Total time over the yardstick's. The best of several turns leaves compilation out."""
    yardstick = common.yardstick_from(yardstick_path)
    for name in TEST_SETS:
        totals: dict[str, float] = {}
        for file in tqdm(bpplib_set(data, name), name, leave=False, disable=None):
            solve = partial(ffcgjax.solve, ffcgjax.read(file), preset="paper")
            contestants = {
                "yardstick": partial(yardstick.solve, *yardstick.read(file)),
                "greedy-m": partial(solve, "greedy-m"),
                "ffcg, JAX": partial(solve, "ffcg", engine="jax"),
                "ffcg, Numba": partial(solve, "ffcg", engine="numba"),
            }
            for contestant, seconds in common.best_times(contestants, repeats).items():
                totals[contestant] = totals.get(contestant, 0.0) + seconds
        base = totals.pop("yardstick")
        yield {"set": name, "yardstick, s": base} | {k: v / base for k, v in totals.items()}


def processes(data: Path, long_limit: float) -> Iterator[Line]:
    common.measured("solve", EXAMPLE, *FFCG)  # fills the kernel cache
    longest = data / "bpplib/classic/csBB500_1.txt"
    for file, flags in (EXAMPLE, ()), (longest, ("--time-limit", long_limit)):
        done = common.measured("solve", file, *FFCG, "--json", *flags)
        yield {
            "file": file.stem,
            "status": json.loads(done.output)["status"],
            "whole process, s": done.seconds,
            "peak, MB": done.peak_megabytes,
        }


@click.command(help=__doc__)
@harness.data_option
@click.option("--yardstick", type=PATH, help="A script in place of peers/yardstick.py.")
@click.option("--repeats", type=click.IntRange(2), default=2, help="Timed turns for each file.")
@click.option("--long-limit", default=8.0, help="Seconds for a roll of 500,000 or more.")
@harness.parts_option("counts", "hard", "speed", "processes")
@harness.out_option("csp-benchmark")
def main(
    data: Path,
    yardstick: Path | None,
    repeats: int,
    long_limit: float,
    parts: tuple[str, ...],
    out: Path,
) -> None:
    tables: harness.Tables = {
        "counts": lambda: counts(data, TEST_SETS, SELECTORS, long_limit),
        "hard": lambda: counts(data, ("large", "classic"), SELECTORS[:2], long_limit),
        "speed": lambda: speed(data, yardstick, repeats),
        "processes": lambda: processes(data, long_limit),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
