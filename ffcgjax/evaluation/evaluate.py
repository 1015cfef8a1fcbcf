"""Every selector on every instance, row by row."""

import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ffcgjax import __version__, atomic
from ffcgjax.colgen.members import check_has_device_form
from ffcgjax.colgen.options import (
    DEFAULT_BATCH,
    MAX_BATCH,
    Options,
    check_choice,
    check_count,
)
from ffcgjax.errors import InputError, RunError
from ffcgjax.evaluation import gpu_memory, tables
from ffcgjax.evaluation.entries import Entry, Prepared
from ffcgjax.evaluation.instances import Instance, instances
from ffcgjax.evaluation.jobs import Job, Record, failed
from ffcgjax.evaluation.rows import Row
from ffcgjax.evaluation.settings import settings_of
from ffcgjax.evaluation.store import Folder, locked
from ffcgjax.evaluation.summary import disagreements, summarise
from ffcgjax.evaluation.workers import spread
from ffcgjax.registry import ENGINES

BATCHES_PER_JOB = 8
"""Enough for refilling to hide the last, half-empty rounds; few enough to bound memory."""


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of it alters an optimum, so a resumed run may change it."""

    engine: str = "auto"
    batch: int | None = None
    device: str | None = None
    workers: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_choice("engine", self.engine, ENGINES)
        check_count("the workers", self.workers, 1, 256)
        if self.batch is not None:
            check_count("the batch", self.batch, 1, MAX_BATCH)


@dataclass
class Evaluation:
    """A comparison of selectors, whose rows are kept in the folder `out`."""

    entries: Sequence[Entry]
    options: Options
    out: Path
    execution: Execution = field(default_factory=Execution)
    reading: dict[str, Any] = field(default_factory=dict)  # the options of `read`

    def run(self, sources: Sequence[Any]) -> list[Row]:
        """Solve what `out` lacks, write the summaries, and return this request's rows.

        A source is the path of a file, or a problem.
        """
        if self.execution.device or self.options.master == "jax":
            self.execution = replace(self.execution, batch=self.execution.batch or DEFAULT_BATCH)
        execution = self.execution
        if not execution.scheduler:
            self._check_device()
        with locked(self.out):
            settings = settings_of(self.options, self.reading)
            folder = Folder(self.out, settings, asdict(execution))
            rows = self._fill(folder, sources)
            self._write_summaries(rows)
        _check_rows(rows)
        return rows

    def _check_device(self) -> None:
        """Refuse a device that cannot serve. JAX starts only if one is named, or may be a TPU."""
        device, workers, options = self.execution.device, self.execution.workers, self.options
        is_priced = bool(self.execution.batch) or options.pricer == "jax"
        uses_jax = is_priced or any(
            entry.uses_jax(options.preset, self.execution.engine) for entry in self.entries
        )
        may_refuse = uses_jax and (workers > 1 or options.precision == "float64")
        platform = (device or "").partition(":")[0]
        if (device and (platform != "tpu" or workers == 1)) or (
            not device and may_refuse and ("jax" in sys.modules or find_spec("libtpu"))
        ):
            with gpu_memory.shared_with(workers) if workers > 1 else nullcontext():
                from ffcgjax.colgen.devices import Placement  # starts JAX

                platform = Placement.on(device, 1).platform
        if platform == "tpu" and workers > 1:
            raise InputError("a TPU serves one process; use --batch in place of --workers")
        if is_priced:
            options.check_platform(platform)

    def _fill(self, folder: Folder, sources: Sequence[Any]) -> list[Row]:
        """Solve what the folder lacks, and return a row for each source and selector."""
        self._wanted: list[Row] = []  # what identifies each of those rows
        self._modules: set[Any] = set()  # the user's, which travel to a cluster
        self._reused = 0
        had_rows = bool(folder.rows)
        if others := sorted(folder.releases - {__version__}):
            print(
                f"warning: rows of release {', '.join(others)} are kept; "
                "to compare like with like, use a new folder",
                file=sys.stderr,
            )
        folder.legacy.warn_about([entry.label for entry in self.entries])
        with tqdm(
            desc="evaluating",
            total=len(sources) * len(self.entries),
            unit="solve",
            mininterval=0.1 if sys.stderr.isatty() else 10,
        ) as bar:

            def keep(record: Record | None) -> None:
                if record is not None:
                    folder.add(record)
                bar.update()

            for record in self._records(self._jobs(sources, folder, keep)):
                keep(record)
        stored = {row["fingerprint"]: row for row in folder.rows}
        # A CSV file does not give every name back as it was, such as an empty one.
        rows = [stored[wanted["fingerprint"]] | wanted for wanted in self._wanted]
        if had_rows:
            print(f"reused {self._reused} of {len(rows)} rows", file=sys.stderr)
        return rows

    def _write_summaries(self, rows: Sequence[Row]) -> None:
        lines = summarise(rows, [entry.label for entry in self.entries])
        atomic.write_text(self.out / "summary.md", tables.markdown(lines))
        atomic.write_text(self.out / "summary.tex", tables.latex(lines))

    def _records(self, jobs: Iterator[Job]) -> Iterator[Record]:
        workers, scheduler = self.execution.workers, self.execution.scheduler
        if workers == 1 and scheduler is None:
            for job in jobs:
                yield from job.records()
            return
        for _, records in spread(jobs, workers, scheduler, self._modules):
            yield from records

    def _jobs(
        self, sources: Sequence[Any], folder: Folder, keep: Callable[[Record | None], None]
    ) -> Iterator[Job]:
        """Yield the solves that the folder lacks, and pass every other row to `keep`.

        Selectors alternate on each instance, so a machine's drift hits them all alike.
        """
        batch, device = self.execution.batch, self.execution.device
        filling: dict[tuple[str, str], Job] = {}
        for instance in instances(sources, self.reading):
            problem = instance.problem
            # All before any solve, which may change an object that several entries share.
            ready = [self._prepared(entry, problem, folder) for entry in self.entries]
            for entry, prepared in zip(self.entries, ready, strict=True):
                if isinstance(prepared, InputError):
                    row = _row(instance, entry, "")
                    self._wanted.append(row)
                    keep(failed(row, prepared))
                    continue
                row = _row_in(folder, instance, entry, prepared)
                self._wanted.append(row)
                if folder.has(row):
                    self._reused += 1
                    keep(None)
                    continue
                self._modules.update(
                    filter(None, [entry.module, *entry.modules, *instance.modules])
                )
                key = entry.label, problem.kind
                job = filling.setdefault(
                    key, Job(prepared.selector, self.options, [], batch, device, prepared.steering)
                )
                job.tasks.append((row, problem))
                if not batch or len(job.tasks) == batch * BATCHES_PER_JOB:
                    yield filling.pop(key)
        yield from filling.values()

    def _prepared(self, entry: Entry, problem: Any, folder: Folder) -> Prepared | InputError:
        """Return what solves this problem for the entry, or the reason why nothing can."""
        if isinstance(problem, InputError):
            return problem
        try:
            if self.options.master == "jax":
                check_has_device_form([problem])
            engine = self.execution.engine
            return entry.prepare(problem.kind, self.options.preset, engine, folder.legacy)
        except InputError as error:
            return error


def _check_rows(rows: Sequence[Row]) -> None:
    """Raise if selectors disagree on an optimum or every solve failed, and warn of any failure."""
    if found := disagreements(rows):
        raise RunError(f"selectors disagree on {len(found)} optima, as in {found[0]}")
    if errors := [row["error"] for row in rows if row["status"] == "error"]:
        if len(errors) == len(rows):
            raise RunError(f"every row holds an error, as in {errors[0]}")
        print(f"warning: {len(errors)} rows hold errors, as in {errors[0]}", file=sys.stderr)


def _row_in(folder: Folder, instance: Instance, entry: Entry, prepared: Prepared) -> Row:
    """Return what identifies a solve's row in this folder, whether or not it is there yet."""
    if prepared.source_digest:
        row = _row(instance, entry, prepared.source_digest)
        if folder.has(row) and folder.adopts(prepared.source_digest, prepared.digest, entry.label):
            return row
    return _row(instance, entry, prepared.digest)


def _row(instance: Instance, entry: Entry, digest: str) -> Row:
    texts = instance.name, entry.label, instance.set, instance.file
    storable = [text.encode(errors="backslashreplace").decode() for text in texts]
    everything = ascii([*storable, instance.content + digest]).encode()
    fingerprint = "h" + hashlib.sha256(everything).hexdigest()[:15]
    keys = "instance", "selector", "set", "file", "fingerprint"
    return dict(zip(keys, [*storable, fingerprint], strict=True))
