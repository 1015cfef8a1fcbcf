"""What a free oracle saves on the first-order master, and how much of that a guess keeps."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

import ffcgjax
from experiments import harness
from experiments.common import Line, agrees, geometric_mean
from experiments.instances import homberger_plans, thousands_of_lengths
from experiments.oracles import arcs, columns, duals, fitting, guesses
from experiments.oracles.racing import STAGES, Profiled, Solve, race
from ffcgjax.cli.running import run
from ffcgjax.colgen.loop import Run
from ffcgjax.problems.vrptw.pricing.network import build_network

FILES = (
    *("C1_2_2", "C2_2_10", "R1_2_2", "R2_2_1", "RC1_2_9", "RC2_2_5"),
    *("C1_4_5", "R1_4_2", "R2_4_5", "RC1_4_1", "C1_10_5", "R1_10_1"),
)
"""Each family, and each size, among those that take a few seconds at most."""
Field = Callable[[Any], Mapping[str, Solve]]
"""The solves that race `greedy-m` on a problem."""


def solved(problem: Any) -> Run:
    race(solve := Solve(problem))
    return solve.run


def master_oracles(problem: Any, first: Run | None = None) -> dict[str, Solve]:
    final = (first or solved(problem)).master.duals
    return {
        "no oracle, one candidate fewer": columns.Nudged(problem),
        "columns: the next solve's, and 2 a row": columns.NextSolve(problem, 2),
        "columns: the next solve's, and 3 a row": columns.NextSolve(problem, 3),
        "columns: the half that is cheapest at the end": columns.CheapAtTheEnd(problem, final, 0.5),
        "duals: final, no box": duals.Started(problem, final),
        "duals: final, blended into pricing": duals.Blended(problem, final),
        "duals: final, in a narrow box": duals.Boxed(problem, lambda: final, 0.05),
    }


def cutting_oracles(problem: Any) -> dict[str, Solve]:
    by_rule = duals.Started(problem, problem.widths / problem.roll_length)
    return master_oracles(problem) | {"duals: shares of the roll, no box": by_rule}


def routing_oracles(problem: Any) -> dict[str, Solve]:
    first, network = solved(problem), build_network(problem.arrays)
    noisy, is_used = duals.with_noise(first.master.duals, 0.4), arcs.flows_of(first) > 0
    mistaken = arcs.with_mistakes(is_used, guesses.arcs_by_rule(problem, network), 0.3)
    return master_oracles(problem, first) | {
        "duals: final with 40% noise, in the box": duals.Boxed(problem, lambda: noisy),
        "arcs: those of the round's best routes": arcs.ArcsOfTheRound(problem),
        "arcs: the optimum's": arcs.ArcsFirst(problem, lambda _: is_used),
        "arcs: the optimum's, 30% of them wrong": arcs.ArcsFirst(problem, lambda _: mistaken),
    }


def guessers(networks: fitting.Networks, problem: Any) -> dict[str, Solve]:
    network = build_network(problem.arrays)  # not timed: a solve's pricer has built it already
    learned_duals = partial(guesses.duals_by_network, networks.duals, problem, network)
    learned_arcs = partial(guesses.arcs_by_network, networks.arcs, problem)
    return {
        "duals: no guess and no box": Solve(problem, without="box"),
        "duals: by a network": duals.Boxed(problem, learned_duals),
        "arcs: by a rule": arcs.EarlyArcs(problem, partial(guesses.arcs_by_rule, problem)),
        "arcs: by a network": arcs.EarlyArcs(problem, learned_arcs),
    }


def speedups(problems: Sequence[Any], field: Field) -> Iterator[Line]:
    """Times quicker than `greedy-m`, and first its own seconds with the share of each stage."""
    solved(problems[0])  # loads the kernels
    bases, ratios, wrong = [], defaultdict(list), defaultdict[str, int](int)
    for problem in tqdm(problems, leave=False, disable=None):
        base, solves = Profiled(problem), field(problem)
        race(base, *solves.values())
        shares = [100 * base.stages[stage] / base.seconds for stage in STAGES]
        bases.append((base.seconds, base.seconds_to_gap, *shares))
        for name, solve in solves.items():
            result, optimum = solve.run.result(name), base.run.master.solution.objective
            wrong[name] += result.status != "optimal" or not agrees(result, optimum)
            rounds = len(result.history) / len(base.run.history)
            to_gap = base.seconds_to_gap / solve.seconds_to_gap
            ratios[name].append((base.seconds / solve.seconds, to_gap, rounds))
    to_optimum, to_gaps, *by_stage = zip(*bases, strict=True)
    yield {
        "solve": "greedy-m, s",
        "to the optimum": geometric_mean(to_optimum),
        "to 1%": geometric_mean(to_gaps),
    } | {f"{stage}, %": float(np.mean(own)) for stage, own in zip(STAGES, by_stage, strict=True)}
    for name, own in ratios.items():
        to_optimum, to_gaps, all_rounds = zip(*own, strict=True)
        yield {
            "solve": name,
            "to the optimum": geometric_mean(to_optimum),
            "to 1%": geometric_mean(to_gaps),
            "range, to the optimum": f"{min(to_optimum):.2f} to {max(to_optimum):.2f}",
            "rounds": geometric_mean(all_rounds),
            "wrong": wrong[name],
        }


@click.command(help=__doc__)
@harness.data_option
@harness.parts_option("routing", "cutting", "guesses")
@harness.quick_option
@harness.out_option("ceilings")
def main(data: Path, parts: tuple[str, ...], quick: bool, out: Path) -> None:
    def routing() -> list[Any]:
        files = [file for size in (200, 400, 1000) for file in homberger_plans(data, size)]
        chosen = files[:1] if quick else [file for file in files if file.stem in FILES]
        return [ffcgjax.read(file) for file in chosen]

    def cutting() -> list[Any]:
        return next(iter(thousands_of_lengths(quick).values()))

    def trained() -> fitting.Networks:
        sizes, steps = ((2, 20, 30), 40) if quick else ((24, 100, 200), 4000)
        return fitting.trained(fitting.examples(*sizes), steps)

    tables: harness.Tables = {
        "routing": lambda: speedups(routing(), routing_oracles),
        "cutting": lambda: speedups(cutting(), cutting_oracles),
        "guesses": lambda: speedups(routing(), partial(guessers, trained())),
    }
    harness.make(tables, parts, out)


if __name__ == "__main__":
    run(main)
