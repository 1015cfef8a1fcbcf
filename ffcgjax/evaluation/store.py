"""An evaluation's folder: `results.csv`, `histories.jsonl` and `run.json`."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ffcgjax import atomic, migration
from ffcgjax.errors import InputError
from ffcgjax.evaluation.environment import environment
from ffcgjax.evaluation.jobs import Record
from ffcgjax.evaluation.rows import FIELDS, Row
from ffcgjax.evaluation.settings import differences
from ffcgjax.spreadsheet import csv_lines, from_text

FORMAT_VERSION = 2


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second evaluation out of the folder, which is made if need be."""
    if folder.is_file():
        raise InputError("an evaluation needs a folder, and this is a file", folder)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / ".lock", timeout=0))
        except Timeout:
            raise InputError("another evaluation is writing here", folder) from None
        except (OSError, NotImplementedError):  # not every file system has locks
            pass
        yield


class Folder:
    """An evaluation's folder, open for new rows. Those of earlier runs with these settings stay.

    Args:
        path: the folder, which the caller has locked.
        settings: all that decides a row.
        execution: how this run works, for the record.

    Attributes:
        rows: all that the folder holds.
        releases: those that made the earlier runs.
        legacy: what still holds here because of an old release's rows.

    Raises:
        InputError: if the folder holds foreign files, or results of other settings.
    """

    def __init__(
        self, path: Path, settings: Mapping[str, Any], execution: Mapping[str, Any]
    ) -> None:
        self._results = path / "results.csv"
        self._histories = path / "histories.jsonl"
        self._record = path / "run.json"
        self._settings = dict(settings)
        self._runs: list[dict[str, Any]] = []
        self._columns = list(FIELDS)  # an old file keeps its own, until it gains a row
        self.rows: list[Row] = []
        if self._results.exists():
            self._columns, self.rows = _read_table(self._results)
        self.releases: set[str] = set()
        self.legacy = migration.Legacy()
        if self._record.exists():
            self._resume()
        elif self._results.exists():
            raise InputError("will not overwrite results that have no run.json", self._results)
        self._runs.append({**execution, **environment()})
        self._write_record()
        self._write_results()
        self._places = {_place(row): row for row in self.rows}
        self._done = {row["fingerprint"] for row in self.rows if row["status"] != "error"}

    def has(self, row: Row) -> bool:
        """Return whether this content was solved by this selector. Errors are tried again."""
        return row["fingerprint"] in self._done

    def adopts(self, source_digest: str, digest: str, label: str) -> bool:
        """Return whether rows known only by a selector's source count for these weights."""
        is_undecided = source_digest not in self.legacy.adopted
        is_adopted = self.legacy.adopts(source_digest, digest, label)
        if is_undecided:
            self._write_record()
        return is_adopted

    def add(self, record: Record) -> None:
        """Append a row. It replaces an earlier one of the same file and selector."""
        row = dict.fromkeys(FIELDS) | record.row
        earlier = self._places.get(_place(row))
        if record.history is not None:
            line = json.dumps({"fingerprint": row["fingerprint"], **record.history})
            _append(self._histories, f"\n{line}")  # a line torn by a kill never swallows the next
        self.rows.append(row)
        self._places[_place(row)] = row
        if earlier is not None:
            self.rows.remove(earlier)
            self._done.discard(earlier["fingerprint"])
        if earlier is None and self._columns == list(FIELDS):
            _append(self._results, csv_lines([row.values()]))
        else:
            self._columns = list(FIELDS)
            self._write_results()

    def _resume(self) -> None:
        """Take over the record of the earlier runs, if their rows and this run's may be mixed."""
        try:
            record = json.loads(self._record.read_bytes())
            if record["format_version"] > FORMAT_VERSION:
                raise InputError("a newer release wrote this; upgrade ffcgjax", self._record)
            record = migration.evaluation_record(record, self.rows, self._settings)
            legacy = migration.Legacy(**record["legacy"])
            self._runs = list(record["runs"])
            self.releases = {run["versions"]["ffcgjax"] for run in self._runs}
        except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, AttributeError):
            raise InputError("not the record of an ffcgjax evaluation", self._record) from None
        differing = differences(record["settings"], self._settings)
        if not differing:
            self.legacy = legacy
        elif all(row["status"] == "error" for row in self.rows):  # so nothing gets mixed
            self._runs = [{"settings": record["settings"], **run} for run in self._runs]
        else:
            cause = f"these results differ in {', '.join(differing)}; choose another folder"
            raise InputError(cause, self._record)

    def _write_record(self) -> None:
        record = {
            "format_version": FORMAT_VERSION,
            "settings": self._settings,
            "runs": self._runs,
            "legacy": asdict(self.legacy),
        }
        atomic.write_text(self._record, json.dumps(record, indent=1) + "\n")

    def _write_results(self) -> None:
        lines = ([row[name] for name in self._columns] for row in self.rows)
        atomic.write_text(self._results, csv_lines([self._columns, *lines]))


def read_results(path: Path) -> list[Row]:
    """Return the rows of a `results.csv`, without a last line that a kill cut short."""
    return _read_table(path)[1]


def _read_table(path: Path) -> tuple[list[str], list[Row]]:
    """Return the columns and the rows of a `results.csv`. What it has no column for is None."""
    text = path.read_text("utf-8-sig", "replace")
    reader = csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))
    rows = []
    columns = next(reader, list(FIELDS))
    if columns not in (list(FIELDS), migration.first_result_columns(list(FIELDS))):
        raise InputError("the heading is not that of an ffcgjax evaluation", path, 1)
    for cells in filter(None, reader):
        try:
            pairs = zip(columns, cells, strict=True)
            given = {name: FIELDS[name](from_text(cell)) for name, cell in pairs if cell}
            rows.append(dict.fromkeys(FIELDS) | given)
        except ValueError:
            raise InputError("this row is damaged; delete it", path, reader.line_num) from None
    return columns, rows


def read_histories(folder: Path) -> dict[str, dict[str, list[Any]]]:
    """Return, by each row's fingerprint, `objective` and `columns_added` at each master solve."""
    lines = (folder / "histories.jsonl").read_text().splitlines()
    whole = (json.loads(line) for line in lines if line.endswith("}"))
    return {history.pop("fingerprint"): history for history in whole}


def _place(row: Row) -> tuple[str, str]:
    return row["file"], row["selector"]


def _append(path: Path, text: str) -> None:
    with path.open("ab") as file:
        file.write(text.encode(errors="backslashreplace"))
