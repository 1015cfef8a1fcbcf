"""A cutting stock instance: cover the demands with as few rolls as possible."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ffcgjax.errors import InputError
from ffcgjax.plan import Plan
from ffcgjax.problems.cutting_stock.inventory import Inventory
from ffcgjax.problems.cutting_stock.model import CuttingModel
from ffcgjax.problems.cutting_stock.order import Line, Order, Supply, whole_numbers

if TYPE_CHECKING:
    from ffcgjax.colgen.device.types import DeviceForm
    from ffcgjax.integer.request import PlanRequest

MAX_ROLL_LENGTH = 20_000_000
MAX_ITEM_TYPES = 10_000
MAX_DEMAND = 1_000_000_000
# For long rolls: the credit for entering the basis does not shrink with size.
_TUNED: dict[str, Any] = {
    "reward": "basis",
    "alpha": 30.0,
    "forced_picks": 5,
    "updates_per_step": 0.6,
    "validations": 2,
    "column_budget": 0.64,
}


@dataclass(frozen=True, eq=False, init=False)
class CuttingStock(CuttingModel):
    """The Gilmore-Gomory LP: a ≥ row for each width, and a column for each pattern that fits.

    Repeated widths merge into the row of their first appearance.

    Args:
        roll_length: a whole number.
        widths: `[R]` whole numbers, up to the roll length.
        demands: `[R]` whole numbers.
        name: for results and tables.

    Raises:
        InputError: for a number that is not whole, or is out of range.
    """

    is_for_a_saw: ClassVar[bool] = False  # whether fewer patterns are worth a long search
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
        vars(self).update(roll_length=longest, name=name, inventory=inventory)

    @property
    def yard(self) -> Inventory:
        """An older name of `inventory`."""
        return self.inventory

    @property
    def order(self) -> Order:
        lines = zip(self.widths.tolist(), self.demands.tolist(), strict=True)
        supplies = [Supply(Fraction(self.roll_length))]
        return Order(supplies, Fraction(0), [Line(Fraction(w), n) for w, n in lines])

    @cached_property
    def _lengths(self) -> list[int | float]:
        """[R] as the user gave them."""
        return list(self.widths.tolist())

    def describe(self, rows: np.ndarray, values: np.ndarray) -> dict[str, Any]:
        lengths = [self._lengths[row] for row in rows.tolist()]
        pieces = sorted(zip(lengths, values.tolist(), strict=True), reverse=True)
        return {"widths": [width for width, _ in pieces], "copies": [int(n) for _, n in pieces]}

    def details(self) -> dict[str, Any]:
        return {
            "roll_length": self.roll_length,
            "item_types": len(self.widths),
            "pieces": int(self.demands.sum()),
        }

    def integer_plan(self, request: "PlanRequest") -> Plan:
        from ffcgjax.problems.cutting_stock.plans.planner import cutting_plan

        return cutting_plan(self.inventory, self.order, request, is_for_a_saw=self.is_for_a_saw)

    @staticmethod
    def device_form(problems: Sequence["CuttingStock"]) -> "DeviceForm":
        from ffcgjax.problems.cutting_stock.device_form import CuttingForm  # starts JAX

        return CuttingForm.holding(problems)

    @staticmethod
    def training_defaults(method: str, recipe: str) -> dict[str, Any]:
        if (method, recipe) == ("steering", "paper"):
            return {"passes": 4}
        return _TUNED if (method, recipe) == ("ffcg", "tuned") else {}

    def content_digest(self) -> str:
        own = self.inventory
        arrays = own.widths, own.demands, own.materials, own.capacities, own.counts, own.serves
        prices = [str(price * own.price_unit) for price in own.prices]
        content = [array.tolist() for array in arrays], prices, own.max_pieces
        return hashlib.sha256(repr(content).encode()).hexdigest()


def check_item_types(count: int) -> None:
    if not 1 <= count <= MAX_ITEM_TYPES:
        raise InputError(f"there must be 1 to {MAX_ITEM_TYPES:,} item types, not {count}")
