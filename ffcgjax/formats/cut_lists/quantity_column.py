"""Chooses the column that counts the pieces, where nothing else could be meant."""

from itertools import pairwise

from ffcgjax.formats.cut_lists import vocabulary as v
from ffcgjax.formats.cut_lists.columns import Column, Columns, bare_count, is_none, is_product
from ffcgjax.formats.cut_lists.headings import LOOSE, QUALIFIED, WEAK
from ffcgjax.formats.cut_lists.notes import Notes
from ffcgjax.formats.numerals import readings

_OPEN_ROLES = "", "quantity", "multiplier", "progress", "unit", "total", "length"
_SCALES = 1, 1000, 100, 12, 0.001  # a total length may be in another unit


def choose_quantity(
    columns: Columns, given: str | None, lengths: list[Column], taken: set[int], notes: Notes
) -> list[Column]:
    """The columns whose product is the quantity; none for one piece a row."""
    if is_none(given):
        return []
    if given is not None:
        return [columns.named(name, "--quantity-column") for name in columns.several(given, r"\*")]
    length, taken = lengths[0], taken | {column.index for column in lengths}
    free = [column for column in columns if column.index not in taken]
    numeric = [column for column in free if column.is_numeric][:24]
    headed = [c for c in columns.of("quantity") if c in free and c.rank < WEAK]
    headed = [c for c in headed if not c.unit] or headed
    # An empty or wordy `Qty` is still the quantity, so that its cells are refused.
    headed = [c for c in headed if c.is_numeric] or [c for c in headed if c.rank != LOOSE]
    if headed:
        return _among_headed(columns, headed, numeric, length, notes)
    return _among_unknown(columns, free, numeric, length, notes)


def _among_headed(
    columns: Columns, headed: list[Column], numeric: list[Column], length: Column, notes: Notes
) -> list[Column]:
    if headed[1:]:  # `Qty` may be in metres, and `Amount` in money
        headed = [
            column
            for column in headed
            if column.is_whole and not any(is_product(column, length, c, _SCALES) for c in headed)
        ] or headed
    factors = [c for c in numeric if c.role == "multiplier" and set(c.numbers) != {1}]
    counts = [c for c in numeric if c.role in ("quantity", "multiplier", "", "unit")]
    for total in headed + [c for c in numeric if c.role == "total" and factors]:
        for a in headed + factors:
            if "amount" not in v.words(total.heading) and any(
                is_product(total, a, b) for b in counts
            ):
                return [total]
    best = headed[0]
    for other in headed[1:]:
        if other.values == best.values:
            continue
        if other.rank == best.rank or (other.rank == QUALIFIED and "qty" in _said(other)):
            raise columns.either([best, other], "quantity")
        if not any(is_product(other, best, price) for price in columns.of("price")):
            notes.add(f"If {other} is the quantity, give --quantity-column {other.flag}.")
    for other in numeric:
        is_handed = {"left", "right"} <= _said(best) ^ _said(other) and "qty" in _said(other)
        if is_handed or (_is_batch(other, best, length) and not columns.of("price")):
            raise columns.either([best, other], "quantity")
    if _said(best) & v.EACH:  # `Qty per frame` beside `Frames`
        plurals = {f"{word}s" for word in _said(best)}
        factors += [c for c in numeric if c is not best and _said(c) & plurals and c.is_whole]
    is_total = _said(best) & v.TOTAL
    if factors and not is_total and factors[0].values != best.values:
        both = f"{best.index + 1}*{factors[0].index + 1}"
        raise columns.error(
            f"{best} may count the pieces in each of {factors[0]}; give --quantity-column "
            f'"{both}" to multiply the two, or --quantity-column {best.flag}'
        )
    if _said(best) & v.EACH:
        notes.add(f'{best} is taken as the whole quantity; --quantity-column "A*B" multiplies.')
    for column in columns.of("progress"):
        notes.add(f"{column} does not change the quantity.")
    return [best]


