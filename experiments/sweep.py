"""The paper's study of α and β: 14 of the 25 settings, scored on the validation set."""

import json
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from experiments import harness, paper, trial
from ffcgjax import InputError, atomic
from ffcgjax.api.training import curriculum_for
from ffcgjax.cli.options import PATH, worker_options
from ffcgjax.cli.running import run
from ffcgjax.evaluation.workers import spread
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.settings import Settings


@click.command(help=__doc__)
@click.option("--data", type=PATH, metavar="DIR", help="As for training; else generated instances.")
@click.option("--every", type=click.IntRange(1), default=5, help="Train on every Nth instance.")
@click.option("--seed", default=0)
@click.option("--quick", is_flag=True, help="Two settings on a few small instances.")
@worker_options
@harness.out_option("sweep")
def main(
    data: Path | None,
    every: int,
    seed: int,
    quick: bool,
    workers: int,
    scheduler: str | None,
    out: Path,
) -> None:
    whole = curriculum_for("csp", data, seed, quick)
    curriculum = Curriculum(whole.training[::every], whole.validation)
    identity = {"format_version": 1, "seed": seed, "instances": curriculum.fingerprint()}
    saved = out / "trials.json"
    record: dict[str, Any]
    record = json.loads(saved.read_text()) if saved.exists() else {**identity, "trials": {}}
    if any(record.get(name) != value for name, value in identity.items()):
        raise InputError("this is another sweep's record; choose another folder", saved)

    grid = {f"{a} {b}": (a, b) for a, b in list(paper.SWEEP)[: 2 if quick else None]}
    trials = [
        trial.Trial(curriculum, Settings(seed=seed, alpha=alpha, beta=beta, validations=2))
        for key, (alpha, beta) in grid.items()
        if key not in record["trials"]
    ]
    for done, scores in tqdm(spread(trials, workers, scheduler, [trial]), "settings", len(trials)):
        record["trials"][f"{done.settings.alpha} {done.settings.beta}"] = scores
        atomic.write_text(saved, json.dumps(record, indent=1))
    lines = [
        {"α": a, "β": str(b), **record["trials"][key], "the paper: seconds": paper.SWEEP[a, b]}
        for key, (a, b) in grid.items()
    ]
    harness.report(out, "sweep", lines)


if __name__ == "__main__":
    run(main)
