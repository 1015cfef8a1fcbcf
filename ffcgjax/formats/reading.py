"""Tells a file's format from its content and hands it to the right parser."""

import re
import warnings
from collections.abc import Mapping
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Literal

from ffcgjax.errors import InputError
from ffcgjax.formats import bpplib, sheets, solomon, vrplib
from ffcgjax.formats.cut_lists import tables
from ffcgjax.formats.cut_lists.headers import Table, find_table
from ffcgjax.formats.numerals import read_number
from ffcgjax.formats.text import Line, decode, quote, read_bytes, split_lines
from ffcgjax.problems.cutting_stock.cut_list import CutList
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.order import Length, exact
from ffcgjax.problems.vrptw.instance import VehicleRouting

_NO_HEADER = "a cut list needs a header with a length (or width, or size) and a quantity"


def read(
    path: str | PathLike[str],
    customers: int | None = None,
    *,
    rounding: str | None = None,
    vehicles: int | Literal["file"] | None = None,
    stock: Length | None = None,
    kerf: Length | None = None,
    encoding: str | None = None,
) -> CuttingStock | VehicleRouting:
    """Read a cut list, or a BPPLIB, Solomon or VRPLIB file, as a problem named after its stem.

    For routing: `customers` keeps the first so many. `rounding` is `truncate` (to one decimal),
    `nearest` or `none`, and overrides what the file states. `vehicles` limits the fleet: to a
    number, or with `"file"` to the file's own count.

    For cutting: `stock` is the length of a bar, which a cut list needs and a BPPLIB file states.
    `kerf` is lost between two pieces. Both are in the unit of the file's lengths. `encoding` names
    the code page of a file that is not Unicode; without it, Windows-1252 is assumed.

    Raises InputError, with the path, the line and the cause, for any file that cannot be used.
    """
    name = Path(path).stem
    bar = None if stock is None else _length(stock, "the stock length")
    blade = Fraction(0) if kerf is None else _length(kerf, "the kerf", may_be_zero=True)
    problem: CuttingStock
    try:
        data = read_bytes(Path(path))
        if sheets.is_workbook(data):
            problem = _cut_list(find_table(sheets.workbook_sheets(data)), bar, blade, name)
        else:
            text = decode(data, encoding)
            table = find_table(sheets.text_sheets(text))
            lines = [] if table and bar else split_lines(text)
            for form in (vrplib, solomon):
                if lines and form.recognises(lines):
                    _refuse({"stock": stock, "kerf": kerf}, "routing")
                    return form.parse(lines).instance(name, customers, rounding, vehicles)
            problem = _cutting_stock(lines, table, bar, blade, name)
            if table and not encoding and _looks_garbled(text, data):
                hint = "names seem to be in another code page; state it, as in --encoding cp1251"
                warnings.warn(f"{path}: {hint}", stacklevel=2)
        _refuse(
            {"customers": customers, "rounding": rounding, "vehicles": vehicles}, "cutting stock"
        )
        return problem
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None


def _cutting_stock(
    lines: list[Line], table: Table | None, stock: Fraction | None, kerf: Fraction, name: str
) -> CuttingStock:
    if table and stock:
        return _cut_list(table, stock, kerf, name)
    try:  # BPPLIB's titles and headings can look like a header
        if not any(line.is_numeric for line in lines):
            raise lines[0].error(
                f"not a BPPLIB, Solomon or VRPLIB file: it starts with {quote(lines[0].text)}"
                f" and has no line of numbers; {_NO_HEADER}"
            )
        instance = bpplib.parse(lines, name)
    except InputError as error:
        if table and not any(
            line.is_numeric for line in lines if line.number < table.header.number
        ):
            return _cut_list(table, stock, kerf, name)
        if stock is None or _NO_HEADER in error.cause:
            raise
        raise InputError(f"{_NO_HEADER}; as BPPLIB, {error.cause}", line=error.line) from None
    if stock is None and not kerf:
        return instance
    sizes = instance.widths.tolist(), instance.demands.tolist()
    return CutList(stock or instance.roll_length, *sizes, kerf=kerf, name=name)


def _cut_list(table: Table | None, stock: Fraction | None, kerf: Fraction, name: str) -> CutList:
    if table is None:
        raise InputError(_NO_HEADER, line=1)
    if stock is None:
        cause = "this is a cut list: give the length of a bar with --stock"
        raise InputError(cause, line=table.header.number)
    return tables.parse(table, stock, kerf, name)


def _looks_garbled(text: str, data: bytes) -> bool:
    """Western words seldom have three accents in a row; other scripts read as them always do."""
    run = re.search(r"[^\x00-\x7f]{3}", text)
    return bool(run and run[0].encode() not in data and b"\0" not in data)


def _length(given: Length, what: str, may_be_zero: bool = False) -> Fraction:
    """Text may have a decimal comma or be a fraction. A lone point is a decimal point."""
    if isinstance(given, str):
        given = read_number(given.strip(), what, set() if "," in given else {"."}, 10**99)
    return exact(given, what, may_be_zero)


def _refuse(options: Mapping[str, object], kind: str) -> None:
    for option, value in options.items():
        if value is not None:
            raise InputError(f"the option '{option}' does not apply to a {kind} file")
