"""The `fast` preset: speed, its selectors, what each technique is worth, and the hardest files."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

import ffcgjax
from experiments import common, harness, long_routes
from experiments.common import TEST_SETS, Line, agrees, bpplib_set, geometric_mean
from experiments.instances import (
    beyond_the_tests,
    homberger_plans,
    routing_tests,
    solomon_bounds,
    solomon_type_one,
    thousands_of_lengths,
)
from ffcgjax.baselines.rules import add_all
from ffcgjax.cli.options import PATH
from ffcgjax.cli.running import run
from ffcgjax.colgen.bound import relative_gap
from ffcgjax.colgen.look_ahead import LookAhead
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import HOST_MASTERS, TECHNIQUES, Options
from ffcgjax.colgen.state import Selector, State
from ffcgjax.registry import make_selector

Entry = tuple[str | Selector, Options]
TURNS, QUICK = 3, 0.3  # a solve quicker than so many seconds gets the best of so many turns
ABLATION_SECONDS = 5.0  # a solve that is stopped then counts as so long


def yardstick(data: Path, script: Path | None) -> Iterator[Line]:
    """Whole calls by the wall clock, the result's making included."""
    tool, ratios = common.yardstick_from(script), dict[str, list[float]]()
    for name in ("test-750", "test-1000", "large"):
        times, wrong = [], 0
        for file, bound in tqdm(bpplib_set(data, name).items(), name, leave=False, disable=None):
            problem = ffcgjax.read(file)
            calls = {s: partial(ffcgjax.solve, problem, s) for s in ("greedy-m", "ffcg")}
            wrong += sum(not agrees(call(), bound) for call in calls.values())
            calls["yardstick"] = partial(tool.solve, *tool.read(file), "per-item")
            times.append(common.best_times(calls, 2))
        line: Line = {"set": name, "wrong": wrong}
        line["yardstick, ms"] = 1000 * geometric_mean([turn["yardstick"] for turn in times])
        for selector in ("greedy-m", "ffcg"):
            own = [turn["yardstick"] / turn[selector] for turn in times]
            line[selector] = geometric_mean(own)
            ratios.setdefault(selector, []).extend(own)
        yield line
    yield {"set": "all files"} | {name: geometric_mean(own) for name, own in ratios.items()}


def race(problems: Sequence[Any], entries: Mapping[str, Entry]) -> dict[str, list[ffcgjax.Result]]:
    """Each entry's quickest result on each problem. They alternate, and must agree."""
    ready = {
        name: (make_selector(selector, problems[0].kind, "fast").selector, options)
        for name, (selector, options) in entries.items()
    }
    results: dict[str, list[ffcgjax.Result]] = {name: [] for name in entries}
    for problem in tqdm(problems, leave=False, disable=None):
        turns: dict[str, list[ffcgjax.Result]] = {name: [] for name in entries}
        for _ in range(TURNS):
            for name, (selector, options) in ready.items():
                solving = Run(problem, options)
                solving.finish(selector)
                turns[name].append(solving.result(name))
            if min(common.seconds(turn[-1]) for turn in turns.values()) > QUICK:
                break
        for name, turn in turns.items():
            results[name].append(min(turn, key=common.seconds))
            first = next(iter(turns.values()))[0]
            if first.status == "optimal" and not agrees(turn[0], first.objective):
                raise click.ClickException(f"{name} finds another optimum on {problem.name}")
    return results


def mean_seconds(results: Sequence[ffcgjax.Result]) -> float:
    return geometric_mean([common.seconds(result) for result in results])


def foresight(state: State) -> np.ndarray:
    """Solves with every candidate, and takes those that entered the basis."""
    entered = LookAhead(state)(np.ones(len(state.candidates), bool)).basic
    return np.flatnonzero(entered) if entered.any() else add_all(state)


def selectors(sets: Mapping[str, Sequence[Any]], master: str = "auto") -> Iterator[Line]:
    """How many times quicker than greedy-m."""
    for name, problems in sets.items():
        field: dict[str, Any] = {key: key for key in ("greedy-m", "ffcg", "diverse")}
        field |= {"foresight": foresight} if "large" in name else {}
        results = race(problems, {key: (s, Options(master=master)) for key, s in field.items()})
        base = mean_seconds(results["greedy-m"])
        line: Line = {"set": name, "master": master, "greedy-m, ms": 1000 * base}
        line |= {key: base / mean_seconds(results[key]) for key in ("ffcg", "diverse")}
        if "foresight" in results:
            free = [common.seconds(r) - r.seconds.selection for r in results["foresight"]]
            line["foresight, not timed"] = base / geometric_mean(free)
        for count in ("iterations", "columns_added"):
            totals = [sum(getattr(r, count) for r in results[key]) for key in ("ffcg", "greedy-m")]
            line[f"ffcg: {count.removesuffix('_added')}"] = totals[0] / max(totals[1], 1)
        yield line


