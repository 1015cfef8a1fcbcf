"""Takes a learner through a curriculum: validation, metrics, the checkpoint and resuming."""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from filelock import FileLock, Timeout
from tqdm import tqdm

from ffcgjax import atomic, migration
from ffcgjax.colgen.members import members_of
from ffcgjax.colgen.problem import Problem
from ffcgjax.errors import InputError
from ffcgjax.learning.archive import prefixed, read_archive, under, write_archive
from ffcgjax.learning.checkpoint import Checkpoint, checkpoint_path, load_checkpoint
from ffcgjax.learning.curriculum import Curriculum
from ffcgjax.learning.method import Method
from ffcgjax.learning.settings import Settings
from ffcgjax.learning.validation import Validation
from ffcgjax.spreadsheet import csv_lines

STATE_VERSION = 3
METRICS_VERSION = 2
SECONDS_BETWEEN_SAVES = 20.0
FINAL_TRIALS = 4
METRICS = (
    *("format_version", "episode", "instance", "iterations", "columns_added", "reward", "loss"),
    *("updates", "seconds", "validation_iterations", "validation_columns", "stop_offset"),
    "validation_pricing_calls",
)


def side_file(checkpoint: Path, ending: str) -> Path:
    """`model.npz` has `model.metrics.csv`, `model.curve.png` and `model.state.npz` beside it."""
    return checkpoint.with_name(f"{checkpoint.name.removesuffix('.npz')}.{ending}")


@contextmanager
def _locked(checkpoint: Path) -> Iterator[None]:
    """Keep a second run away from this checkpoint. The lock's file goes when the block ends."""
    path = side_file(checkpoint, "lock")
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, timeout=0))
        except Timeout:
            raise InputError("another training run is writing here", checkpoint) from None
        except (OSError, NotImplementedError):
            pass  # not every file system has locks, and a write will name an unwritable folder
        else:
            held.callback(_remove, path)  # while it is held, so that it is never another run's
        yield


def _remove(lock: Path) -> None:
    with suppress(OSError):  # Windows keeps an open file, and there filelock removes it
        lock.unlink()


