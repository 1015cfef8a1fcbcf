"""Tells totals from pieces. A piece may be named Total and a total nothing, so the sums decide."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ffcgjax.errors import InputError
from ffcgjax.formats.cut_lists import vocabulary as v
from ffcgjax.formats.cut_lists.notes import Notes
from ffcgjax.formats.cut_lists.rows import Entry
from ffcgjax.formats.sheets import Row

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
        return any(math.isclose(a, b) for a in figures.sizes for b in (self.length, self.run))

    def explains(self, figures: Figures) -> bool:
        has_count = not figures.counts or self.count in figures.counts
        return has_count and self.rows > 0 and self.has_size(figures)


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
    unsure: list[int] = []
    whole, section, block, since_unsure = _Sums(), _Sums(), _Sums(), _Sums()
    last = max((place for place, own in enumerate(figures) if own.sizes), default=0)
    has_counts = any(own.counts for own in figures)
    for place, (entry, own) in enumerate(zip(entries, figures, strict=True)):
        spans = whole, section, block, since_unsure
        matching = [sums for sums in spans if sums.explains(own)]
        counting = any(sums.rows > 1 and sums.count in own.counts for sums in spans)
        above = max(matching, key=lambda sums: sums.rows) if matching else _Sums()
        if not own.sizes:
            is_total = is_labelled(entry.row) or (counting and (place > last or not own.is_named))
        elif is_labelled(entry.row):
            is_total = bool(matching) or _heads_its_rows(place, entries, figures)
            opens_so = any(v.TOTAL.intersection(v.words(cell)[:1]) for cell in entry.row.cells)
            if counting and opens_so and not is_total:
                cause = "this may be a total or a piece; remove it, or rename it"
                raise InputError(cause, line=entry.row.number)
            if not is_total:
                notes.doubt(entry.row, "named like a total, but not the sum of other rows")
        elif above.rows:
            lacks_name = not own.is_named and above.named == above.rows
            is_no_piece = min(own.sizes) > longest or (has_counts and not own.counts)
            is_run = above.run != above.length and any(
                math.isclose(above.run, s) for s in own.sizes
            )
            if above.rows == 1:
                is_total = has_counts and lacks_name and (bool(totals) or is_run)
            else:
                is_past_chance = place == last and (above.rows > 2 or is_run) and own.is_named
                is_total = is_no_piece or (has_counts and (lacks_name or is_past_chance))
            if not is_total and (above.rows > 1 or lacks_name) and (has_counts or place == last):
                unsure.append(place)
        else:
            is_total = False
        if is_total:
            totals.add(place)
            notes.skip(entry.row, "a total")
            section, block, since_unsure = _Sums(), _Sums(), _Sums()
        elif own.sizes:
            block = _Sums() if entry.opens_block else block
            for sums in whole, section, block, since_unsure:
                sums.add(own)
            since_unsure = _Sums() if unsure[-1:] == [place] else since_unsure
    if len(unsure) > 1 and unsure[-1] == last and len({_label(entries[p]) for p in unsure}) == 1:
        for place in unsure:  # every section ends in its sum, under the same word
            notes.skip(entries[place].row, "a total")
        return totals | set(unsure)
    for place in unsure:
        notes.doubt(entries[place].row, "the sum of the rows above; remove it if it is a total")
    return totals


def _label(entry: Entry) -> tuple[str, ...]:
    return v.words(" ".join(entry.row.cells)) or (str(entry.row.number),)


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
