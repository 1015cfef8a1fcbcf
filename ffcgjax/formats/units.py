"""Lengths with or without a unit, as in `1.2 m`, `8' 6"` and `47 1/4`, converted exactly."""

import re
from fractions import Fraction
from typing import NamedTuple

from ffcgjax.formats.numerals import read_number, readings

MILLIMETRES = {
    "mm": Fraction(1),
    "cm": Fraction(10),
    "m": Fraction(1000),
    "in": Fraction(254, 10),
    "ft": Fraction(3048, 10),
    "yd": Fraction(9144, 10),
}
METRIC, IMPERIAL = ("mm", "cm", "m"), ("in", "ft")
_SPELLINGS = {
    "mm": "mm мм millimeter millimeters millimetre millimetres",
    "cm": "cm см centimeter centimeters centimetre centimetres",
    "m": "m м meter meters metre metres metri metros mtr",
    "in": "in ins inch inches zoll \" ″ ” '' ′′ ’’",
    "ft": "ft feet foot ' ′ ’",
    "yd": "yd yds",
}
UNIT_NAMES = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}


def _any_of(*units: str) -> str:
    names = (name for unit in units for name in _SPELLINGS[unit].split())
    return "|".join(sorted(names, key=len, reverse=True))


_AFTER = re.compile(rf"(.*?[\d¼-¾⅛-⅞])\s*({_any_of(*MILLIMETRES)})\.?", re.IGNORECASE)
_FEET_AND_INCHES = re.compile(
    rf"(\d+)\s*(?:{_any_of('ft')})\.?[\s-]*([\d¼-¾⅛-⅞].*?)\s*({_any_of('in')})?\.?", re.IGNORECASE
)
_IN_HEADING = re.compile(rf"(?<![^\W\d_])({_any_of(*MILLIMETRES)})(?![^\W_])")

Terms = tuple[tuple[str, str | None], ...]  # numerals that add up, each with its unit


class Measure(NamedTuple):
    value: Fraction
    unit: str | None = None
    has_feet: bool = False  # written as feet and inches, and held in inches

    def to(self, unit: str | None) -> Fraction:
        """A bare number is in whichever unit is asked for."""
        if unit is None or self.unit in (None, unit):
            return self.value
        return self.value * MILLIMETRES[str(self.unit)] / MILLIMETRES[unit]


def terms(cell: str) -> Terms:
    """Empty if the cell is no length."""
    if readings(cell):
        return ((cell, None),)
    if len(cell) > 60:
        return ()
    if cell.startswith(("~", "≈")):  # OpenCutList marks a length that it has rounded
        return terms(cell[1:].strip())
    if (match := _AFTER.fullmatch(cell)) and readings(match[1]):
        return ((match[1], UNIT_NAMES.get(match[2].lower())),)
    if (match := _FEET_AND_INCHES.fullmatch(cell)) and readings(match[2]):
        return (match[1], "ft"), (match[2], "in")
    return ()


def read_measure(cell: str, what: str, marks: set[str], most: Fraction | int) -> Measure:
    """`marks` and `most` settle `1,200`, as in `read_number`."""
    (numeral, unit), *inches = terms(cell) or ((cell, None),)
    value = read_number(numeral, what, marks, most)
    if inches:
        return Measure(12 * value + read_number(inches[0][0], what, marks, 12), "in", True)
    return Measure(value, unit)


def unit_in(heading: str) -> str | None:
    """The last one named, so `Length in mm` is in mm."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:80]).lower()
    text = re.sub(r"\bin (?=[^\W\d_])|(?<=[^\W\d_])['’](?=[^\W\d_])", " ", text)
    units = [UNIT_NAMES[name] for name in _IN_HEADING.findall(text)]
    return None if not units or set(units) >= set(IMPERIAL) else units[-1]


def only_unit(cell: str) -> str | None:
    """The unit of a cell that holds nothing else."""
    return UNIT_NAMES.get(cell.strip("()[]. ").lower())


def unit_name(unit: str) -> str:
    """For a sentence, where `in` would read as a preposition."""
    return {"in": "inches", "ft": "feet"}.get(unit, unit)


def shown(length: Fraction, unit: str | None = None) -> str:
    return f"{float(length):.12g} {unit or ''}".strip()
