"""Cut lists in CSV, TSV and xlsx files: a length, a quantity and a name, found by their header."""

import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, islice
from typing import NamedTuple

from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.cut_list import MAX_LENGTH, CutList, exact
from ffcgjax.problems.cutting_stock.instance import MAX_DEMAND, plain
from ffcgjax.problems.numerals import decimal_marks, read_number, readings
from ffcgjax.problems.sheets import Row, Sheet
from ffcgjax.problems.text import quote

_HEAD = 100  # the header stands within so many rows
_UNITS = r"mm|cm|m|in|inch|inches|ft|feet|[\"″'′]"
_UNIT_NAMES = {
    "inch": "in",
    "inches": "in",
    '"': "in",
    "″": "in",
    "feet": "ft",
    "'": "ft",
    "′": "ft",
}
_UNIT_AFTER = re.compile(rf"(?<=[\d\s¼-¾⅛-⅞])({_UNITS})\.?$", re.IGNORECASE)
_COUNTER_AFTER = re.compile(
    r"(?<=[\d\s])(x|×|pcs?|pieces?|ea|off|stk)\.?$|^[x×](?=\s?\d)", re.IGNORECASE
)
_FILLERS = re.compile(
    rf"\b({_UNITS}|cut|cutting|piece|part|item|finished|required|reqd|req|needed|ordered|of|to|d)\b"
)
_ROLES = {  # each in falling order of preference
    "length": (
        "length lengths len lange laenge longueur longitud lunghezza lengte l",
        "width widths breite",
        "size sizes",
    ),
    "quantity": (
        "quantity quantities qty qnty count demand anzahl menge stuck stueck"
        " quantite cantidad quantita aantal",
        "pieces pcs amount",
        "number num no n",
    ),
    "name": (
        "name names label bezeichnung nom nombre",
        "description desc mark tag",
        "part piece item",
        "id ref reference",
    ),
}
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt)( \w+)?:?", re.IGNORECASE)


class Table(NamedTuple):
    header: Row
    rest: Iterator[Row]
    delimiter: str


def find_table(sheets: list[Sheet]) -> Table | None:
    """Of one text's readings, or a workbook's sheets, the one with a cut list's header."""
    found = []
    for sheet in sheets:
        try:
            head, scores = _head(sheet)
        except InputError:
            if sheet.title:
                raise
            continue  # the wrong delimiter, or no table at all
        if best := max(scores, default=0):
            place = scores.index(best)
            table = Table(head[place], chain(head[place + 1 :], sheet.rows), sheet.delimiter)
            found.append((best, sheet.title, table))
    leaders = [entry for entry in found if entry[0] == max(entry[0] for entry in found)]
    if len(leaders) > 1 and leaders[0][1]:
        titles = " and ".join(quote(title) for _, title, _ in leaders[:2])
        raise InputError(f"the sheets {titles} both hold a cut list; hide or remove all but one")
    return leaders[0][2] if leaders else None


def _head(sheet: Sheet) -> tuple[list[Row], list[int]]:
    """The rows up to a full header, each scoring 1 for a length and 2 with a quantity too."""
    head, scores = [], []
    for row in islice(sheet.rows, _HEAD):
        head.append(row)
        scores.append(bool(_columns(row, "length")) and 1 + bool(_columns(row, "quantity")))
        if scores[-1] == 2:
            break
    return head, scores


def parse(table: Table, stock: Fraction, kerf: Fraction, name: str) -> CutList:
    header, rows = table.header, [row for row in table.rest if row.cells != table.header.cells]
    if rows and any(_TOTAL.fullmatch(cell) for cell in rows[-1].cells) and _is_total(header, rows):
        rows.pop()
    length, quantity = _the_column(header, "length"), _the_column(header, "quantity")
    assert length is not None
    label = next(iter(_columns(header, "name")), None)
    rows = [row for row in rows if _holds_a_piece(row, length, quantity)]
    if not rows:
        raise InputError("no piece follows the header", line=header.number)
    _refuse_other_problems(table, rows, length, quantity)

    sizes = _without_units(header, rows, length)
    counts = [
        "1" if quantity is None else _bare(_COUNTER_AFTER, _at(row, quantity)) for row in rows
    ]
    # Where commas part the cells, a point is a decimal point unless the file shows otherwise.
    marks = decimal_marks([*sizes, *counts])
    if not marks and table.delimiter == "," and not any("," in cell for cell in [*sizes, *counts]):
        marks = {"."}
    lengths, quantities = [], []
    for row, size, count in zip(rows, sizes, counts, strict=True):
        try:
            lengths.append(exact(read_number(size, "the length", marks, stock), "the length"))
            quantities.append(_whole(read_number(count, "the quantity", marks, MAX_LENGTH), count))
            if lengths[-1] > stock and quantities[-1]:
                raise InputError(
                    f"the length {plain(lengths[-1])} is above the stock's {plain(stock)}"
                )
        except InputError as error:
            raise InputError(error.cause, line=row.number) from None
    lines = zip(
        lengths, quantities, (" ".join(_at(row, label).split()) for row in rows), strict=True
    )
    kept = [line for line in lines if line[0] <= stock]
    if not kept:
        raise InputError("no piece fits the stock", line=header.number)
    spans, numbers, names = zip(*kept, strict=True)
    return CutList(stock, spans, numbers, kerf=kerf, names=names, name=name)


