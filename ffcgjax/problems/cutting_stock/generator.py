"""Random instances by the recipe of BPPLIB (Delorme, Iori and Martello, 2018)."""

import math

import numpy as np

from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.instance import MAX_ROLL_LENGTH, CuttingStock

WIDTH_RANGES = ((0.1, 0.7), (0.1, 0.8), (0.2, 0.7), (0.2, 0.8))


def generate(
    rng: np.random.Generator,
    items: int,
    roll_length: int,
    low: float = 0.1,
    high: float = 0.7,
    name: str = "",
) -> CuttingStock:
    """Draw `items` widths uniformly between low and high times the roll; equal widths merge."""
    narrowest, widest = width_range(roll_length, low, high)
    widths, demands = np.unique(rng.integers(narrowest, widest + 1, items), return_counts=True)
    return CuttingStock(roll_length, widths[::-1], demands[::-1], name)


def width_range(roll_length: int, low: float, high: float) -> tuple[int, int]:
    if not 0 <= low <= high <= 1:
        raise InputError(f"widths need 0 ≤ low ≤ high ≤ 1, not low {low} and high {high}")
    if roll_length > MAX_ROLL_LENGTH:
        raise InputError(f"the roll length must be at most {MAX_ROLL_LENGTH}, not {roll_length}")
    narrowest = max(math.ceil(low * roll_length - 1e-9), 1)
    widest = math.floor(high * roll_length + 1e-9)
    if narrowest > widest:
        raise InputError(f"no whole width lies between {low} and {high} of {roll_length}")
    return narrowest, widest
