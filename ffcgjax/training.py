"""`train`: instances, a trainer and a learning curve, put together."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.formats.folders import instance_files
from ffcgjax.formats.reading import read
from ffcgjax.learning.checkpoint import Checkpoint, checkpoint_path
from ffcgjax.learning.curricula import cutting_stock as csp
from ffcgjax.learning.curricula import vrptw
from ffcgjax.learning.curricula.curriculum import Curriculum
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.trainer import Trainer, side_file
from ffcgjax.plotting.style import save_figure
from ffcgjax.plotting.training import learning_curve

QUICK_FILES = 48, 8  # for training and for validation


def curriculum_for(
    kind: str, data: Path | None, seed: int, quick: bool, recipe: str = "paper"
) -> Curriculum:
    """Generated instances, or those under `data`.

    If `data` has a `train` folder, only that and `validation` are read, so tests stay unseen.
    """
    rng = np.random.default_rng([seed, 1])  # apart from the learner's stream
    if data is None:
        return Curriculum(*(csp if kind == "csp" else vrptw).generated(rng, quick, recipe))
    split = (data / "train").is_dir()
    held_out = _read_all(data / "validation", kind) if (data / "validation").is_dir() else None
    if held_out and not split:
        raise InputError("a `validation` folder needs a `train` folder beside it", data)
    given = Curriculum.ordered(_read_all(data / "train" if split else data, kind), held_out)
    if kind == "vrptw" and recipe != "wide":
        return Curriculum(*vrptw.cut_from(rng, quick, given.training, given.validation, recipe))  # type: ignore[arg-type]
    if quick:
        return Curriculum(given.training[: QUICK_FILES[0]], given.validation[: QUICK_FILES[1]])
    return given


def _read_all(folder: Path, kind: str) -> list[Any]:
    problems = []
    for file in instance_files([folder]):
        problems.append(read(file))
        if problems[-1].kind != kind:
            raise InputError(f"this is a {problems[-1].kind} file, but {kind} is in training", file)
    return problems


def train(
    problems: Iterable[Problem],
    out: str | PathLike[str],
    *,
    validation: Iterable[Problem] | None = None,
    method: str = "ffcg",
    preset: str = "paper",
    seed: int = 0,
    passes: int | None = None,
    quick: bool = False,
    resume: bool = False,
    tuned: bool = False,
    least_rows: int | None = None,
    width: int | None = None,
    depth: int | None = None,
    reward: str | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    discount: float | None = None,
    rollouts: str = "auto",
) -> Path:
    """Train a selector on problems of one kind, and return the path to pass as `model`.

    The options are those of `ffcgjax train`. None stands for the method's own default.

    Args:
        validation: chooses the weights and sets STOP. By default one problem in ten is held out.
        method: `ffcg`, `rlcg`, `mlcg` or `rlmcs`.
        preset: `fast` trains ffcg for wide pools.
        quick: settings that learn within a few hundred rounds.
        resume: continue an interrupted run.
        tuned: for cutting stock, the `basis` reward with five forced picks.
        least_rows: a smaller master will get every candidate.
        width: of the network's layers.
        depth: rounds of messages.
        reward: for ffcg `marginal`, `basis`, `total` or `hindsight`; for rlcg `lifetime`, `total`.
            `hindsight` also brings the other settings of the shipped weights.
        alpha: the weight of the objective's fall.
        beta: the penalty for a redundant column.
        discount: of the next state's value.
        rollouts: where instances are played: `host`, `device`, or `auto` for an accelerator.
    """
    curriculum = Curriculum.ordered(
        list(problems), None if validation is None else list(validation)
    )
    settings = Settings.of(
        method,
        curriculum.kind,
        quick,
        preset=preset,
        seed=seed,
        passes=passes,
        tuned=tuned,
        least_rows=least_rows,
        width=width,
        depth=depth,
        reward=reward,
        alpha=alpha,
        beta=beta,
        discount=discount,
        rollouts=rollouts,
    )
    train_on(curriculum, settings, Path(out), resume=resume, command="ffcgjax.train")
    return checkpoint_path(Path(out))


def train_on(
    curriculum: Curriculum,
    settings: Settings,
    out: Path,
    *,
    resume: bool = False,
    command: str = "",
) -> Checkpoint:
    """Write the checkpoint to `out`, with the metrics and the learning curve beside it."""
    trainer = Trainer(curriculum, settings, out, command)
    checkpoint = trainer.run(resume)
    if trainer.metrics:
        save_figure(learning_curve(trainer.metrics), side_file(trainer.out, "curve.png"))
    return checkpoint
