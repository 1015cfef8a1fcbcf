"""A cutting stock instance: cover the demands with as few rolls as possible."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer, PricerSettings, Rows
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.patterns import CuttingArrays

MAX_ROLL_LENGTH = 20_000_000
MAX_ITEM_TYPES = 10_000
MAX_DEMAND = 1_000_000_000


class Order(NamedTuple):
    """An instance as it was given, in exact lengths."""

    stock: Fraction
    kerf: Fraction
    lines: list[tuple[Fraction, int, str]]  # length, quantity and name


@dataclass(frozen=True, eq=False, init=False)
class CuttingStock:
    """The Gilmore-Gomory LP: one ≥ row per width, one column per pattern that fits the roll.

    Repeated widths merge into the row of their first appearance.
    """

    kind: ClassVar[str] = "csp"
    roll_length: int
    widths: np.ndarray  # int64 [R]
    demands: np.ndarray  # int64 [R]
    name: str

    def __init__(
        self, roll_length: int, widths: ArrayLike, demands: ArrayLike, name: str = ""
    ) -> None:
        roll_length = int(whole_numbers("the roll length", [roll_length], 1, MAX_ROLL_LENGTH)[0])
        widths = whole_numbers("a width", widths, 1, roll_length)
        demands = whole_numbers("a demand", demands, 0, MAX_DEMAND)
        if len(widths) != len(demands):
            raise InputError(f"there are {len(widths)} widths but {len(demands)} demands")
        merged: dict[int, int] = {}
        for width, demand in zip(widths.tolist(), demands.tolist(), strict=True):
            merged[width] = merged.get(width, 0) + demand
        if not 1 <= len(merged) <= MAX_ITEM_TYPES:
            raise InputError(f"there must be 1 to {MAX_ITEM_TYPES:,} item types, not {len(merged)}")
        object.__setattr__(self, "roll_length", roll_length)
        object.__setattr__(self, "widths", np.array(list(merged), np.int64))
        object.__setattr__(self, "demands", np.array(list(merged.values()), np.int64))
        object.__setattr__(self, "name", name)

    @property
    def order(self) -> Order:
        lines = zip(self.widths.tolist(), self.demands.tolist(), strict=True)
        return Order(
            Fraction(self.roll_length), Fraction(0), [(Fraction(w), n, "") for w, n in lines]
        )

    @property
    def arrays(self) -> CuttingArrays:
        return CuttingArrays(self.roll_length, self.widths, self.demands)

    def rows(self) -> Rows:
        return Rows(self.demands.astype(np.float64), np.full(len(self.demands), np.inf))

    def initial_columns(self) -> Columns:
        """One pattern per width, with as many copies as fit."""
        starts = np.arange(len(self.widths) + 1, dtype=np.int32)
        copies, waste = np.divmod(self.roll_length, self.widths)
        return self.arrays.pattern_columns(starts, starts[:-1], copies.astype(np.float64), waste)

    def pricer(self, settings: PricerSettings) -> Pricer:
        # Imported here so that reading a file waits for neither Numba nor JAX.
        from ffcgjax.colgen.clock import compiling
        from ffcgjax.problems.cutting_stock.pricing import PatternPricer

        if settings.backend == "jax" or (settings.backend == "auto" and settings.accelerated):
            with compiling():
                from ffcgjax.problems.cutting_stock.device_pricing import DevicePatternPricer
            return DevicePatternPricer(self.arrays, settings)
        return PatternPricer(self.arrays, settings)

    def shortcuts(self) -> Shortcuts:
        from ffcgjax.problems.cutting_stock.shortcuts import shortcuts  # loads Numba

        return shortcuts(self.arrays)

    @cached_property
    def _lengths(self) -> list[int | float]:
        """[R] as the user gave them."""
        return list(self.widths.tolist())

    def describe(self, rows: np.ndarray, values: np.ndarray) -> dict[str, Any]:
        lengths = [self._lengths[row] for row in rows.tolist()]
        cuts = sorted(zip(lengths, values.tolist(), strict=True), reverse=True)
        return {"widths": [width for width, _ in cuts], "copies": [int(n) for _, n in cuts]}

    def details(self) -> dict[str, Any]:
        return {
            "roll_length": self.roll_length,
            "item_types": len(self.widths),
            "pieces": int(self.demands.sum()),
        }


def plain(length: Fraction) -> int | float:
    """For JSON and for people."""
    return int(length) if length.denominator == 1 else float(length)


def whole_numbers(what: str, given: ArrayLike, least: int, most: int) -> np.ndarray:
    try:
        numbers = np.asarray(given, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be a number: {error}") from None
    if numbers.ndim != 1:
        raise InputError(f"{what} must come in a flat list, not in the shape {numbers.shape}")
    valid = (numbers >= least) & (numbers <= most) & (numbers == np.floor(numbers))
    if not valid.all():
        raise InputError(
            f"{what} must be a whole number from {least} to {most}, not {numbers[~valid][0]:.12g}"
        )
    return numbers.astype(np.int64)
