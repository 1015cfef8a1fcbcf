"""Takes a learner through a curriculum: validation, metrics, the checkpoint and resuming."""

import math
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from ffcgjax import atomic
from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.learning.archive import read_archive, write_archive
from ffcgjax.learning.checkpoint import Checkpoint, checkpoint_path, load_checkpoint
from ffcgjax.learning.curricula.curriculum import Curriculum
from ffcgjax.learning.device.learner import DeviceLearner
from ffcgjax.learning.learner import Episode, Learner, prefixed, under
from ffcgjax.learning.methods.ffcg import FfcgLearner
from ffcgjax.learning.methods.hindsight import HindsightLearner, WideLearner
from ffcgjax.learning.methods.mlcg import MlcgLearner
from ffcgjax.learning.methods.rlcg import RlcgLearner
from ffcgjax.learning.methods.rlmcs import RlmcsLearner
from ffcgjax.learning.settings import WHEN_ABSENT, Settings
from ffcgjax.learning.validation import Validation
from ffcgjax.spreadsheet import csv_lines

STATE_VERSION, METRICS_VERSION = 2, 1
SECONDS_BETWEEN_SAVES = 20.0
FINAL_TRIALS = 4
WIDE_ROUNDS = 40
"""Of an episode under `fast`. Later rounds have small pools, and their pricing is slow."""
LEARNERS: dict[str, Any] = {
    "ffcg": FfcgLearner,
    "rlcg": RlcgLearner,
    "mlcg": MlcgLearner,
    "rlmcs": RlmcsLearner,
}
METRICS = (
    *("format_version", "episode", "instance", "iterations", "columns_added", "reward", "loss"),
    *("updates", "seconds", "validation_iterations", "validation_columns", "stop_offset"),
)


def side_file(checkpoint: Path, ending: str) -> Path:
    """`model.npz` has `model.metrics.csv`, `model.curve.png` and `model.state.npz` beside it."""
    return checkpoint.with_name(f"{checkpoint.name.removesuffix('.npz')}.{ending}")


