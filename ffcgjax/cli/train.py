"""`ffcgjax train`."""

import time
from pathlib import Path
from typing import Any

import click

from ffcgjax.cli.options import PATH, problems_option
from ffcgjax.colgen.options import PRESETS
from ffcgjax.learning.settings import ROLLOUTS
from ffcgjax.problems import FOLDERS, curriculum_module, defaults_of
from ffcgjax.registry import METHODS, make_steering, method_named
from ffcgjax.user_code import imported


@click.command()
@click.argument("problem", type=click.Choice(FOLDERS), required=False)
@problems_option
@click.option("--method", type=click.Choice(METHODS), default="ffcg", help="What to train.")
@click.option(
    "--data", type=PATH, metavar="DIR", help="Instance files, in place of generated ones."
)
@click.option("--out", type=PATH, help="The checkpoint.  [default: runs/PROBLEM-METHOD.npz]")
@click.option(
    "--seed", default=0, metavar="N", help="Fixes the instances, weights and exploration."
)
@click.option("--quick", is_flag=True, help="A short run on a few small instances.")
@click.option("--resume", is_flag=True, help="Continue an interrupted run.")
@click.option(
    "--preset",
    type=click.Choice(PRESETS),
    help="fast trains ffcg for wide pools.  [default: paper]",
)
@click.option(
    "--least-rows",
    type=int,
    metavar="N",
    help="On a master with fewer rows, the selector will add every candidate.",
)
@click.option(
    "--tuned",
    is_flag=True,
    default=None,
    help="Train on longer rolls, and always add at least five columns. Cutting stock only.",
)
@click.option("--passes", type=int, metavar="N", help="How often to play each instance.")
@click.option(
    "--learning-rate",
    type=float,
    metavar="RATE",
    help="Adam's rate at the start; it falls to a twentieth.",
)
@click.option("--network", metavar="FILE.py:OBJECT", help="Your Flax module, in place of ours.")
@click.option("--width", type=int, metavar="N", help="The width of the network's layers.")
@click.option("--depth", type=int, metavar="N", help="Rounds of messages.")
@click.option(
    "--reward",
    metavar="NAME",
    help="ffcg: marginal, basis, total, hindsight; rlcg: lifetime, total. "
    "hindsight also brings the instances and settings of the shipped ffcg. "
    "Or your function, as FILE.py:OBJECT.",
)
@click.option("--alpha", type=float, help="The weight of the objective's decrease.")
@click.option("--beta", type=float, help="The penalty for a redundant column.")
@click.option("--discount", type=float, help="The discount of the next state's value.")
@click.option(
    "--steering",
    metavar="NAME|FILE",
    help="Train a selector on steered solves: learned, smoothing or a checkpoint.",
)
@click.option(
    "--rollouts",
    type=click.Choice(ROLLOUTS),
    help="Where instances are played; auto takes an accelerator.  [default: auto]",
)
def train(
    problem: str | None,
    problems: list[Any] | None,
    data: Path | None,
    out: Path | None,
    quick: bool,
    resume: bool,
    **given: Any,
) -> None:
    """Train a selector or a steering for cutting stock (csp), routing (vrptw) or --problems.

    The metrics and a learning curve are written beside the checkpoint.
    """
    began = time.perf_counter()
    if problems is None and problem is None:
        raise click.UsageError(f"name the PROBLEM, {' or '.join(FOLDERS)}, or give --problems")
    if problems and (data or problem not in (None, problems[0].kind)):
        other = "--data" if data else f"the PROBLEM {problem}"
        raise click.UsageError(f"--problems of the kind {problems[0].kind} do not go with {other}")
    problem = problem or problems[0].kind  # type: ignore[index]
    given = {name: value for name, value in given.items() if value is not None}
    own: dict[str, Any] = {
        name: imported(given[name], name)[1]
        for name in ("network", "reward")
        if name in given and (name == "network" or ":" in given[name])
    }
    if "steering" in given:
        own["steering"] = make_steering(given["steering"], problem)
    settings = method_named(given["method"]).settings(
        defaults_of(problems[0]) if problems else curriculum_module(problem).PROBLEM,
        quick,
        **given | own,
    )
    out = out or Path(
        "runs",
        f"{problem}-{settings.method}{'-wide' * (settings.preset == 'fast')}{'-quick' * quick}.npz",
    )
    flags = [
        f"--{name.replace('_', '-')} {value}".removesuffix(" True") for name, value in given.items()
    ]
    flags += ["--quick"] * quick + ([f"--data {data.name}"] if data else [])

    from ffcgjax.api import training

    if problems:
        curriculum = training.Curriculum.ordered(problems)
    else:
        curriculum = training.curriculum_for(problem, data, settings.seed, quick, settings.recipe)
    checkpoint = training.train_on(
        curriculum,
        settings,
        out,
        resume=resume,
        command=" ".join(["ffcgjax train", problem, *flags]),
    )
    scores = "iterations {iterations:.3f}, columns {columns:.3f}"
    if settings.method == "steering":
        scores += ", pricing calls {pricing_calls:.3f}"
    baseline = "greedy-m" if settings.steering is None else "steered greedy-m"
    usage = _usage(settings.method, out, has_own_problems=bool(problems))
    if "steering" in given:
        usage += f" --steering {given['steering']}"
    if checkpoint.network:
        usage += f" --network {given['network']}"
    counts = "{episodes} instances, {steps} rounds, {updates} updates".format(**checkpoint.training)
    click.echo(f"{counts}, {time.perf_counter() - began:.0f} s")
    click.echo(f"validation, over {baseline}: {scores.format(**checkpoint.training['validation'])}")
    click.echo(f"use it with: {usage}")


def _usage(method: str, out: Path, has_own_problems: bool) -> str:
    """Return a command that uses the checkpoint."""
    if has_own_problems:
        command = "ffcgjax evaluate --problems FILE.py:OBJECT"
        if method == "steering":
            return f"{command} --preset paper --selectors greedy-m --steering {out}"
        return f"{command} --selectors {method}@{out}"
    if method == "steering":
        return f"ffcgjax solve FILE --preset paper --steering {out}"
    return f"ffcgjax solve FILE --selector {method} --model {out}"
