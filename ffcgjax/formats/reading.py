"""Tells a file's format from its content and hands it to the right parser."""

import re
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Literal

from ffcgjax.errors import InputError
from ffcgjax.formats import bpplib, sheets, solomon, vrplib
from ffcgjax.formats.cut_lists import tables
from ffcgjax.formats.cut_lists.materials import Materials
from ffcgjax.formats.cut_lists.notes import Notes
from ffcgjax.formats.cut_lists.orders import order_of
from ffcgjax.formats.cut_lists.pieces import Named, Pieces, read_pieces
from ffcgjax.formats.cut_lists.saw import Offer, Saw, measure, stock_length
from ffcgjax.formats.cut_lists.stocks import Stocks, read_stocks
from ffcgjax.formats.text import Line, decode, quote, read_bytes, split_lines
from ffcgjax.formats.units import Measure
from ffcgjax.problems.cutting_stock.cut_list import CutList
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.cutting_stock.order import Length
from ffcgjax.problems.vrptw.instance import VehicleRouting

_NO_HEADER = (
    "a cut list needs a header with a length and a quantity, "
    "or --length-column and --quantity-column to name them"
)


def read(
    path: str | PathLike[str],
    customers: int | None = None,
    *,
    rounding: str | None = None,
    vehicles: int | Literal["file"] | None = None,
    stock: Length | None = None,
    kerf: Length | None = None,
    encoding: str | None = None,
    stocks: Stocks | None = None,
    trim: Length | None = None,
    max_pieces: int | None = None,
    keep_offcuts: Length | None = None,
    round_up: Length | None = None,
    length_column: str | int | None = None,
    quantity_column: str | int | None = None,
    material_column: str | int | Sequence[str | int] | None = None,
    name_column: str | int | None = None,
    vehicle_cost: float | None = None,
) -> CuttingStock | VehicleRouting:
    """Read a cut list, or a BPPLIB, Solomon or VRPLIB file, as a problem named after its stem.

    For routing: `customers` keeps the first so many. `rounding` is `truncate` (to one decimal),
    `nearest` or `none`, and overrides what the file states. `vehicles` limits the fleet: to a
    number, or with `"file"` to the file's own count. `vehicle_cost` is added to each route's cost.

    For cutting: `stock` is the length of a bar, which a cut list needs and a BPPLIB file states.
    In its place, `stocks` holds `Stock` objects, lengths, text such as `"3000x4@19.90:Oak"` and
    paths of tables. `kerf` is lost between two pieces and `trim` at each end of a bar, which gives
    at most `max_pieces`. Waste is gathered into offcuts of at least `keep_offcuts`. Lengths are
    rounded up to a multiple of `round_up`. A length is in the file's unit, unless it is text with
    its own, such as `"6m"`.

    A `*_column` is a heading, a number from 1 or a letter; `"none"` does without a quantity, a
    material or a name. Several columns may make up the material. `encoding` names the code page
    of a file that is not Unicode; without it, Windows-1252 is assumed.

    Raises InputError, with the path, the line and the cause, for any file that cannot be used.
    """
    measures = {"kerf": kerf, "trim": trim, "keep_offcuts": keep_offcuts, "round_up": round_up}
    saw = _saw(stock, stocks, measures, max_pieces, encoding)
    materials = [material_column] if isinstance(material_column, str | int) else material_column
    length, quantity, label = (
        None if given is None else str(given)
        for given in (length_column, quantity_column, name_column)
    )
    named = Named(length, quantity, [str(given) for given in materials or ()], label)
    cutting = {"stock": stock, "stocks": stocks, "max_pieces": max_pieces, **measures}
    name, wanted = Path(path).stem, tables.Wanted(length, needs_cells=(quantity or "").isdigit())
    problem: CuttingStock
    try:
        data = read_bytes(Path(path))
        if sheets.is_workbook(data):
            table = tables.in_workbook(sheets.workbook_sheets(data), wanted)
            problem = _cut_list(table, named, saw, name)
        else:
            text = decode(data, encoding)
            table = tables.in_text(text, wanted)
            lines = [] if _is_plain(table, saw) else split_lines(text)
            for form in (vrplib, solomon):
                if lines and form.recognises(lines):
                    _refuse(cutting | _column_options(named), "routing")
                    return form.parse(lines).instance(
                        name, customers, rounding, vehicles, vehicle_cost
                    )
            problem = _cutting_stock(lines, table, named, saw, name)
            if table and not encoding and _looks_garbled(text, data):
                hint = "names seem to be in another code page; state it, as in --encoding cp1251"
                warnings.warn(f"{path}: {hint}", stacklevel=2)
        routing = {"customers": customers, "rounding": rounding, "vehicles": vehicles}
        _refuse(routing | {"vehicle_cost": vehicle_cost}, "cutting stock")
        return problem
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None


