"""What the reader tells about its choices, short however long the table is."""

from collections.abc import Iterable

from ffcgjax.errors import some_of
from ffcgjax.formats.sheets import Row
from ffcgjax.formats.text import quote

_SHOWN = 6


class Notes:
    def __init__(self) -> None:
        self._sentences: list[str] = []
        self._rows: dict[tuple[str, str], list[Row]] = {}

    def add(self, sentence: str) -> None:
        self._sentences.append(sentence)

    def lead(self, sentences: Iterable[str]) -> None:
        self._sentences[:0] = sentences

    def skip(self, row: Row, why: str) -> None:
        self._rows.setdefault(("Skipped", why), []).append(row)

    def doubt(self, row: Row, why: str) -> None:
        """A row that is read, and may not be meant to."""
        self._rows.setdefault(("Kept", why), []).append(row)

    def sentences(self) -> list[str]:
        about_rows = []
        for (verb, why), rows in self._rows.items():
            named = [_named(row) if n < _SHOWN else "" for n, row in enumerate(rows)]
            about_rows.append(f"{verb} {some_of(named, _SHOWN)}: {why}.")
        return list(dict.fromkeys([*self._sentences, *about_rows]))


def _named(row: Row) -> str:
    return f"line {row.number} ({quote(', '.join(filter(None, row.cells)))})"