def ablation(sets: Mapping[str, Sequence[Any]]) -> Iterator[Line]:
    """Time without each technique, or with another master, over the time with the defaults."""
    changes: dict[str, dict[str, Any]] = {"all": {}}
    changes |= {f"without {technique}": {"without": technique} for technique in TECHNIQUES}
    changes |= {f"--master {name}": {"master": name} for name in HOST_MASTERS if name != "scipy"}
    entries: dict[str, Entry] = {
        name: ("greedy-m", Options(time_limit=ABLATION_SECONDS, **change))
        for name, change in changes.items()
    }
    times = {
        name: {key: mean_seconds(results) for key, results in race(problems, entries).items()}
        for name, problems in sets.items()
    }
    yield {"change": "none, s"} | {name: own["all"] for name, own in times.items()}
    for change in list(changes)[1:]:
        yield {"change": change} | {name: own[change] / own["all"] for name, own in times.items()}


def homberger(data: Path, customers: int, limit: float) -> Iterator[Line]:
    """With the default settings. No bound may exceed the best known plan."""
    for file, best in tqdm(homberger_plans(data, customers).items(), leave=False, disable=None):
        done = common.measured("solve", file, "--time-limit", limit, "--json")
        result = json.loads(done.output)
        objective, bound, seconds = result["objective"], result["lower_bound"], result["seconds"]
        yield {
            **{"customers": customers, "instance": file.stem, "status": result["status"]},
            **{"objective": objective, "bound": bound, "wrong": int(bound > best)},
            "gap, %": 100 * relative_gap(objective, bound),
            "seconds": seconds["total"] - seconds["compile"],
            "peak MB": done.peak_megabytes,
        }


def finishing(name: str, cases: Sequence[tuple[Any, float]], limit: float) -> Line:
    """With the default settings. A reference of NaN is one that nobody has computed."""
    results = [
        ffcgjax.solve(p, time_limit=limit) for p, _ in tqdm(cases, name, leave=False, disable=None)
    ]
    pairs = [
        (r, bound) for r, (_, bound) in zip(results, cases, strict=True) if not math.isnan(bound)
    ]
    solved = [result for result in results if result.status == "optimal"]
    slowest = max(solved, key=common.seconds)
    return {
        **{"set": name, "limit, s": f"{limit:g}", "optimal": f"{len(solved)}/{len(cases)}"},
        **{"checked": len(pairs), "wrong": sum(not agrees(*pair) for pair in pairs)},
        "geometric mean, s": mean_seconds(solved),
        "slowest": f"{slowest.instance}, {common.seconds(slowest):.1f} s",
        "unfinished": " ".join(r.instance for r in results if r.status != "optimal"),
    }


def cutting_files(data: Path) -> Iterator[Line]:
    for name in (*TEST_SETS, "large", "classic"):
        cases = [(ffcgjax.read(file), bound) for file, bound in bpplib_set(data, name).items()]
        yield finishing(name, cases, 20)


def solomon_files(data: Path, limit: float) -> Iterator[Line]:
    for size in (25, 50, 100):
        cases = [(ffcgjax.read(file, size), b) for file, b in solomon_bounds(data, size).items()]
        yield finishing(f"{size} customers", cases, limit)


@click.command(help=__doc__)
@harness.data_option
@click.option("--yardstick", "script", type=PATH, help="As for csp_benchmark.")
@click.option("--limit", default=120.0, help="Seconds for each Solomon instance.")
@click.option(
    "--customers",
    type=click.Choice([200, 400, 1000]),
    multiple=True,
    default=[200, 400, 1000],
    help="Of the homberger part, which gives each instance 60 s; may be repeated.",
)
@harness.parts_option(
    "yardstick", "selectors", "beyond", "ablation", "cutting", "solomon", "homberger", "wide", "van"
)
@harness.quick_option
@harness.out_option("fast-benchmark")
def main(
    data: Path,
    script: Path | None,
    limit: float,
    customers: tuple[int, ...],
    parts: tuple[str, ...],
    quick: bool,
    out: Path,
) -> None:
    def cutting(*names: str) -> dict[str, list[Any]]:
        return {name: [ffcgjax.read(file) for file in bpplib_set(data, name)] for name in names}

    def hundreds(step: int) -> dict[str, list[Any]]:
        return {"100 customers": [ffcgjax.read(file) for file in solomon_type_one(data)[::step]]}

    def two_hundreds() -> dict[str, list[Any]]:
        files = list(homberger_plans(data, 200))[::3]
        return {"200 customers": [ffcgjax.read(file) for file in files]}

    def on_the_test_sets() -> Iterator[Line]:
        routing = {"vrptw": routing_tests(data)[::3]} | hundreds(3)
        yield from selectors(cutting(*TEST_SETS, "large") | routing)
        yield from selectors(cutting("large"), "highs")

    tables: harness.Tables = {
        "yardstick": lambda: yardstick(data, script),
        "selectors": on_the_test_sets,
        "beyond": lambda: selectors(beyond_the_tests(quick)),
        "ablation": lambda: ablation(
            cutting("test-750", "large")
            | thousands_of_lengths(quick)
            | hundreds(6)
            | two_hundreds()
        ),
        "homberger": lambda: (
            line for size in customers for line in homberger(data, size, 1 if quick else 60)
        ),
        "wide": lambda: long_routes.wide_windows(data, 1 if quick else 60),
        "van": lambda: long_routes.one_van(1 if quick else 10),
        "cutting": lambda: cutting_files(data),
        "solomon": lambda: solomon_files(data, limit),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
