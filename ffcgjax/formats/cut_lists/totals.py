"""Tells totals from pieces. A piece may be named Total and a total nothing, so the sums decide."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ffcgjax.errors import InputError
from ffcgjax.formats.cut_lists import vocabulary as v
from ffcgjax.formats.cut_lists.columns import rough
from ffcgjax.formats.cut_lists.notes import Notes
from ffcgjax.formats.cut_lists.rows import Entry
from ffcgjax.formats.sheets import Row

_SUM = "the sum of the rows above; remove it if it is a total"
_WORD = re.compile(r"[^\W\d]{2}|[Σ∑]")


class Figures(NamedTuple):
    sizes: tuple[float, ...]  # each way to read the length; none if it is no number
    counts: tuple[float, ...]
    is_named: bool  # it has a name, and what else most rows have


@dataclass
class _Sums:
    rows: int = 0
    named: int = 0
    length: float = 0
    run: float = 0  # length times quantity
    count: float = 0

    def add(self, figures: Figures) -> None:
        size, count = figures.sizes[0], (figures.counts or (1,))[0]
        self.rows += 1
        self.named += figures.is_named
        self.length += size
        self.run += size * count
        self.count += count

    def has_size(self, figures: Figures) -> bool:
        sums = self.length, self.run, self.run / 1000  # millimetres add up to metres
        return any(_is_rounded(a, b) for a in figures.sizes for b in sums)

    def explains(self, figures: Figures) -> bool:
        has_count = not figures.counts or self.count in figures.counts
        return has_count and self.rows > 0 and self.has_size(figures)


def _is_rounded(shown: float, exact: float) -> bool:
    if not math.isclose(shown, exact, rel_tol=0.002):
        return False
    return math.isclose(shown, exact) or any(shown == round(exact, places) for places in range(3))


def is_labelled(row: Row) -> bool:
    return any(_says_total(cell) for cell in row.cells if _WORD.search(cell))


@lru_cache(maxsize=4096)
def _says_total(cell: str) -> bool:
    said = v.words(cell)
    return cell[:1] in ("Σ", "∑") or not v.TOTAL.isdisjoint(said[:2] + said[-1:])


def find_totals(
    entries: Sequence[Entry], figures: Sequence[Figures], longest: float, notes: Notes
) -> set[int]:
    """The places of the totals."""
    totals: set[int] = set()
    unsure: dict[int, bool] = {}  # by place, whether it sums just the rows since the last such
    whole, sure, section, block, stretch = (_Sums() for _ in range(5))
    last = max((place for place, own in enumerate(figures) if own.sizes), default=0)
    has_counts = any(own.counts for own in figures)
    for place, (entry, own) in enumerate(zip(entries, figures, strict=True)):
        spans = whole, sure, section, block, stretch
        counting = any(sums.rows > 1 and sums.count in own.counts for sums in spans)
        above = next((sums for sums in spans if sums.explains(own)), None)
        is_total = False
        if not own.sizes:
            is_total = is_labelled(entry.row) or (counting and (place > last or not own.is_named))
        elif is_labelled(entry.row):
            is_total = bool(above) or _heads_its_rows(place, entries, figures)
            if not is_total:
                _doubt_label(entry.row, counting, notes)
        elif above:
            lacks_name = not own.is_named and above.named == above.rows
            is_run = not _is_rounded(own.sizes[0], above.length)
            if above.rows == 1:
                is_total = has_counts and lacks_name and (bool(totals) or is_run)
            elif has_counts:
                ends_a_list = place == last and (is_run or (above.rows > 2 and not unsure))
                is_total = lacks_name or ends_a_list or not own.counts
                is_total |= _sums_another_column(entries[place - above.rows : place + 1])
            is_total |= above.rows > 1 and min(own.sizes) > longest
            if not is_total and (above.rows > 1 or lacks_name):
                unsure[place] = stretch.rows > 1 and stretch.explains(own)
        elif not place and own.counts and last > 1 and _heads_its_rows(0, entries, figures):
            is_total = not own.is_named and figures[1].is_named
            if not is_total:
                notes.doubt(entry.row, "the sum of the rows below; remove it if it is a total")
        elif whole.rows > 1 and (said := v.words(entry.row.at(0))) and said[0] in v.AVERAGE:
            means = whole.length / whole.rows, whole.run / (whole.count or 1)
            is_total = any(_is_rounded(size, mean) for size in own.sizes for mean in means)
        elif counting and not own.is_named and whole.named == whole.rows:
            notes.doubt(entry.row, "its quantity is that of the rows above; remove it if a total")
        elif place == last > 1 and {1, whole.rows} & set(own.counts) and whole.has_size(own):
            notes.doubt(entry.row, _SUM)  # a total may count the rows, or itself
        is_grand = is_total or (place == last and len(unsure) > 1)
        if is_grand and has_counts and sure.rows < whole.rows and sure.explains(own):
            totals |= unsure.keys()  # since the grand total leaves them out
        if is_total:
            totals.add(place)
            section, block, stretch = _Sums(), _Sums(), _Sums()
        elif place in unsure:
            for sums in whole, section, block:
                sums.add(own)
            stretch = _Sums()
        elif own.sizes:
            block = _Sums() if entry.opens_block else block
            for sums in whole, sure, section, block, stretch:
                sums.add(own)
    if not has_counts and not _share_a_label(unsure, entries):  # lengths alone add up by chance
        unsure = {last: False} if last in unsure else {}
    if len(unsure) > 1 and last in unsure and all(unsure.values()):
        totals |= unsure.keys()  # every section ends in its sum
    for place in sorted(totals):
        notes.skip(entries[place].row, "a total")
    for place in sorted(unsure.keys() - totals):
        notes.doubt(entries[place].row, _SUM)
    return totals


def _share_a_label(places: Collection[int], entries: Sequence[Entry]) -> bool:
    """Whether these rows, and no others, start with the same word."""
    if len(places) < 2:
        return False
    labels = [v.words(" ".join(entry.row.cells))[:1] for entry in entries]
    own = {labels[place] for place in places}
    return len(own) == 1 and labels.count(own.pop()) == len(places)


def _doubt_label(row: Row, has_their_count: bool, notes: Notes) -> None:
    if has_their_count and any(v.TOTAL.intersection(v.words(cell)[:1]) for cell in row.cells):
        cause = "this may be a total or a piece; remove it, or rename it"
        raise InputError(cause, line=row.number)
    notes.doubt(row, "named like a total, but not the sum of other rows")


def _sums_another_column(entries: Sequence[Entry]) -> bool:
    """Whether the last row adds up a third column too. A mark or a row's number does not count."""
    summed = 0
    for column in range(len(entries[-1].row.cells) if entries else 0):
        *above, total = (rough(entry.row.at(column)) or 0 for entry in entries)
        summed += total > len(entries) and all(above) and math.isclose(sum(above), total)
    return summed > 2


def _heads_its_rows(place: int, entries: Sequence[Entry], figures: Sequence[Figures]) -> bool:
    """A total may stand above what it adds up."""
    below = _Sums()
    for later in range(place + 1, len(entries)):
        if is_labelled(entries[later].row):
            if place or below.explains(figures[place]):
                break
        elif figures[later].sizes:
            below.add(figures[later])
    return below.explains(figures[place])
