"""The rows of a cut list as pieces. What may be a piece is read or refused, and never dropped."""

import re
from fractions import Fraction
from typing import NamedTuple

from ffcgjax.errors import InputError
from ffcgjax.formats.cut_lists.headers import (
    MAY_BE_A_ROW_NUMBER,
    UNITS,
    Table,
    columns,
    the_column,
)
from ffcgjax.formats.numerals import decimal_marks, read_number, readings
from ffcgjax.formats.sheets import UNCOMPUTED, Row
from ffcgjax.formats.text import quote
from ffcgjax.problems.cutting_stock.cut_list import CutList
from ffcgjax.problems.cutting_stock.instance import MAX_DEMAND
from ffcgjax.problems.cutting_stock.order import MAX_LENGTH, exact, plain

_UNIT_NAMES = {
    "inch": "in",
    "inches": "in",
    '"': "in",
    "″": "in",
    "feet": "ft",
    "'": "ft",
    "′": "ft",
}
_UNIT_AFTER = re.compile(rf"(?<=[\d\s¼-¾⅛-⅞])({UNITS})\.?$", re.IGNORECASE)
_COUNTER = re.compile(r"(?<=[\d\s])(x|×|pcs?|pieces?|ea|off|stk)\.?$|^[x×](?=\s?\d)", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub[- ]?)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_NOT_A_NOTE = re.compile(rf"#N/A|#[A-Z/0]{{3,5}}[!?]|{UNCOMPUTED}")

Piece = tuple[Fraction, int, str]  # length, quantity and name


class _Layout(NamedTuple):
    length: int
    quantity: int | None
    name: int | None

    def size(self, row: Row) -> str:
        return _bare(_UNIT_AFTER, row.at(self.length))

    def number(self, row: Row) -> str:
        return "1" if self.quantity is None else _bare(_COUNTER, row.at(self.quantity))


def parse(table: Table, stock: Fraction, kerf: Fraction, name: str) -> CutList:
    header = table.header
    length, label = the_column(header, "length"), next(iter(columns(header, "name")), None)
    assert length is not None
    layout = _Layout(length, the_column(header, "quantity"), label)
    rows = _without_notes(table, layout)
    layout = _with_quantity_settled(header, rows, layout)
    _check_shape(table, rows, layout)
    _check_units(header, rows, layout)

    marks = decimal_marks(cell for row in rows for cell in (layout.size(row), layout.number(row)))
    marks = marks or ({"."} if table.delimiter == "," else set())
    pieces: list[Piece] = []
    section = 0  # where the pieces since the last total begin
    for row in rows:
        try:
            if _is_total(row, layout, pieces, section, row is rows[-1]):
                section = len(pieces)
            elif piece := _piece(row, layout, marks, stock):
                pieces.append(piece)
        except InputError as error:
            raise InputError(error.cause, line=row.number) from None
    if not pieces:
        raise InputError("no piece follows the header", line=header.number)
    lengths, quantities, names = zip(*pieces, strict=True)
    return CutList(stock, lengths, quantities, kerf=kerf, names=names, name=name)


def _piece(row: Row, layout: _Layout, marks: set[str], stock: Fraction) -> Piece | None:
    """None for a length that is neither wanted nor possible."""
    size = read_number(layout.size(row), "the length", marks, stock)
    count = read_number(layout.number(row), "the quantity", marks, MAX_LENGTH)
    if count.denominator != 1 or not 0 <= count <= MAX_DEMAND:
        cause = f"the quantity must be a whole number from 0 to {MAX_DEMAND:,}"
        raise InputError(f"{cause}, not {quote(layout.number(row))}")
    if not count and not 0 < size <= stock:
        return None
    if exact(size, "the length") > stock:
        raise InputError(f"the length {plain(size)} is above the stock's {plain(stock)}")
    return size, int(count), " ".join(row.at(layout.name).split())