class Trainer:
    """One run of training, which writes the checkpoint `out` and its side files."""

    def __init__(
        self, method: Method, curriculum: Curriculum, settings: Settings, out: Path, command: str
    ) -> None:
        self.curriculum = curriculum
        self.settings = settings
        self.out = checkpoint_path(out)
        self.metrics: list[dict[str, Any]] = []  # one line for each episode so far
        self._state_path = side_file(self.out, "state.npz")
        self._method = method
        self._command = command
        self._identity: dict[str, Any] = method.stored(settings) | {
            "instances": curriculum.fingerprint(),
            "content": curriculum.content_digest(settings.preset),
            "pricing": curriculum.pricing_digest(settings.preset),
        }

    def run(self, resume: bool = False, progress: bool = True) -> Checkpoint:
        """Train, or with `resume` continue from the last saved episode. The result is the same."""
        with _locked(self.out):
            if finished := self._prepare(resume):
                return finished
            checkpoint = self._train(progress)
            if self.out.exists():
                with atomic.replacing(side_file(self.out, "previous.npz")) as file:
                    file.write(self.out.read_bytes())
            checkpoint.save(self.out)
            self._state_path.unlink(missing_ok=True)
            return checkpoint

    def _train(self, progress: bool) -> Checkpoint:
        """Play the episodes that are left, with a validation and a saved state at intervals."""
        settings = self.settings
        episodes = self._method.episodes(settings, self.curriculum.training)
        checks = np.linspace(0, len(episodes), settings.validations + 1)[1:].round()
        saved = time.perf_counter()
        began = saved - (self.metrics[-1]["seconds"] if self.metrics else 0.0)
        with tqdm(
            desc=f"training {settings.method}",
            total=len(episodes),
            initial=len(self.metrics),
            unit="instance",
            disable=not progress,
            mininterval=0.1 if sys.stderr.isatty() else 10,
        ) as bar:
            validation = Validation(
                self.curriculum.validation,
                settings.preset,
                self._learner.observe,
                settings.steering,
            )
            while (done := len(self.metrics)) < len(episodes):
                lines = self._play(episodes, done, int(checks[checks > done][0]))
                validates = done + len(lines) in checks
                if validates:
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
            return self._best_checkpoint(validation)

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
        if rollouts == "auto":
            if self._method.suits_device(self.settings) and jax.default_backend() != "cpu":
                with suppress(InputError):
                    return self._choose_learner("device")
            rollouts = "host"
        settings = replace(self.settings, rollouts=rollouts)
        self._learner = self._method.learner(settings, self.curriculum.training)
        self._identity["rollouts"] = rollouts
        self._best_weights = self._learner.host_weights()
        self._best_score = math.inf
        return None

    def _play(self, problems: list[Problem], done: int, check: int) -> list[dict[str, Any]]:
        """Play as many instances as the learner takes at once, up to `check`. Returns metrics."""
        places = range(done, min(done + self._learner.slots, check))
        rates = [self._rate(place / len(problems)) for place in places]
        episodes = self._learner.play(problems[done : places.stop], rates)
        return [
            {"episode": place + 1, "instance": problems[place].name, **episode._asdict()}
            for place, episode in enumerate(episodes, done)
        ]

    def _rate(self, progress: float) -> float:
        """The learning rate, which falls to a twentieth along a cosine."""
        return self.settings.learning_rate * (0.05 + 0.475 * (1 + math.cos(math.pi * progress)))

    def _validate(self, validation: Validation) -> dict[str, float]:
        ratios = self._learner.validate(validation)
        if (score := self._learner.score(ratios)) <= self._best_score:
            self._best_weights = self._learner.host_weights()
            self._best_score = score
        return {
            "validation_iterations": ratios.iterations,
            "validation_columns": ratios.columns,
            "validation_pricing_calls": ratios.pricing_calls,
            **self._learner.calibrated(),
        }

    def _best_checkpoint(self, validation: Validation) -> Checkpoint:
        learner = self._learner
        learner.set_weights(self._best_weights)
        ratios = learner.validate(validation, FINAL_TRIALS)
        learner.review(ratios)
        training = {
            "command": self._command,
            "settings": self._identity,
            "episodes": len(self.metrics),
            "steps": learner.steps,
            "updates": learner.updates,
            "validation": ratios._asdict(),
        }
        return Checkpoint(
            problem=self.curriculum.kind,
            training=training,
            weights=self._best_weights,
            **self._method.checkpoint_fields(self.settings),
            **learner.calibrated(),
        )

    def _write_metrics(self) -> None:
        versioned = (line | {"format_version": METRICS_VERSION} for line in self.metrics)
        lines = [METRICS, *([line.get(name) for name in METRICS] for line in versioned)]
        atomic.write_text(side_file(self.out, "metrics.csv"), csv_lines(lines))

    def _save_state(self) -> None:
        values, arrays = self._learner.snapshot()
        header = {
            "settings": self._identity,
            "metrics": self.metrics,
            "best_badness": self._best_score,  # the format's name for it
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
            self.metrics = header["metrics"]
            self._best_score = header["best_badness"]
        except KeyError as error:
            raise InputError(f"the training state lacks {error}", self._state_path) from None
        self._best_weights = under("best", arrays)

    def _check_same_run(self, saved: dict[str, Any], path: Path) -> None:
        """Refuse a saved run whose settings or instances are not this one's."""
        now = self._identity
        saved, assumed = migration.training_identity(saved, now)
        if now["rollouts"] == "auto":  # a run goes on where it began
            now["rollouts"] = saved["rollouts"]
        differing = [name for name in now | saved if saved.get(name) != now.get(name)]
        probes = {
            "content": self.curriculum.content_digest,
            "pricing": self.curriculum.pricing_digest,
        }
        for name, digest in probes.items():
            if name in differing:
                differing.remove(name)
                if digest(now["preset"]) != now[name]:  # a random pricer tells nothing
                    assumed.add(name)
                elif "instances" not in differing:
                    differing.append("instances")
        has_own_digest = members_of(self.curriculum.training[0]).content_digest
        if "content" in assumed and not differing and not has_own_digest:
            cause = "only the rows and starting columns of its instances can be compared"
            warnings.warn(f"{path}: {cause}; assuming that these are the same", stacklevel=1)
        if differing:
            raise InputError(f"cannot resume: that run differs in {', '.join(differing)}", path)
