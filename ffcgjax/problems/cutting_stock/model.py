"""The LP of an inventory: what a whole instance and the rest of a dive have in common."""

from typing import ClassVar

import numpy as np

from ffcgjax.colgen.columns import Columns
from ffcgjax.colgen.problem import Pricer, PricerSettings, Rows
from ffcgjax.colgen.shortcuts import Shortcuts
from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.inventory import Inventory
from ffcgjax.problems.cutting_stock.patterns import CuttingArrays

ONLY_PLAIN = "the JAX kernels cut one material from one stock, with no price or limit on pieces"


class CuttingModel:
    kind: ClassVar[str] = "csp"
    name: str
    inventory: Inventory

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

    def dual_guess(self) -> np.ndarray:
        """Return what each piece's length costs at its lowest price, and 0 for a stock's row."""
        inventory = self.inventory
        guess = np.zeros(len(inventory.widths) + len(inventory.limited))
        for rows, stocks in inventory.groups:
            if len(stocks):
                rate = (inventory.costs[stocks] / inventory.capacities[stocks]).min()
                guess[rows] = rate * inventory.widths[rows]
        return guess

    def shortcuts(self) -> Shortcuts:
        from ffcgjax.problems.cutting_stock.shortcuts import shortcuts  # loads Numba

        return shortcuts(self.inventory)
