"""Training instances as in the paper: small ones of the C1, R1 and RC1 kinds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ffcgjax.problems.vrptw.generator import LAYOUTS, generate
from ffcgjax.problems.vrptw.instance import VehicleRouting

PROBLEM = VehicleRouting
Stage = tuple[int, int, int]  # instances, fewest customers, most customers

PAPER: Stage = (240, 5, 16)
LARGER: Stage = (120, 17, 50)
VALIDATION: Stage = (30, 20, 50)
HINDSIGHT: Stage = (1500, 15, 50)
HINDSIGHT_VALIDATION: Stage = (120, 20, 50)
STEERING: Stage = (1600, 14, 32)
STEERING_VALIDATION: Stage = (48, 20, 40)
QUICK: Stage = (48, 5, 12)
QUICK_VALIDATION: Stage = (6, 8, 14)
WIDE: Stage = (24, 100, 300)
WIDE_VALIDATION: Stage = (3, 80, 100)


def instances(
    rng: np.random.Generator, stages: Sequence[Stage], sources: Sequence[VehicleRouting] = ()
) -> list[VehicleRouting]:
    """Generated instances with narrow windows, or prefixes of `sources`; fewest customers first."""
    made = []
    for count, fewest, most in stages:
        for index, size in enumerate(np.sort(rng.integers(fewest, most + 1, count)).tolist()):
            if sources:
                made.append(first_customers(sources[index % len(sources)], size))
            else:
                layout: Any = LAYOUTS[index % len(LAYOUTS)]
                made.append(generate(rng, size, layout, "narrow", f"{layout}_{size}_{index}"))
    return made


def generated(
    rng: np.random.Generator, quick: bool, recipe: str = "paper"
) -> tuple[list[VehicleRouting], list[VehicleRouting]]:
    """Training and validation instances."""
    if recipe == "wide" and not quick:
        return instances(rng, [WIDE]), instances(rng, [WIDE_VALIDATION])
    return from_files(rng, quick, recipe, (), ())


def from_files(
    rng: np.random.Generator,
    quick: bool,
    recipe: str,
    training: Sequence[VehicleRouting],
    validation: Sequence[VehicleRouting],
) -> tuple[list[VehicleRouting], list[VehicleRouting]]:
    """The same sizes, as the first customers of the given instances."""
    if recipe == "wide" and training:
        return list(training), list(validation)
    is_mixed = recipe == "hindsight" and not quick
    stages, held_out = ([QUICK], QUICK_VALIDATION) if quick else ([PAPER, LARGER], VALIDATION)
    if is_mixed:
        stages, held_out = [HINDSIGHT], HINDSIGHT_VALIDATION
    if recipe == "steering" and not quick:
        stages, held_out = [STEERING], STEERING_VALIDATION
    sets = instances(rng, stages, training), instances(rng, [held_out], validation)
    if is_mixed:  # so that the replay memory holds every size
        rng.shuffle(sets[0])  # type: ignore[arg-type]
    return [_affordable(instance) for instance in sets[0]], [_affordable(i) for i in sets[1]]


def _affordable(instance: VehicleRouting) -> VehicleRouting:
    """Exact pricing takes seconds a round when windows hardly bind; such instances stay small."""
    most, day = PAPER[2], instance.due[0] - instance.ready[0]
    is_loose = np.mean((instance.due - instance.ready)[1:] > day / 2) > 0.6
    return first_customers(instance, most) if is_loose and instance.customers > most else instance


def first_customers(source: VehicleRouting, customers: int) -> VehicleRouting:
    customers = min(customers, source.customers)
    name = f"{source.name}_{customers}"
    return VehicleRouting(**source.arguments_for(range(1, customers + 1), name=name))
