"""A cutting stock instance: cover the demands with as few rolls as possible."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer, PricerSettings, Rows
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.inventory import Inventory
from ffcgjax.problems.cutting_stock.order import Line, Order, Supply, whole_numbers
from ffcgjax.problems.cutting_stock.patterns import CuttingArrays

MAX_ROLL_LENGTH = 20_000_000
MAX_ITEM_TYPES = 10_000
MAX_DEMAND = 1_000_000_000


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
        check_item_types(len(merged))
        widths, demands = np.array([[*merged], [*merged.values()]], np.int64)
        self._hold(Inventory.of_rolls(roll_length, widths, demands), name)

    def _hold(self, inventory: Inventory, name: str) -> None:
        longest = int(inventory.capacities.max(initial=0))
        vars(self).update(widths=inventory.widths, demands=inventory.demands)  # the class is frozen
        vars(self).update(roll_length=longest, name=name, _inventory=inventory)

    @property
    def inventory(self) -> Inventory:
        return vars(self)["_inventory"]

    yard = inventory  # an alias, for code that uses this name

    @property
    def order(self) -> Order:
        lines = zip(self.widths.tolist(), self.demands.tolist(), strict=True)
        supplies = [Supply(Fraction(self.roll_length))]
        return Order(supplies, Fraction(0), [Line(Fraction(w), n) for w, n in lines])

    @property
    def arrays(self) -> CuttingArrays:
        return self.inventory.arrays

    def rows(self) -> Rows:
        return self.inventory.rows()

    def initial_columns(self) -> Columns:
        """One pattern per width, with as many copies as fit."""
        return self.inventory.single_kind_columns()

    def pricer(self, settings: PricerSettings) -> Pricer:
        # Imported here so that reading a file waits for neither Numba nor JAX.
        from ffcgjax.colgen.clock import compiling
        from ffcgjax.problems.cutting_stock.inventory_pricing import InventoryPricer
        from ffcgjax.problems.cutting_stock.pricing import PatternPricer

        if not self.inventory.is_plain:
            if settings.backend == "jax":
                raise InputError(f"{ONLY_PLAIN}: choose another pricer than jax")
            return InventoryPricer(self.inventory)
        if settings.backend == "jax" or (settings.backend == "auto" and settings.accelerated):
            with compiling():
                from ffcgjax.problems.cutting_stock.device_pricing import DevicePatternPricer
            return DevicePatternPricer(self.arrays, settings)
        return PatternPricer(self.arrays, settings)

    def shortcuts(self) -> Shortcuts:
        from ffcgjax.problems.cutting_stock.shortcuts import shortcuts  # loads Numba

        return shortcuts(self.inventory)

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


ONLY_PLAIN = "the JAX kernels cut one material from one stock, with no price or limit on pieces"


def is_for_the_host(problem: object) -> bool:
    return isinstance(problem, CuttingStock) and not problem.inventory.is_plain


def check_item_types(count: int) -> None:
    if not 1 <= count <= MAX_ITEM_TYPES:
        raise InputError(f"there must be 1 to {MAX_ITEM_TYPES:,} item types, not {count}")
