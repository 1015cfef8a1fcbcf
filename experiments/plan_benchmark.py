"""Integer plans against the proven optima of BPPLIB and of Solomon's type-1 instances."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import click
from tqdm import tqdm

import ffcgjax
from experiments import common
from experiments.common import TEST_SETS, Line
from experiments.instances import long_orders, small_orders, solomon_bounds, solomon_type_one
from ffcgjax.cli.running import run


def planned(files: list[Path], limit: float | None) -> tuple[list[ffcgjax.Plan], list[float]]:
    """The plans, and the seconds of each with its LP."""
    plans, seconds = [], []
    for file in tqdm(files, leave=False, disable=None):
        result = ffcgjax.solve(ffcgjax.read(file), time_limit=limit, integer=True)
        if result.plan is None:
            raise click.ClickException(f"{file.name} got no plan")
        plans.append(result.plan)
        seconds.append(common.seconds(result))
    return plans, seconds


def cutting(data: Path, groups: dict[str, tuple[str, ...]], limit: float | None) -> Iterator[Line]:
    for name, sets in groups.items():
        optima = {
            f: n for s in sets for f, n in common.bpplib_set(data, s, "integer_optimum").items()
        }
        plans, seconds = planned(list(optima), limit)
        pairs = list(zip(plans, optima.values(), strict=True))
        yield {
            "set": name,
            "at the optimum": f"{sum(plan.objective == best for plan, best in pairs)}/{len(pairs)}",
            "proved": sum(plan.optimal for plan in plans),
            "most rolls over": int(max(plan.objective - best for plan, best in pairs)),
            "wrong": sum(not plan.lower_bound <= best <= plan.objective for plan, best in pairs),
            **{"median, s": median(seconds), "slowest, s": max(seconds)},
        }


def proofs(count: int) -> Iterator[Line]:
    results = [ffcgjax.solve(order, integer=True) for order in small_orders(count)]
    seconds = list(map(common.seconds, results))
    proved = sum(bool(result.plan and result.plan.optimal) for result in results)
    yield {"proved": f"{proved}/{count}", "median, s": median(seconds), "slowest, s": max(seconds)}


def long_lists(rows: int, limit: float) -> Iterator[Line]:
    for name, order in long_orders(rows).items():
        result = ffcgjax.solve(order, time_limit=limit, integer=True)
        gap = 100 * result.plan.gap if result.plan else math.inf
        yield {"order": name, "gap, %": gap, "s": common.seconds(result)}


def routing(data: Path, limit: float) -> Iterator[Line]:
    files, optima = solomon_type_one(data), solomon_bounds(data, 100, "integer_optimum")
    runs = dict(zip(files, zip(*planned(files, limit), strict=True), strict=True))
    for family in ("c1", "r1", "rc1", ""):
        own = [(*runs[f], optima[f]) for f in files if f.name.lower().startswith(family)]
        gaps = [100 * (plan.objective / best - 1) for plan, _, best in own]
        yield {
            **{"family": family or "all", "mean gap, %": mean(gaps), "largest, %": max(gaps)},
            "at the optimum": f"{sum(gap < 1e-6 for gap in gaps)}/{len(own)}",
            "proved": sum(plan.optimal for plan, _, _ in own),
            "wrong": sum(
                not p.lower_bound - 1e-6 <= best <= p.objective + 1e-6 for p, _, best in own
            ),
            "mean, s": mean(seconds for _, seconds, _ in own),
            "slowest, s": max(seconds for _, seconds, _ in own),
        }


@click.command(help=__doc__)
@common.data_option
@common.parts_option("cutting", "hard", "orders", "long-orders", "routing")
@common.out_option("plan-benchmark")
def main(data: Path, parts: tuple[str, ...], out: Path) -> None:
    tables = {
        "cutting": cutting(data, {"the four test sets": TEST_SETS}, None),
        "hard": cutting(data, {name: (name,) for name in ("large", "classic")}, 10),
        "orders": proofs(400),
        "long-orders": long_lists(5000, 10),
        "routing": routing(data, 60),
    }
    for part in parts:
        common.report(out, part, list(tables[part]))


if __name__ == "__main__":
    run(main)