def _is_batch(total: Column, count: Column, length: Column) -> bool:
    """Whether a bare `Total` is the same multiple of the count on every row."""
    if total.role != "total" or not _said(total) <= v.TOTAL or len(set(length.numbers)) < 2:
        return False
    ratios = {a / b for a, b in zip(total.values, count.values, strict=True) if a and b}
    return len(ratios) == 1 and min(ratios) > 1 and min(ratios).is_integer()


def _said(column: Column) -> set[str]:
    return {"qty" if word == "quantity" else word for word in v.words(column.heading)}


def _among_unknown(
    columns: Columns, free: list[Column], numeric: list[Column], length: Column, notes: Notes
) -> list[Column]:
    could_be = [
        column
        for column in free
        if (column.role in _OPEN_ROLES or _may_count(column, length))
        and (column.is_numeric or (column.numbers and not column.role))
        and column.is_whole
        and not (column.unit and column.role in ("", "length", "total"))
    ]
    for column in could_be:
        has_counter = all(
            bare_count(cell) != cell and readings(bare_count(cell))
            for cell in filter(None, column.cells)
        )
        totals = [c for c in numeric if c.role == "total" or len(column.numbers) > 1]
        if any(is_product(total, length, column, _SCALES) for total in totals):
            notes.add(f"{column} is the quantity, since another column is it times the length.")
            return [column]
        if has_counter and not column.role:
            return [column]
    could_be = [
        c
        for c in could_be
        if c.role != "length" and not (c.role == "total" and c.values == length.values)
    ]
    running = [column for column in could_be if _counts_rows(column, length)]
    could_be = [column for column in could_be if column not in running]
    if len(could_be) == 1 and could_be[0].role == "quantity":
        (column,) = could_be
        if column.index > length.index or running or not _may_count_rows(column):
            notes.add(f"If {column} only numbers the rows, give --quantity-column none.")
            return could_be
    if could_be:
        column = min(could_be, key=lambda column: column.role == "quantity")
        raise columns.error(
            f"no column is headed quantity, and {column} holds numbers; give --quantity-column "
            f"{column.flag}, or --quantity-column none for one piece a row"
        )
    for column in running:
        notes.add(
            f"{column} seems to number the rows; if it counts pieces, "
            f"give --quantity-column {column.flag}."
        )
    return []


def _may_count(column: Column, length: Column) -> bool:
    """`Piece` or `Order` above small numbers in no order."""
    if column.role != "name" or column.rank < 3 or _said(column) & (v.NUMBER | {"id", "pos"}):
        return False
    is_rising = all(a < b for a, b in pairwise(column.numbers))
    return min(column.numbers, default=0) < 1000 and not (is_rising and column.index < length.index)


def _counts_rows(column: Column, length: Column) -> bool:
    """1, 2, 3 and so on. Left of the length, a few rows may have been deleted."""
    numbers, is_headed = column.numbers, column.role == "quantity"
    if not is_headed and (len(numbers) < 3 or column.index > length.index):
        return False
    if numbers and numbers == list(range(1, len(numbers) + 1)):
        return True
    if not column.heading and numbers == list(range(len(numbers))):  # as pandas writes them
        return True
    steps = [b - a for a, b in pairwise(numbers)]
    if not is_headed or column.index > length.index or len(steps) < 2 or min(steps) < 1:
        return False
    if len(steps) > 20:  # rising by chance is out of the question
        return True
    return len(steps) > 2 and 2 * steps.count(1) > len(steps)


def _may_count_rows(column: Column) -> bool:
    """Numbers in steps of ten, sorted by something else, or starting anew in each section."""
    numbers = column.numbers
    steps = [b - a for a, b in pairwise(numbers)]
    if len(steps) < 2:
        return steps == [1] and numbers[0] > 20
    is_rising = min(steps) > 0 and (len(steps) > 3 or 1 in steps or set(steps) == {10})
    is_dense = len(set(numbers)) == len(numbers) > 3 and max(numbers) - min(numbers) <= len(numbers)
    return is_rising or is_dense or (len(steps) > 2 and 2 * steps.count(1) > len(steps))
