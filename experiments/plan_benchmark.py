"""Integer plans against published optima, their own bounds, and PyVRP alone."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import click
from tqdm import tqdm

import ffcgjax
from experiments import common, routing_plans
from experiments.common import TEST_SETS, Line
from experiments.instances import long_orders, small_orders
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


@click.command(help=__doc__)
@common.data_option
@common.parts_option(
    "cutting", "hard", "orders", "long-orders", "routing", "homberger", "fleets", "proofs"
)
@common.out_option("plan-benchmark")
def main(data: Path, parts: tuple[str, ...], out: Path) -> None:
    tables = {
        "cutting": cutting(data, {"the four test sets": TEST_SETS}, None),
        "hard": cutting(data, {name: (name,) for name in ("large", "classic")}, 10),
        "orders": proofs(400),
        "long-orders": long_lists(5000, 10),
        "routing": routing_plans.solomon(data, 20),
        "homberger": routing_plans.homberger(data, 60),
        "fleets": routing_plans.fleets(data, 5),
        "proofs": routing_plans.proofs(data, 25),
    }
    for part in parts:
        common.report(out, part, list(tables[part]))


if __name__ == "__main__":
    run(main)
