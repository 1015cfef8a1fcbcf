"""Cutting stock with decimal lengths, a saw's kerf and names."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.instance import (
    MAX_DEMAND,
    MAX_ROLL_LENGTH,
    CuttingStock,
    Order,
    plain,
    whole_numbers,
)

Length = int | float | str | Decimal | Fraction
MAX_LENGTH, MAX_DIGITS, MAX_DECIMALS = 10**12, 15, 9


class CutList(CuttingStock):
    """Pieces to cut from bars of one `stock` length, with `kerf` lost between neighbours.

    A float stands for the decimal that it prints as. Repeated lengths merge into the row of their
    first appearance, and keep their names.

    `widths` and `roll_length` are the whole numbers that are solved: lengths plus one kerf, in the
    largest unit that measures every piece.
    """

    def __init__(
        self,
        stock: Length,
        lengths: Iterable[Length],
        quantities: Iterable[int],
        *,
        kerf: Length = 0,
        names: Iterable[str] | None = None,
        name: str = "",
    ) -> None:
        bar, blade = exact(stock, "the stock length"), exact(kerf, "the kerf", may_be_zero=True)
        sizes = [exact(length, "a length") for length in lengths]
        counts = whole_numbers("a quantity", list(quantities), 0, MAX_DEMAND).tolist()
        labels = [""] * len(sizes) if names is None else list(map(str, names))
        if not len(sizes) == len(counts) == len(labels) > 0:
            raise InputError("lengths, quantities and names must be equally many, and not none")
        if max(sizes) > bar:
            raise InputError(f"the length {plain(max(sizes))} is above the stock's {plain(bar)}")
        spans = {size: size + blade for size in sizes}
        unit = Fraction(
            math.gcd(*(span.numerator for span in spans.values())),
            math.lcm(*(span.denominator for span in spans.values())),
        )
        if (steps := (bar + blade) // unit) > MAX_ROLL_LENGTH:
            raise InputError(
                f"the stock is {steps:,} steps of {plain(unit)}, past the limit of "
                f"{MAX_ROLL_LENGTH:,}; give the lengths and the kerf fewer decimals"
            )
        widths = {size: span // unit for size, span in spans.items()}
        super().__init__(steps, [widths[size] for size in sizes], counts, name)
        self._order = Order(bar, blade, list(zip(sizes, counts, labels, strict=True)))
        self._lengths = [plain(size) for size in spans]

    @property
    def order(self) -> Order:
        return self._order

    def details(self) -> dict[str, Any]:
        stock, kerf, _ = self._order
        return super().details() | {"roll_length": plain(stock), "kerf": plain(kerf)}


def exact(given: Length, what: str, may_be_zero: bool = False) -> Fraction:
    """Limited in digits, so that a float in a result prints as the very same decimal."""
    try:
        number = given if isinstance(given, Fraction) else Decimal(str(given).strip())
        is_in_range = 0 <= number <= MAX_LENGTH and (number > 0 or may_be_zero)
    except ArithmeticError:
        raise InputError(f"{what} must be a number, not {str(given)[:40]!r}") from None
    shown = str(plain(number) if isinstance(number, Fraction) and is_in_range else given)[:40]
    if not is_in_range:
        least = "from 0" if may_be_zero else "above 0 and"
        raise InputError(f"{what} must be {least} up to {MAX_LENGTH:,}, not {shown}")
    if isinstance(number, Decimal) and number and number.adjusted() < -MAX_DECIMALS:
        number = Fraction(1, 3)  # as a fraction, 1e-999999999 would fill the memory
    value = Fraction(number)
    if 10**MAX_DECIMALS % value.denominator or Fraction(f"{float(value):.{MAX_DIGITS}g}") != value:
        raise InputError(
            f"{what} has more than {MAX_DECIMALS} decimals or {MAX_DIGITS} digits: round {shown}"
        )
    return value
