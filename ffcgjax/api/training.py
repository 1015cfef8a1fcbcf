"""`train`: instances, a trainer and a learning curve, put together."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ffcgjax.colgen.problem import Problem
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError, ctrl_c_unwrapped
from ffcgjax.ffcg.reward import Outcome
from ffcgjax.formats.folders import instance_files
from ffcgjax.formats.reading import read
from ffcgjax.learning.checkpoint import Checkpoint, checkpoint_path
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.trainer import Trainer, side_file
from ffcgjax.plotting.style import save_figure
from ffcgjax.plotting.training import learning_curve
from ffcgjax.problems import curriculum_module, defaults_of
from ffcgjax.registry import make_steering, method_named

QUICK_FILES = 48, 8  # for training and for validation


def curriculum_for(
    kind: str, data: Path | None, seed: int, quick: bool, recipe: str = "paper"
) -> Curriculum:
    """Generated instances, or those under `data`.

    If `data` has a `train` folder, only that and `validation` are read, so tests stay unseen.
    """
    rng = np.random.default_rng([seed, 1])  # apart from the learner's stream
    own = curriculum_module(kind)
    if data is None:
        return Curriculum(*own.generated(rng, quick, recipe))
    split = (data / "train").is_dir()
    held_out = _read_all(data / "validation", kind) if (data / "validation").is_dir() else None
    if held_out and not split:
        raise InputError("a `validation` folder needs a `train` folder beside it", data)
    given = Curriculum.ordered(_read_all(data / "train" if split else data, kind), held_out)
    training, validation = given.training, given.validation
    if hasattr(own, "from_files"):
        training, validation = own.from_files(rng, quick, recipe, training, validation)
    if quick:
        return Curriculum(training[: QUICK_FILES[0]], validation[: QUICK_FILES[1]])
    return Curriculum(training, validation)


def _read_all(folder: Path, kind: str) -> list[Any]:
    problems = []
    for file in instance_files([folder]):
        problems.append(read(file))
        if problems[-1].kind != kind:
            raise InputError(f"this is a {problems[-1].kind} file, but {kind} is in training", file)
    return problems


@ctrl_c_unwrapped()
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
    reward: str | Callable[[Outcome], Any] | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    discount: float | None = None,
    rollouts: str = "auto",
    network: Any = None,
    learning_rate: float | None = None,
    steering: str | PathLike[str] | Steering | None = None,
) -> Path:
    """Train a selector or a steering on problems of one kind, and return the path for `load`.

    The options are those of `ffcgjax train`. None stands for the method's own default.

    Args:
        problems: to train on. They are played from the fewest rows to the most.
        out: the checkpoint, or a folder for it. Metrics and a learning curve go beside it.
        validation: chooses the weights and sets STOP. By default one problem in ten is held out.
        method: `ffcg`, a learned baseline such as `rlcg`, or `steering`.
        preset: `fast` trains ffcg for wide pools.
        seed: fixes the weights and the exploration.
        passes: over the problems.
        quick: settings that learn within a few hundred rounds.
        resume: continue an interrupted run.
        tuned: for cutting stock, the `basis` reward with five forced picks.
        least_rows: a smaller master will get every candidate.
        width: of the network's layers.
        depth: rounds of messages.
        reward: for ffcg `marginal`, `basis`, `total` or `hindsight`; for rlcg `lifetime`, `total`.
            `hindsight` also brings the other settings of the shipped weights. Or, for ffcg, a
            function from an `Outcome` to one label for each candidate.
        alpha: the weight of the objective's decrease.
        beta: the penalty for a redundant column.
        discount: of the next state's value.
        rollouts: where instances are played: `host`, `device`, or `auto` for an accelerator.
        network: a Flax module from a `jraph.GraphsTuple` to `[nodes]` values, in place of ours.
            For steering, one from `[rows, features]` to `[rows]`.
        learning_rate: Adam's at the start; it falls to a twentieth along a cosine.
        steering: as in `solve`. A selector then trains and validates on steered solves.

    Returns:
        The path of the checkpoint.

    Raises:
        InputError: for a bad option, a network or reward of the wrong shape, a loss that is not
            finite, a run to resume that had other settings or instances, or an `out` that another
            run is writing.
    """
    given = {name: value for name, value in locals().items() if name in Settings.__annotations__}
    held_out = None if validation is None else list(validation)
    curriculum = Curriculum.ordered(list(problems), held_out)
    given["steering"] = make_steering(steering, curriculum.kind)
    problem = defaults_of(curriculum.training[0])
    settings = method_named(method).settings(problem, quick, **given)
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
    trainer = Trainer(method_named(settings.method), curriculum, settings, out, command)
    checkpoint = trainer.run(resume)
    if trainer.metrics:
        curve = learning_curve(trainer.metrics, with_pricing_calls=settings.method == "steering")
        save_figure(curve, side_file(trainer.out, "curve.png"))
    return checkpoint