def _is_total(row: Row, layout: _Layout, pieces: list[Piece], section: int, is_last: bool) -> bool:
    """A piece may be named Total, and a total may have no name, so the sums decide."""
    is_labelled = any(_TOTAL.match(cell) for cell in row.cells)
    is_unnamed = is_last and len(pieces) > 1 and not row.at(layout.name)
    is_unnamed &= layout.quantity is not None  # a length alone may be the others' sum by chance
    if not is_labelled and not (is_unnamed and all(name for _, _, name in pieces)):
        return False
    sizes, counts = (
        set(readings(cell).values()) for cell in (layout.size(row), layout.number(row))
    )
    if not sizes:
        return is_labelled
    for above in filter(None, (pieces, pieces[section:])):
        sums = {sum(size for size, _, _ in above), sum(size * n for size, n, _ in above)}
        has_count = layout.quantity is not None and sum(n for _, n, _ in above) in counts
        if sizes & sums and (has_count or not counts or layout.quantity is None):
            return True
        if has_count and is_labelled and len(above) > 1:
            raise InputError("this may be a total or a piece; remove it, or rename it")
    return False


def _without_notes(table: Table, layout: _Layout) -> list[Row]:
    rows, follows_a_note = list[Row](), False
    for row in table.rest:
        if row.cells == table.header.cells:
            if follows_a_note and rows:
                cause = "a second table starts here; keep the pieces alone, under one header"
                raise InputError(cause, line=row.number)
        elif not (follows_a_note := _is_note(row, layout)):
            rows.append(row)
    return rows


def _is_note(row: Row, layout: _Layout) -> bool:
    """A comment, a section's title, a rule or a row of units."""
    size, count = row.at(layout.length), row.at(layout.quantity)
    if readings(layout.size(row)) or _NOT_A_NOTE.fullmatch(size):
        return False
    if len(row.cells) == 1 and layout.quantity is not None:
        return not re.match(r"[-+.,]?\d", size)
    if re.search(r"\d", size + count):
        return False
    is_rule_or_unit = re.fullmatch(rf":?[-=]{{3,}}:?|[(\[]?({UNITS})[)\]]?", size, re.I)
    if is_rule_or_unit or row.cells[0].startswith("#") or ": " in row.cells[0]:
        return True
    if layout.quantity is not None:
        return not count
    return not size or len(row.cells[0].split()) > 2


def _with_quantity_settled(header: Row, rows: list[Row], layout: _Layout) -> _Layout:
    """Without a plain quantity column, any other that holds numbers could be it."""
    quantity, known = layout.quantity, {layout.length, layout.quantity}
    if quantity is not None and columns(header, "quantity")[quantity] != MAY_BE_A_ROW_NUMBER:
        return layout
    for column in set(range(max((len(row.cells) for row in rows), default=0))) - known:
        if any(readings(row.at(column)) for row in rows):
            cause = "no column is headed quantity, qty, count or demand"
            raise InputError(
                f"{cause}, and {quote(header.at(column))} holds numbers", line=header.number
            )
    counts_rows = all(row.at(quantity) == str(number) for number, row in enumerate(rows, 1))
    return layout._replace(quantity=None) if counts_rows else layout


def _check_shape(table: Table, rows: list[Row], layout: _Layout) -> None:
    header = table.header
    for column in columns(header, "length"):
        if column != layout.length and len({row.at(column) for row in rows} - {""}) > 1:
            raise InputError(
                f"pieces differ in {quote(header.cells[column])} as well as in length: panels and "
                "mixed stock are not supported; keep one kind of stock, or rename that column",
                line=header.number,
            )
    for row in rows if table.delimiter else ():
        if any(map(readings, row.cells[len(header.cells) :])):
            cause = f"{len(row.cells)} cells under {len(header.cells)} headings"
            raise InputError(
                f"{cause}; quote a cell that holds {table.delimiter!r}", line=row.number
            )


def _check_units(header: Row, rows: list[Row], layout: _Layout) -> None:
    """Nothing is converted, so all lengths must name the same unit."""
    stated = re.findall(rf"(?<![a-z])({UNITS})(?![a-z])", header.cells[layout.length].lower())[-1:]
    column, units = next(iter(columns(header, "unit")), None), set[str]()
    for row in rows:
        stated += _UNIT_AFTER.findall(row.at(layout.length)) + _UNIT_AFTER.findall(
            f" {row.at(column)}"
        )
        units |= {_UNIT_NAMES.get(unit.lower(), unit.lower()) for unit in stated}
        stated.clear()
        if len(units) > 1:
            cause = f"lengths come in {' and '.join(sorted(units))}; use the stock's unit alone"
            raise InputError(cause, line=row.number)


def _bare(suffix: re.Pattern[str], cell: str) -> str:
    return suffix.sub("", cell).strip() if suffix.search(cell) else cell
