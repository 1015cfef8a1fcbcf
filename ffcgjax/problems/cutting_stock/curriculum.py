"""Generated instances of the paper's sizes."""

import numpy as np

from ffcgjax.problems.cutting_stock.generator import WIDTH_RANGES, generate
from ffcgjax.problems.cutting_stock.instance import CuttingStock

PROBLEM = CuttingStock
# (items, roll length), easy to hard
TRAINING_SIZES = (
    *((50, 50), (50, 75), (50, 100), (50, 120)),
    *((100, 75), (100, 100), (100, 120), (100, 150)),
    *((200, 125), (200, 150)),
)
VALIDATION_SIZES = ((50, 150), (100, 125), (200, 120))
# Weights that suit the training sizes equally well differ on longer rolls, so those count too.
LONGER_ROLLS = ((50, 300), (200, 250), (150, 800))
TUNED_SIZES = (
    *((50, 125), (50, 250), (50, 400), (50, 1000), (100, 150), (100, 300), (100, 1000)),
    *((150, 1500), (200, 200), (200, 500), (200, 1000), (400, 300)),
)
TUNED_VALIDATION = ((50, 150), (50, 300), (200, 250), (200, 1000))
STEERING_SIZES = ((50, 150), (50, 400), (100, 300), (100, 1000), (200, 200), (600, 150))
_MIXED = {"tuned": (24, 8), "hindsight": (200, 40)}  # of each size, to train and to validate
WIDE_SIZES = ((200, 1000), (750, 300), (400, 2000), (700, 700), (1000, 1000), (500, 5000))


def instances(
    rng: np.random.Generator, sizes: tuple[tuple[int, int], ...], each: int
) -> list[CuttingStock]:
    """`each` instances of every size, cycling through BPPLIB's ranges of widths."""
    made = []
    for items, roll in sizes:
        for index in range(each):
            low, high = WIDTH_RANGES[index % len(WIDTH_RANGES)]
            name = f"csp_{items}_{roll}_{low}_{high}_{index // len(WIDTH_RANGES)}"
            made.append(generate(rng, items, roll, low, high, name))
    return made


def generated(
    rng: np.random.Generator, quick: bool, recipe: str = "paper"
) -> tuple[list[CuttingStock], list[CuttingStock]]:
    """Training and validation instances."""
    if recipe == "wide":
        sizes, each, held_out = (WIDE_SIZES[:2], 12, 2) if quick else (WIDE_SIZES, 32, 4)
        return instances(rng, sizes, each), instances(rng, sizes[-3:], held_out)
    if quick:
        return instances(rng, TRAINING_SIZES[:4], 12), instances(rng, VALIDATION_SIZES[:1], 8)
    if recipe == "steering":
        return instances(rng, STEERING_SIZES, 268), instances(rng, TUNED_VALIDATION, 24)
    if recipe in _MIXED:  # since small rolls teach habits that long ones must unlearn
        each, held_out = _MIXED[recipe]
        training = instances(rng, TUNED_SIZES, each)
        mixed = [training[index] for index in rng.permutation(len(training))]
        return mixed, instances(rng, TUNED_VALIDATION, held_out)
    training = instances(rng, TRAINING_SIZES, 40)
    return training, instances(rng, VALIDATION_SIZES + LONGER_ROLLS, 12)
