"""The paper's time column: `ffcg` over `greedy-m` under `paper`, with the Numba engine.

Each set has its public files, and as many generated ones of the same sizes.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click

import ffcgjax
from experiments import common, harness, paper
from experiments.common import Line
from experiments.timing import Sets, public_and_generated, race, time_ratio
from ffcgjax.cli.running import run

SELECTORS = "ffcg", "greedy-m"
MOST_WITH_SCIPY = 15  # with a cold master, routing takes hundreds of iterations


def timed(sets: Sets, master: str, turns: int) -> Iterator[Line]:
    """Yield a line for each set, with this LP solver for the master."""
    solve = partial(ffcgjax.solve, preset="paper", master=master, engine="numba")
    ways = {selector: partial(solve, selector=selector) for selector in SELECTORS}
    for name, problems in sets.items():
        ours, theirs = race(name, problems, ways, turns).values()
        selecting = sum(result.seconds.selection for result in ours.results)
        pairs = zip(ours.results, theirs.results, strict=True)
        yield {
            "set": name,
            "instances": len(problems),
            "time": time_ratio(ours.seconds, theirs.seconds),
            "the paper's": (paper.ratios("ffcg", name) or ())[2],
            "a selection, µs": 1e6 * selecting / max(ours.total("iterations"), 1),
            "wrong": sum(not common.agrees(own, other.objective) for own, other in pairs),
        }


@click.command(help=__doc__)
@harness.data_option
@click.option(
    "--most",
    type=click.IntRange(1),
    help="Instances of each set and source; by default all, or 15 with SciPy.",
)
@harness.parts_option("highs", "scipy")
@harness.out_option("time-benchmark")
def main(data: Path, most: int | None, parts: tuple[str, ...], out: Path) -> None:
    tables: harness.Tables = {
        "highs": lambda: timed(public_and_generated(data, most), "highs", 2),
        "scipy": lambda: timed(public_and_generated(data, most or MOST_WITH_SCIPY), "scipy", 1),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