def _saw(
    stock: Length | None,
    stocks: Stocks | None,
    given: Mapping[str, Length | None],
    max_pieces: int | None,
    encoding: str | None,
) -> Saw:
    if stock is not None and stocks is not None:
        raise InputError("give either --stock or --stocks; --stocks takes every length")
    offers, notes = ([], []) if stocks is None else read_stocks(stocks, encoding)
    if stock is not None:
        offers = [Offer(stock_length(stock))]
    measures = {
        key: measure(size, f"the {_MEASURES[key]}", may_be_zero=key in ("kerf", "trim"))
        for key, size in given.items()
        if size is not None
    }
    return Saw(offers, stocks is None, measures, max_pieces, notes)


_MEASURES = {
    "kerf": "kerf",
    "trim": "trim",
    "keep_offcuts": "shortest offcut to keep",
    "round_up": "step to round up to",
}


def _is_plain(table: tables.Table | None, saw: Saw) -> bool:
    """Whether no other format need be tried. VRPLIB's `DIMENSION : 9` looks like a header too."""
    heading = "".join(table.header.cells) if table and saw.offers else ""
    return bool(heading) and not heading.upper().startswith("DIMENSION")


def _cutting_stock(
    lines: list[Line], table: tables.Table | None, named: Named, saw: Saw, name: str
) -> CuttingStock:
    if table and saw.offers:
        return _cut_list(table, named, saw, name)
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
            return _cut_list(table, named, saw, name)
        if named.length is not None:
            cause = f"--length-column {quote(named.length)} names no column; give its number"
            raise lines[0].error(cause) from None
        if not saw.offers or _NO_HEADER in error.cause:
            raise
        raise InputError(f"{_NO_HEADER}; as BPPLIB, {error.cause}", line=error.line) from None
    _refuse(_column_options(named), "BPPLIB")
    is_as_stated = not saw.offers and saw.max_pieces is None
    if is_as_stated and not any(size.value for size in saw.measures.values()):
        return instance
    saw = saw._replace(offers=saw.offers or [Offer(Measure(Fraction(instance.roll_length)))])
    sizes = [Measure(Fraction(width)) for width in instance.widths.tolist()]
    rows = len(sizes)
    pieces = Pieces(
        [0] * rows, sizes, instance.demands.tolist(), [""] * rows, Materials(None, {}, [])
    )
    return order_of(pieces, saw, name, Notes(), is_table=False)


def _cut_list(table: tables.Table | None, named: Named, saw: Saw, name: str) -> CutList:
    if table is None:
        raise InputError(_NO_HEADER, line=1)
    if not saw.offers:
        cause = (
            "this is a cut list: give the length of a bar with --stock, or several with --stocks"
        )
        raise InputError(cause, line=table.header.number)
    notes = Notes()
    return order_of(read_pieces(table, named, saw, notes), saw, name, notes)


def _column_options(named: Named) -> dict[str, object]:
    return {f"{role}_column": given or None for role, given in named._asdict().items()}


def _looks_garbled(text: str, data: bytes) -> bool:
    """Western words seldom have three accents in a row; other scripts read as them always do."""
    run = re.search(r"[^\x00-\x7f]{3}", text)
    return bool(run and run[0].encode() not in data and b"\0" not in data)


def _refuse(options: Mapping[str, object], kind: str) -> None:
    for option, value in options.items():
        if value is not None:
            raise InputError(f"the option '{option}' does not apply to a {kind} file")
