"""Tables as rows of text cells, from CSV, TSV and xlsx files."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from ffcgjax.errors import InputError

MAX_ROWS, MAX_COLUMNS = 100_000, 256
MAX_UNPACKED_BYTES = 128 * 2**20
DELIMITERS = "\t;,| "
UNCOMPUTED = "a formula with no saved value"
_INVISIBLE = dict.fromkeys(map(ord, "\x1a\ufeff\u200b"))


class Row(NamedTuple):
    number: int
    cells: list[str]  # stripped, without the empty ones at the end

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Number(str):
    """A workbook's numeric cell: its point can only be a decimal point."""


class Sheet(NamedTuple):
    rows: Iterator[Row]  # those that are not empty
    delimiter: str = ""
    title: str = ""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\3\4") and b"xl/workbook.xml" in data


def text_sheets(text: str) -> list[Sheet]:
    """The text as each delimiter would part it."""
    return [Sheet(_text_rows(text, delimiter), delimiter) for delimiter in DELIMITERS]


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader, number = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > number and delimiter != " " and _swallows(cells, delimiter):
                raise InputError(
                    "a quotation mark opens here and swallows the next rows", line=number
                )
            if row := _row(number, cells):
                yield row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot part this row into cells: {error}", line=number) from None


def _swallows(cells: list[str], delimiter: str) -> bool:
    """Whether a later line of some cell has as many cells as this row."""
    later = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in later)


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > 100_000:
            raise csv.Error("it is longer than 100,000 characters")
        yield text[start:end]
        start = end


def _row(number: int, cells: list[str]) -> Row | None:
    if number > MAX_ROWS and any(cells):
        raise InputError(f"the table has more than the limit of {MAX_ROWS:,} rows", line=number)
    cells = [c if isinstance(c, Number) else c.translate(_INVISIBLE).strip() for c in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells) if cells else None


def workbook_sheets(data: bytes) -> list[Sheet]:
    """The visible worksheets. A formula gives the value that was saved with it."""
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                raise InputError(f"the workbook unpacks to more than the limit of {limit} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag).worksheets
                for flag in (True, False)
            )
    except InputError:
        raise
    except Exception as error:  # damage surfaces as a dozen types from zipfile, XML and openpyxl
        raise InputError(f"the workbook is corrupt ({type(error).__name__})") from error
    return [
        Sheet(_workbook_rows(sheet, twin), title=sheet.title)
        for sheet, twin in zip(values, formulas, strict=True)
        if sheet.sheet_state == "visible"
    ]


def _workbook_rows(sheet: Any, with_formulas: Any) -> Iterator[Row]:
    for each in (sheet, with_formulas):
        each.reset_dimensions()  # some writers state them wrongly
    source = zip(sheet.iter_rows(), with_formulas.iter_rows(), strict=True)
    for number in range(1, 2**20 + 1):
        try:
            with warnings.catch_warnings(action="ignore"):
                cells = next(source, None)
        except Exception as error:
            raise InputError(f"the workbook is corrupt ({type(error).__name__})") from error
        if cells is None:
            return
        if row := _row(number, list(map(_cell, cells[0][:MAX_COLUMNS], cells[1]))):
            yield row


def _cell(saved: Any, typed: Any) -> str:
    value = saved.value
    if value is None and typed.data_type == "f" and saved.data_type == "n":
        return UNCOMPUTED  # a script wrote the workbook, and no spreadsheet has saved it since
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A spreadsheet shows 15 digits, and those are what was typed.
    return Number(f"{Decimal(f'{Decimal(value):.15g}').normalize():f}")
