"""Finds a cut list's header, and the column of each role in it."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from ffcgjax.errors import InputError
from ffcgjax.formats.sheets import Row, Sheet
from ffcgjax.formats.text import quote

UNITS = r"mm|cm|m|in|inch|inches|ft|feet|[\"″'′]"
MAY_BE_A_ROW_NUMBER = 2
"""The rank of a quantity headed `No.` or the like."""

_HEAD = 100  # the header stands within so many rows
_FILLERS = re.compile(
    rf"\b({UNITS}|cut|cutting|piece|part|item|finished|required|reqd|req|needed|ordered|of|to|d)\b"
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
    "unit": ("unit units uom einheit",),
    "name": (
        "name names label bezeichnung nom nombre",
        "description desc mark tag",
        "part piece item",
        "id ref reference",
    ),
}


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
    if len(found) > 1 and found[0][1]:
        titles = " and ".join(quote(title) for _, title, _ in found[:2])
        raise InputError(f"the sheets {titles} both hold a cut list; hide or remove all but one")
    return max(found, key=lambda entry: entry[0])[2] if found else None


def _head(sheet: Sheet) -> tuple[list[Row], list[int]]:
    """The rows up to a full header, each scoring 1 for a length and 2 with a quantity too."""
    head, scores = [], []
    for row in islice(sheet.rows, _HEAD):
        # A cell that still holds another delimiter was not parted by the right one,
        # and words after a # are a comment.
        is_parted = sheet.delimiter != " " or not re.search("^#|[\t;,|]", "".join(row.cells))
        has_length = is_parted and bool(columns(row, "length"))
        head.append(row)
        scores.append(has_length and 1 + bool(columns(row, "quantity")))
        if scores[-1] == 2:
            break
    if sheet.title and max(scores, default=0) == 1:
        place = scores.index(1)
        if len(head) == place + 1 or re.search(r"\d", "".join(head[place].cells)):
            scores[place] = 0  # a label on a sheet of notes
    return head, scores


def columns(header: Row, role: str) -> dict[int, int]:
    """The columns whose heading fits the role, the best first, each with its rank."""
    ranks: dict[int, int] = {}
    for column, cell in enumerate(header.cells[:256]):
        if not any(map(str.isalpha, cell[:60])):
            continue
        words = _words(cell)
        if re.search("stock" if role == "quantity" else "stock|total|sum", cell[:60].lower()):
            continue
        if role == "quantity" and re.search(r"\b(qty|q ty|quantity)\b", words):
            words = "quantity" if len(words.split()) < 4 else words
        for spelling in (" ".join(_FILLERS.sub("", words).split()), words):
            spelling = re.sub("^(number|num|no) (pieces|parts|items|cuts|pcs)$", "pieces", spelling)
            for rank, names in enumerate(_ROLES[role]):
                is_part_number = (
                    role == "quantity" and rank == MAY_BE_A_ROW_NUMBER and spelling != words
                )
                if spelling in names.split() and not is_part_number:
                    ranks.setdefault(column, rank)
    return dict(sorted(ranks.items(), key=lambda pair: pair[1]))


def the_column(header: Row, role: str) -> int | None:
    ranks = columns(header, role)
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        headings = " and ".join(quote(header.cells[column]) for column in best[:2])
        raise InputError(f"{headings} could both be the {role}; rename one", line=header.number)
    return best[0] if best else None


def _words(cell: str) -> str:
    """Lower case, without accents or anything in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*", " ", cell[:60])
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return " ".join(re.findall(r"[a-z0-9]+", text))
