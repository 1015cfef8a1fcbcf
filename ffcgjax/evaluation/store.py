"""An evaluation's folder: `results.csv`, `histories.jsonl` and `run.json`."""

import csv
import io
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ffcgjax import atomic
from ffcgjax.errors import InputError
from ffcgjax.evaluation.environment import environment
from ffcgjax.evaluation.jobs import Record, Row
from ffcgjax.evaluation.stored_settings import differences, has_floor
from ffcgjax.spreadsheet import csv_lines, from_text

FORMAT_VERSION = 1
_PHASES = "master", "pricing", "selection", "compile"
FIELDS: dict[str, type] = {
    **{"instance": str, "selector": str, "status": str, "objective": float},
    **{"iterations": int, "columns_added": int, "seconds": float, "lower_bound": float},
    **{f"{phase}_seconds": float for phase in _PHASES},
    **{"set": str, "file": str, "error": str, "fingerprint": str},
}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps a second run out of the folder, where the system has such locks."""
    if folder.is_file():
        raise InputError("an evaluation needs a folder, and this is a file", folder)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another evaluation is writing here", folder) from None
        except (ImportError, OSError):
            pass
        yield


class Store:
    """Opens a folder for new rows, keeping those that an earlier run with these settings wrote."""

    def __init__(self, folder: Path, settings: Mapping[str, Any], how: Mapping[str, Any]) -> None:
        self.results, self._histories = folder / "results.csv", folder / "histories.jsonl"
        self.rows: list[Row] = read_results(self.results) if self.results.exists() else []
        self.releases: set[str] = set()  # of the earlier runs
        saved, runs = self._earlier(folder / "run.json", settings)
        self._runs, self._settings = [*runs, {**how, **environment()}], {**saved, **settings}
        self._settings["ffcg_floor"] = self.has_floor = has_floor(saved, self.rows)
        self._write_record()
        self._rewrite()
        self._places = {_place(row): row for row in self.rows}
        self._done = {row["fingerprint"] for row in self.rows if row["status"] != "error"}

    def has(self, row: Row) -> bool:
        """Whether this content was solved by this selector. Errors are tried again."""
        return row["fingerprint"] in self._done

    def adopts(self, of_source: str, digest: str, label: str) -> bool:
        """Whether rows known only by a selector's source count for these weights.

        They do for the first weights that meet them, and never for others.
        """
        for run in self._runs:
            if of_source in run.get("adopted", {}):
                return bool(run["adopted"][of_source] == digest)
        self._runs[-1].setdefault("adopted", {})[of_source] = digest
        self._write_record()
        cause = f"an earlier release did not record the weights of {label}"
        print(f"warning: {cause}; assuming that they are today's", file=sys.stderr)
        return True

    def add(self, record: Record) -> None:
        """Append a row. It replaces an earlier one of the same file and selector."""
        row, earlier = dict.fromkeys(FIELDS) | record.row, self._places.get(_place(record.row))
        if record.history is not None:
            line = json.dumps({"fingerprint": row["fingerprint"], **record.history})
            _append(self._histories, f"\n{line}")  # a line torn by a kill never swallows the next
        self.rows.append(row)
        self._places[_place(row)] = row
        if earlier is None:
            _append(self.results, csv_lines([row.values()]))
        else:
            self.rows.remove(earlier)
            self._done.discard(earlier["fingerprint"])
            self._rewrite()

    def _write_record(self) -> None:
        record = {"format_version": FORMAT_VERSION, "settings": self._settings, "runs": self._runs}
        atomic.write_text(self.results.with_name("run.json"), json.dumps(record, indent=1) + "\n")

    def _rewrite(self) -> None:
        atomic.write_text(self.results, csv_lines([FIELDS, *(row.values() for row in self.rows)]))

    def _earlier(self, path: Path, settings: Mapping[str, Any]) -> tuple[dict[str, Any], list[Any]]:
        """The stored settings, if they still hold, and the record of each run."""
        if not path.exists():
            if self.results.exists():
                raise InputError("will not overwrite results that have no run.json", self.results)
            return {}, []
        try:
            record = json.loads(path.read_bytes())
            if record["format_version"] > FORMAT_VERSION:
                raise InputError("a newer release wrote this; upgrade ffcgjax", path)
            saved, runs = dict(record["settings"]), list(record["runs"])
            self.releases = {run["versions"]["ffcgjax"] for run in runs}
        except (json.JSONDecodeError, UnicodeError, LookupError, TypeError):
            raise InputError("not the record of an ffcgjax evaluation", path) from None
        if not (differing := differences(saved, settings, self.releases)):
            return saved, runs
        if any(row["status"] != "error" for row in self.rows):
            cause = f"these results differ in {', '.join(differing)}; choose another folder"
            raise InputError(cause, path)
        return {}, [{"settings": saved, **run} for run in runs]


def read_results(path: Path) -> list[Row]:
    """The whole rows; a last line that a kill cut short is left out."""
    text = path.read_text("utf-8-sig", "replace")
    reader, rows = csv.reader(io.StringIO(text[: text.rfind("\n") + 1])), []
    if next(reader, list(FIELDS)) != list(FIELDS):
        raise InputError("the heading is not that of an ffcgjax evaluation", path, 1)
    for cells in filter(None, reader):
        try:
            pairs = zip(FIELDS.items(), cells, strict=True)
            rows.append({k: kind(from_text(c)) if c else None for (k, kind), c in pairs})
        except ValueError:
            raise InputError("this row is damaged; delete it", path, reader.line_num) from None
    return rows


def read_histories(folder: Path) -> dict[str, dict[str, list[Any]]]:
    """By fingerprint: `objective` and `columns_added` at each master solve."""
    lines = (folder / "histories.jsonl").read_text().splitlines()
    whole = (json.loads(line) for line in lines if line.endswith("}"))
    return {history.pop("fingerprint"): history for history in whole}


def _place(row: Row) -> tuple[str, str]:
    return row["file"], row["selector"]


def _append(path: Path, text: str) -> None:
    with path.open("ab") as file:
        file.write(text.encode(errors="backslashreplace"))
