"""What steering the duals saves, over plain `greedy-m` under the same preset.

Each set has its public files, and as many generated ones of the same sizes. Under `paper` the
master is a warm HiGHS. Networks run in Numba.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import click

import ffcgjax
from experiments import common, harness
from experiments.common import Line
from experiments.instances import ROUTING, lp_bounds
from experiments.timing import Sets, Timed, Ways, public_and_generated, race, time_ratio
from ffcgjax.cli.running import run

PLAIN, SMOOTHING, LEARNED = "greedy-m", "greedy-m+smoothing", "greedy-m+learned"
COUNTS = {"iterations": "iterations", "columns": "columns_added", "pricing calls": "pricing_calls"}
ROUTING_STEP = 4  # all of routing would take three times as long as the four cutting sets

_paper = partial(ffcgjax.solve, preset="paper", master="highs", engine="numba")
_fast = partial(ffcgjax.solve, selector="greedy-m", preset="fast", engine="numba")
WAYS: dict[str, Ways] = {
    "paper": {
        PLAIN: partial(_paper, selector="greedy-m"),
        "ffcg": partial(_paper, selector="ffcg"),
        SMOOTHING: partial(_paper, selector="greedy-m", steering="smoothing"),
        LEARNED: partial(_paper, selector="greedy-m", steering="learned"),
        "ffcg+learned": partial(_paper, selector="ffcg", steering="learned"),
        "the fast preset": _fast,
    },
    "fast": {
        PLAIN: _fast,
        SMOOTHING: partial(_fast, steering="smoothing"),
        LEARNED: partial(_fast, steering="learned"),
    },
}


def compared(
    sets: Sets, ways: Ways, bounds: Mapping[tuple[str, str], float], turns: int
) -> Iterator[Line]:
    """Yield a line for each set and way. `bounds` has the known optima, by set and instance."""
    for name, problems in sets.items():
        timed = race(name, problems, ways, turns)
        plain = timed[PLAIN]
        references = [bounds.get((name, problem.name), math.nan) for problem in problems]
        for way, own in timed.items():
            line: Line = {"set": name, "solve": way}
            for heading, figure in COUNTS.items():
                line[heading] = _count_ratio(own, plain, figure)
            line["time"] = time_ratio(own.seconds, plain.seconds)
            line["pricing calls over smoothing's"] = (
                _count_ratio(own, timed[SMOOTHING], "pricing_calls") if way == LEARNED else None
            )
            line["ms each"] = 1000 * float(own.seconds.mean())
            line["instances"] = len(problems)
            line["with a reference"] = sum(map(math.isfinite, references))
            line["wrong"] = _wrong(own, plain, references)
            yield line


def _count_ratio(ours: Timed, theirs: Timed, figure: str) -> float:
    return ours.total(figure) / max(theirs.total(figure), 1)


def _wrong(ours: Timed, plain: Timed, references: list[float]) -> int:
    """Count the solves that end short of an optimum, or at another than the plain or known one."""
    wrong = 0
    for result, other, reference in zip(ours.results, plain.results, references, strict=True):
        agrees = common.agrees(result, other.objective) and common.agrees(result, reference)
        if result.status != "optimal" or not agrees:
            wrong += 1
    return wrong


@click.command(help=__doc__)
@harness.data_option
@click.option(
    "--most",
    type=click.IntRange(1),
    help="Instances of each set and source; by default all, but every fourth in routing.",
)
@click.option("--quick", is_flag=True, help="One instance of each set and source, and one turn.")
@harness.parts_option(*WAYS)
@harness.out_option("steering-benchmark")
def main(data: Path, most: int | None, quick: bool, parts: tuple[str, ...], out: Path) -> None:
    if quick and most is None:
        most = 1
    bounds = lp_bounds(data)
    sets = public_and_generated(data, most)
    if most is None:
        sets[ROUTING] = sets[ROUTING][::ROUTING_STEP]  # they are sorted by size
    turns = 1 if quick else 2
    tables = {part: partial(compared, sets, ways, bounds, turns) for part, ways in WAYS.items()}
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
