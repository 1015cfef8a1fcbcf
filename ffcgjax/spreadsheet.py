"""CSV whose text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[-=+@'#].*|[\t\r].*|[\d\s.,:/%$()-]+(e[-+]?\d+)?|true|false"
    r"|[\d -]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}[\d -]*",
    re.IGNORECASE | re.DOTALL,
)


def as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from interpreting the cell."""
    return f"'{cell}" if _NOT_TEXT.fullmatch(cell) else cell


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    for row in rows:
        cells = (as_text(cell) if isinstance(cell, str) else cell for cell in row)
        csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().replace("\r\n", "\n")