def _words(cell: str) -> list[str]:
    """Lower case, without accents or anything in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*", " ", cell[:60])
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.findall(r"[a-z0-9]+", text)


def _columns(header: Row, role: str) -> dict[int, int]:
    """The columns whose heading fits the role, the best first, each with its rank."""
    ranks: dict[int, int] = {}
    for column, cell in enumerate(header.cells[:256]):
        words = " ".join(_words(cell))
        for spelling in (" ".join(_FILLERS.sub("", words).split()), words):
            spelling = re.sub("^(number|num|no) (pieces|parts|items|cuts|pcs)$", "pieces", spelling)
            for rank, names in enumerate(_ROLES[role]):
                is_part_number = role == "quantity" and rank == 2 and spelling != words
                if spelling in names.split() and not is_part_number:
                    ranks.setdefault(column, rank)
    return dict(sorted(ranks.items(), key=lambda pair: pair[1]))


def _the_column(header: Row, role: str) -> int | None:
    ranks = _columns(header, role)
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        headings = " and ".join(quote(header.cells[column]) for column in best[:2])
        raise InputError(f"{headings} could both be the {role}; rename one", line=header.number)
    return best[0] if best else None


def _at(row: Row, column: int | None) -> str:
    return row.cells[column] if column is not None and column < len(row.cells) else ""


def _bare(suffix: re.Pattern[str], cell: str) -> str:
    return suffix.sub("", cell).strip() if suffix.search(cell) else cell


def _is_total(header: Row, rows: list[Row]) -> bool:
    """A piece may be named Total, but then it has a length, and not the sum of the quantities."""
    length, quantity = _the_column(header, "length"), _the_column(header, "quantity")
    *counts, total = (max(readings(_at(row, quantity)).values(), default=0) for row in rows)
    return not readings(_bare(_UNIT_AFTER, _at(rows[-1], length))) or total in (0, sum(counts))


def _holds_a_piece(row: Row, length: int, quantity: int | None) -> bool:
    """Notes and section titles have no quantity, and no length that begins like a number."""
    size, count = _at(row, length), _at(row, quantity)
    if row.cells[0].startswith("#") and not (length and re.match(r"[-+.,]?\d", size)):
        return bool(re.fullmatch(r"#N/A|#[A-Z/0]{3,5}[!?]", row.cells[0]))  # no comment, these
    if all(re.fullmatch(r"(:?[-=]{3,}:?)?", cell) for cell in row.cells):  # a rule under the header
        return False
    if re.fullmatch(rf"[(\[]?({_UNITS})[)\]]?", size, re.IGNORECASE) and not readings(count):
        return False  # a row of units
    return bool(count or (size and (quantity is None or re.match(r"[-+.,]?\d", size))))


def _refuse_other_problems(
    table: Table, rows: list[Row], length: int, quantity: int | None
) -> None:
    header = table.header
    for column in _columns(header, "length"):
        if column != length and len({_at(row, column) for row in rows} - {""}) > 1:
            raise InputError(
                f"pieces differ in {quote(header.cells[column])} as well as in length: panels and "
                "mixed stock are not supported; keep one kind of stock, or rename that column",
                line=header.number,
            )
    for row in rows:
        if table.delimiter and len(row.cells) > len(header.cells):
            extra = row.cells[len(header.cells) :]
            if table.delimiter in ", " and not all(
                len(cell) > 3 and cell[0] == "#" for cell in extra
            ):
                cause = f"{len(row.cells)} cells under {len(header.cells)} headings"
                raise InputError(
                    f"{cause}; quote a cell that holds {table.delimiter!r}", line=row.number
                )
    for column in range(max(len(row.cells) for row in rows) if quantity is None else 0):
        if column != length and any(readings(_at(row, column)) for row in rows):
            cause = "no column is headed quantity, qty, count or demand"
            raise InputError(
                f"{cause}, and {quote(_at(header, column))} holds numbers", line=header.number
            )


def _without_units(header: Row, rows: list[Row], length: int) -> list[str]:
    """The cells of the length column. Nothing is converted, so all must name the same unit."""
    stated = re.findall(rf"(?<![a-z])({_UNITS})(?![a-z])", header.cells[length].lower())[-1:]
    units = {_UNIT_NAMES.get(unit, unit) for unit in stated}
    for row in rows:
        if match := _UNIT_AFTER.search(_at(row, length)):
            units.add(_UNIT_NAMES.get(match[1].lower(), match[1].lower()))
            if len(units) > 1:
                cause = f"lengths come in {' and '.join(sorted(units))}; use the stock's unit alone"
                raise InputError(cause, line=row.number)
    return [_bare(_UNIT_AFTER, _at(row, length)) for row in rows]


def _whole(quantity: Fraction, cell: str) -> int:
    if quantity.denominator != 1 or not 0 <= quantity <= MAX_DEMAND:
        cause = f"the quantity must be a whole number from 0 to {MAX_DEMAND:,}"
        raise InputError(f"{cause}, not {quote(cell)}")
    return int(quantity)
