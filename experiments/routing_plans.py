"""Routing plans on two cores, beside those of PyVRP alone on one, in the same wall time."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean

from tqdm import tqdm

import ffcgjax
from experiments import common, pyvrp_alone
from experiments.common import Line
from experiments.instances import homberger_plans, solomon_bounds, solomon_type_one

FLEETS = ("rc101", 16), ("rc101", 15), ("rc102", 13), ("rc105", 14), ("rc106", 13), ("rc107", 12)


def solomon(data: Path, limit: float) -> Iterator[Line]:
    optima = solomon_bounds(data, 100, "integer_optimum")
    files = {file: optima[file] for file in solomon_type_one(data)}
    yield {"set": "Solomon type 1", **compared(files, limit)}


def homberger(data: Path, limit: float) -> Iterator[Line]:
    """The first file of each of the six families."""
    for customers in (200, 400, 1000):
        best = homberger_plans(data, customers)
        firsts = {file.name.partition("_")[0]: file for file in reversed(best)}.values()
        yield {"set": f"Homberger {customers}", **compared({f: best[f] for f in firsts}, limit)}


def fleets(data: Path, limit: float) -> Iterator[Line]:
    files = [data / "solomon" / f"{name}.txt" for name, _ in FLEETS]
    files += sorted((data / "vrplib").glob("ORTEC*"))
    sizes = [size for _, size in FLEETS]
    sizes += [ffcgjax.read(file).stated_vehicles for file in files[len(sizes) :]]  # type: ignore[union-attr, misc]
    theirs = _alone(files, limit, sizes)
    for file, vehicles, other in zip(files, sizes, theirs, strict=True):
        problem = ffcgjax.read(file, vehicles=vehicles)
        plan = ffcgjax.solve(problem, time_limit=limit, integer=True).plan
        ours, bound = (plan.objective, plan.lower_bound) if plan else (math.inf, -math.inf)
        yield {
            **{"file": file.stem[:5], "vehicles": vehicles, "ours": f"{ours:.1f}"},
            **{
                "bound": f"{bound:.1f}",
                "PyVRP": f"{other:.1f}",
                "wrong": int(bound > other + 1e-6),
            },
        }


def proofs(data: Path, customers: int) -> Iterator[Line]:
    optima = solomon_bounds(data, customers, "integer_optimum")
    results = [ffcgjax.solve(ffcgjax.read(file, customers), integer=True) for file in optima]
    plans = [(r.plan, best) for r, best in zip(results, optima.values(), strict=True) if r.plan]
    yield {
        "customers": customers,
        "proved": f"{sum(plan.optimal for plan, _ in plans)}/{len(results)}",
        "wrong": sum(p.lower_bound > best + 1e-6 or p.objective < best - 1e-6 for p, best in plans),
        "mean, s": mean(map(common.seconds, results)),
        "slowest, s": max(map(common.seconds, results)),
    }


def compared(best: Mapping[Path, float], limit: float) -> Line:
    """`best` are the optima or the best known plans."""
    theirs = [cost / best[file] for file, cost in zip(best, _alone([*best], limit), strict=True)]
    results = [
        ffcgjax.solve(ffcgjax.read(file), time_limit=limit, integer=True)
        for file in tqdm(best, leave=False, disable=None)
    ]
    plans = [result.plan or ffcgjax.Plan(math.inf, 0) for result in results]
    pairs = list(zip(plans, best.values(), strict=True))
    ours = [plan.objective / known for plan, known in pairs]
    return {
        "above the best, %": 100 * (mean(ours) - 1),
        "PyVRP, %": 100 * (mean(theirs) - 1),
        "better, worse": ", ".join(
            str(sum(sign * (b - a) > 1e-9 for a, b in zip(ours, theirs, strict=True)))
            for sign in (1, -1)
        ),
        "at the best": f"{sum(ratio < 1 + 1e-9 for ratio in ours)}/{len(ours)}",
        "proved": sum(plan.optimal for plan in plans),
        "gap to our bound, %": 100 * mean(plan.gap for plan in plans),
        "wrong": sum(plan.lower_bound > known + 1e-6 for plan, known in pairs),
        "slowest, s": max(map(common.seconds, results)),
    }


def _alone(files: list[Path], limit: float, fleets: list[int] | None = None) -> list[float]:
    """Two files at a time, so that the machine is as busy as in our runs."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        more = [fleets] if fleets else []
        return list(pool.map(pyvrp_alone.distance, files, [limit] * len(files), *more))