class Trainer:
    def __init__(self, curriculum: Curriculum, settings: Settings, out: Path, command: str) -> None:
        self.curriculum, self.settings, self.out = curriculum, settings, checkpoint_path(out)
        self.metrics: list[dict[str, Any]] = []  # one line for each episode so far
        self._state_path = side_file(self.out, "state.npz")
        self._command = command
        self._identity = {**asdict(settings), "instances": curriculum.fingerprint()}
        self._options = Options(settings.preset)

    def run(self, resume: bool = False, progress: bool = True) -> Checkpoint:
        """Train, or with `resume` continue from the last saved episode; the result is the same."""
        if finished := self._prepare(resume):
            return finished
        episodes = list(self.curriculum.training) * self.settings.passes
        checks = np.linspace(0, len(episodes), self.settings.validations + 1)[1:].round()
        saved = time.perf_counter()
        began = saved - (self.metrics[-1]["seconds"] if self.metrics else 0.0)
        with tqdm(
            desc=f"training {self.settings.method}",
            total=len(episodes),
            initial=len(self.metrics),
            unit="instance",
            disable=not progress,
            mininterval=0.1 if sys.stderr.isatty() else 10,
        ) as bar:
            validation = Validation(self.curriculum.validation, self._options, self.settings.depth)
            while (done := len(self.metrics)) < len(episodes):
                lines = self._play(episodes, done, int(checks[checks > done][0]))
                if validates := done + len(lines) in checks:
                    lines[-1] |= self._validate(validation)
                    bar.set_postfix_str(
                        "over greedy-m: iterations {validation_iterations:.2f}, "
                        "columns {validation_columns:.2f}".format(**lines[-1]),
                        refresh=False,
                    )
                self.metrics += [{**line, "seconds": time.perf_counter() - began} for line in lines]
                if validates or time.perf_counter() - saved > SECONDS_BETWEEN_SAVES:
                    self._save_state()
                    saved = time.perf_counter()
                bar.update(len(lines))
            checkpoint = self._best_checkpoint(validation)
        if self.out.exists():
            with atomic.replacing(side_file(self.out, "previous.npz")) as file:
                file.write(self.out.read_bytes())
        checkpoint.save(self.out)
        self._state_path.unlink(missing_ok=True)
        return checkpoint

    def _prepare(self, resume: bool) -> Checkpoint | None:
        """Spare foreign files and unfinished runs. Returns the checkpoint of a finished one."""
        earlier = None
        if self.out.exists():
            try:
                earlier = load_checkpoint(self.out)
            except InputError as error:
                raise InputError(f"will not overwrite this file: {error.cause}", self.out) from None
        if self._state_path.exists():
            if not resume:
                cause = "an unfinished run is saved here; pass --resume, or delete this file"
                raise InputError(cause, self._state_path)
            self._restore_state()
        elif resume and earlier:
            self._check_same_run(earlier.training.get("settings", {}), self.out)
            return earlier
        else:
            self._choose_learner(self.settings.rollouts)
        self._write_metrics()  # also finds an unwritable folder before any work is done
        return None

    def _choose_learner(self, rollouts: str) -> None:
        settings = self.settings
        make = LEARNERS[settings.method]
        if settings.reward == "hindsight":
            make = WideLearner if settings.preset == "fast" else HindsightLearner
        is_worthwhile = settings.suits_device and jax.default_backend() != "cpu"
        learner: Learner | None = None
        if rollouts == "device" or (rollouts == "auto" and is_worthwhile):
            try:
                learner = DeviceLearner(settings, self.curriculum.training)
            except InputError:
                if rollouts == "device":
                    raise
        self._identity["rollouts"] = "device" if learner else "host"
        self._learner: Learner = learner or make(settings)
        self._best_weights, self._best_badness = self._learner.host_weights(), math.inf

    def _play(self, problems: list[Problem], done: int, check: int) -> list[dict[str, Any]]:
        """The metrics of the next instance, or on the device of a wave that ends by `check`."""
        learner = self._learner
        if isinstance(learner, DeviceLearner):
            places = range(done, min(done + learner.slots, check))
            rates = [self._rate(place / len(problems)) for place in places]
            episodes = learner.wave(problems[done : places.stop], rates)
        else:
            episodes = [self._episode(problems[done], done / len(problems))]
        return [
            {
                "format_version": METRICS_VERSION,
                "episode": place + 1,
                "instance": problems[place].name,
                "iterations": episode.iterations,
                "columns_added": episode.columns_added,
                **episode.lesson._asdict(),
                "updates": episode.updates,
            }
            for place, episode in enumerate(episodes, done)
        ]

    def _episode(self, problem: Problem, progress: float) -> Episode:
        rounds = WIDE_ROUNDS if self.settings.preset == "fast" else None
        run = Run(problem, replace(self._options, iteration_limit=rounds))
        lesson = self._learner.episode(run, self._rate(progress))
        return Episode(run.iterations, run.columns_added, lesson, self._learner.updates)

    def _rate(self, progress: float) -> float:
        return self.settings.learning_rate * (0.05 + 0.475 * (1 + math.cos(math.pi * progress)))

    def _validate(self, validation: Validation) -> dict[str, float]:
        ratios = self._learner.validate(validation)
        if (badness := self._learner.badness(ratios)) <= self._best_badness:
            self._best_weights, self._best_badness = self._learner.host_weights(), badness
        return {
            "validation_iterations": ratios.iterations,
            "validation_columns": ratios.columns,
            "stop_offset": self._learner.stop_offset,
        }

    def _best_checkpoint(self, validation: Validation) -> Checkpoint:
        learner, settings = self._learner, self.settings
        learner.optimised = learner.optimised._replace(weights=jax.device_put(self._best_weights))
        ratios = learner.validate(validation, FINAL_TRIALS)
        training = {
            "command": self._command,
            "settings": self._identity,
            "episodes": len(self.metrics),
            "steps": learner.steps,
            "updates": learner.updates,
            "validation": ratios._asdict(),
        }
        return Checkpoint(
            self.curriculum.kind,
            settings.method,
            settings.width,
            settings.depth,
            learner.stop_offset,
            training,
            self._best_weights,
            settings.forced_picks,
            settings.scorings,
            settings.least_rows,
            settings.stop_rise,
        )

    def _write_metrics(self) -> None:
        lines = [METRICS, *([line.get(name) for name in METRICS] for line in self.metrics)]
        atomic.write_text(side_file(self.out, "metrics.csv"), csv_lines(lines))

    def _save_state(self) -> None:
        values, arrays = self._learner.snapshot()
        header = {
            "settings": self._identity,
            "metrics": self.metrics,
            "best_badness": self._best_badness,
            "learner": values,
        }
        arrays |= prefixed("best", self._best_weights)
        write_archive(self._state_path, "training state", STATE_VERSION, header, arrays)
        self._write_metrics()

    def _restore_state(self) -> None:
        header, arrays = read_archive(self._state_path, "training state", STATE_VERSION)
        try:
            self._check_same_run(header["settings"], self._state_path)
            self._choose_learner(self._identity["rollouts"])
            self._learner.restore(header["learner"], arrays)
            self.metrics, self._best_badness = header["metrics"], header["best_badness"]
        except KeyError as error:
            raise InputError(f"the training state lacks {error}", self._state_path) from None
        self._best_weights = under("best", arrays)

    def _check_same_run(self, saved: dict[str, Any], path: Path) -> None:
        saved, now = WHEN_ABSENT | saved, self._identity
        if now["rollouts"] == "auto":  # a run goes on where it began
            now["rollouts"] = saved["rollouts"]
        if differing := [name for name in now | saved if saved.get(name) != now.get(name)]:
            raise InputError(f"cannot resume: that run differs in {', '.join(differing)}", path)
