"""Every selector on every file, row by row."""

import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ffcgjax import __version__, atomic
from ffcgjax.colgen.options import Options
from ffcgjax.errors import InputError, RunError
from ffcgjax.evaluation import tables
from ffcgjax.evaluation.entries import Entry
from ffcgjax.evaluation.jobs import Job, Record, Row, failed
from ffcgjax.evaluation.store import Store, locked
from ffcgjax.evaluation.stored_settings import settings_of
from ffcgjax.evaluation.summary import disagreements, summarise
from ffcgjax.evaluation.workers import spread
from ffcgjax.formats.reading import read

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


@dataclass
class Evaluation:
    entries: Sequence[Entry]
    options: Options
    out: Path
    execution: Execution = field(default_factory=Execution)
    reading: dict[str, Any] = field(default_factory=dict)  # the options of `read`

    def run(self, files: Sequence[Path]) -> list[Row]:
        """Solve what `out` lacks, write the summaries, and return this request's rows."""
        execution = self.execution
        if execution.device and not execution.scheduler:
            if execution.device.startswith("tpu") and execution.workers > 1:
                raise InputError("a TPU serves one process; use --batch in place of --workers")
            from ffcgjax.colgen.devices import find_devices  # starts JAX

            find_devices(execution.device)
        with locked(self.out):
            settings = settings_of(self.options, self.reading)
            return self._fill(Store(self.out, settings, asdict(execution)), files)

    def _fill(self, store: Store, files: Sequence[Path]) -> list[Row]:
        self._wanted: set[str] = set()
        self._sets = _set_names(files)
        if others := sorted(store.releases - {__version__}):
            print(
                f"warning: rows of release {', '.join(others)} are kept; "
                "to compare like with like, use a new folder",
                file=sys.stderr,
            )
        with tqdm(
            desc="evaluating",
            total=len(files) * len(self.entries),
            unit="solve",
            mininterval=0.1 if sys.stderr.isatty() else 10,
        ) as bar:

            def keep(record: Record | None) -> None:
                if record is not None:
                    store.add(record)
                bar.update()

            for record in self._records(self._jobs(files, store, keep)):
                keep(record)
        rows = [row for row in store.rows if row["fingerprint"] in self._wanted]
        lines = summarise(rows, [entry.label for entry in self.entries])
        atomic.write_text(self.out / "summary.md", tables.markdown(lines))
        atomic.write_text(self.out / "summary.tex", tables.latex(lines))
        if found := disagreements(rows):
            raise RunError(f"selectors disagree on {len(found)} optima, as in {found[0]}")
        return rows

    def _records(self, jobs: Iterator[Job]) -> Iterator[Record]:
        workers, scheduler = self.execution.workers, self.execution.scheduler
        if workers == 1 and scheduler is None:
            for job in jobs:
                yield from job.records()
            return
        modules = [entry.module for entry in self.entries if entry.module]
        for _, records in spread(jobs, workers, scheduler, modules):
            yield from records

    def _jobs(
        self, files: Sequence[Path], store: Store, keep: Callable[[Record | None], None]
    ) -> Iterator[Job]:
        """Selectors alternate on each file, so a machine's drift hits them all alike."""
        batch, device = self.execution.batch, self.execution.device
        filling: dict[tuple[str, str], Job] = {}
        for file in files:
            problem: Any
            try:
                problem = read(file, **self.reading)
                content = hashlib.sha256(file.read_bytes()).hexdigest()
            except InputError as error:
                problem, content = error, "unread"
            for entry in self.entries:
                try:
                    if isinstance(problem, InputError):
                        raise problem
                    preset, engine = self.options.preset, self.execution.engine
                    selector, digest = entry.prepare(problem.kind, preset, engine)
                except InputError as error:
                    keep(failed(self._row(file, entry, content), error))
                    continue
                row = self._row(file, entry, content + digest)
                if store.has(row):
                    keep(None)
                    continue
                key = entry.label, problem.kind
                job = filling.setdefault(key, Job(selector, self.options, [], batch, device))
                job.tasks.append((row, problem))
                if not batch or len(job.tasks) == batch * BATCHES_PER_JOB:
                    yield filling.pop(key)
        yield from filling.values()

    def _row(self, file: Path, entry: Entry, digests: str) -> Row:
        """A file goes by its set and name, so that moving the instances keeps their rows."""
        name = self._sets[file.absolute().parent]
        texts = file.stem, entry.label, name, f"{name}/{file.name}"
        storable = [text.encode(errors="backslashreplace").decode() for text in texts]
        fingerprint = "h" + hashlib.sha256(ascii([*storable, digests]).encode()).hexdigest()[:15]
        self._wanted.add(fingerprint)
        keys = "instance", "selector", "set", "file", "fingerprint"
        return dict(zip(keys, [*storable, fingerprint], strict=True))


def _set_names(files: Sequence[Path]) -> dict[Path, str]:
    """For each folder, the shortest end of its path that no other folder shares."""
    paths = {folder: folder.resolve().parts for folder in {f.absolute().parent for f in files}}
    names = {}
    for folder, parts in paths.items():
        others, length = set(paths.values()) - {parts}, 1
        while any(other[-length:] == parts[-length:] for other in others):
            length += 1
        names[folder] = "/".join(parts[-length:])
    return names
