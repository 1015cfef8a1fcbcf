"""CSV whose text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)"
)
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[-=+@'#].*|[\t\r].*|[\d\s.,:/%$()-]+(e[-+]?\d+)?|true|false"
    rf"|(?=.*\d)[\d .,/-]*{_MONTH}[\d .,/-]*",
    re.IGNORECASE | re.DOTALL,
)
# Where semicolons or tabs part the cells, a new one starts after either, or after a line break.
_BREAK, _FORMULA = r"(?<=[;\t\r\n])", r"""(?=[ '"]*[-=+@])"""


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from interpreting what follows it."""
    cell = re.sub(_BREAK + _FORMULA, "'", cell)
    return f"'{cell}" if _NOT_TEXT.fullmatch(cell) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return re.sub(f"{_BREAK}'{_FORMULA}", "", cell.removeprefix("'"))


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    for row in rows:
        cells = (as_text(cell) if isinstance(cell, str) else cell for cell in row)
        csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().replace("\r\n", "\n")
