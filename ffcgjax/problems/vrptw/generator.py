"""Random instances with the statistics of Solomon's six families (C, R and RC; 1 and 2)."""

from typing import Literal, NamedTuple

import numpy as np

from ffcgjax.errors import InputError
from ffcgjax.problems.vrptw.distances import ROUNDINGS, euclidean
from ffcgjax.problems.vrptw.instance import VehicleRouting
from ffcgjax.problems.vrptw.model import check_customer_count, is_count

LAYOUTS = ("clustered", "random", "mixed")
WINDOWS = ("narrow", "wide")

_FULL_SIZE = 100  # a smaller instance is a prefix of one this large
_CENTRE = np.array([50, 50])  # the depot, on a map from 0 to 100


class _Family(NamedTuple):
    horizon: int
    capacity: int
    service: int
    tight: tuple[int, int]  # range of the mean window width where some customers have no window
    loose: tuple[int, int]  # the same where all have one


_FAMILIES = {
    ("clustered", "narrow"): _Family(1240, 200, 90, (50, 75), (110, 380)),
    ("clustered", "wide"): _Family(3400, 700, 90, (140, 180), (300, 680)),
    ("random", "narrow"): _Family(230, 200, 10, (8, 36), (50, 125)),
    ("random", "wide"): _Family(1000, 1000, 10, (100, 270), (320, 500)),
    ("mixed", "narrow"): _Family(240, 200, 10, (25, 35), (50, 120)),
    ("mixed", "wide"): _Family(960, 1000, 10, (100, 140), (210, 500)),
}


def generate(
    rng: np.random.Generator,
    customers: int,
    layout: Literal["clustered", "random", "mixed"],
    windows: Literal["narrow", "wide"],
    name: str = "",
) -> VehicleRouting:
    """Whole-number data and truncated distances; a vehicle can serve any customer alone.

    Customers come cluster by cluster, so a small instance has few clusters, and a mixed one
    has scattered customers only from the 51st on, as the prefixes of Solomon's instances do.
    """
    if layout not in LAYOUTS or windows not in WINDOWS:
        raise InputError(f"the layout must be one of {LAYOUTS} and the windows one of {WINDOWS}")
    if not is_count(customers):
        raise InputError(f"customers must be a whole number of at least 1, not {customers}")
    check_customer_count(customers)
    family = _FAMILIES[layout, windows]
    size = max(customers, _FULL_SIZE)

    if layout == "clustered":
        spread = 5 if windows == "narrow" else 11
        points, demands, clusters = _clustered(rng, size, radii=(13, 39), spread=spread)
    elif layout == "random":
        points, demands = _scattered(rng, size, reach=33)
    else:
        grouped = _clustered(rng, size // 2, radii=(32, 44), spread=6)
        scattered = _scattered(rng, size - size // 2, reach=33)
        points, demands = np.r_[grouped[0], scattered[0]], np.r_[grouped[1], scattered[1]]
    coordinates = np.vstack([_CENTRE, points])
    distances = euclidean(coordinates, ROUNDINGS["truncate"])

    earliest = np.ceil(distances[0, 1:])
    latest = family.horizon - family.service - earliest
    if layout == "clustered":
        routes = clusters if windows == "narrow" else clusters // 3
        centres = _planned_starts(rng, distances, routes, family.service)
    else:
        centres = rng.uniform(earliest, latest)
    ready, due = _windows(rng, family, centres, earliest, latest)

    kept = slice(customers + 1)
    return VehicleRouting(
        distances=distances[kept, kept],
        coordinates=coordinates[kept],
        demands=np.r_[0, demands][kept],
        ready=np.r_[0, ready][kept],
        due=np.r_[family.horizon, due][kept],
        service=np.r_[0, np.full(customers, family.service)],
        capacity=family.capacity,
        rounding="truncate",
        name=name,
    )


def _scattered(rng: np.random.Generator, count: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Points [count, 2] in a square around the depot, and their demands [count]."""
    points = _CENTRE + rng.integers(-reach, reach, (count, 2), endpoint=True)
    return points, np.ceil(rng.gamma(2.6, 5.5, count)).clip(1, 45)


def _clustered(
    rng: np.random.Generator, count: int, radii: tuple[int, int], spread: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points [count, 2], demands [count] and rising cluster numbers [count]."""
    clusters = np.arange(count).repeat(rng.integers(8, 12, count, endpoint=True))[:count]
    total = clusters[-1] + 1
    # Successive clusters lie side by side on a ring around the depot.
    turns = rng.random() + (np.arange(total) + rng.uniform(-0.3, 0.3, total)) / total
    directions = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    centres = _CENTRE + np.rint(rng.uniform(*radii, (total, 1)) * directions)
    points = centres[clusters] + rng.integers(-spread, spread, (count, 2), endpoint=True)
    demands = rng.choice([10, 20, 30, 40, 50], count, p=[0.5, 0.29, 0.12, 0.07, 0.02])
    return points, demands, clusters


def _planned_starts(
    rng: np.random.Generator, distances: np.ndarray, routes: np.ndarray, service: int
) -> np.ndarray:
    """[N - 1] service starts along one nearest-neighbour tour per route number."""
    starts = np.zeros(len(distances))
    for route in np.unique(routes):
        left = (rng.permutation(np.flatnonzero(routes == route)) + 1).tolist()
        here, clock = 0, 0.0
        while left:
            nearest = left.pop(distances[here, left].argmin())
            starts[nearest] = clock + distances[here, nearest]
            here, clock = nearest, starts[nearest] + service
    return starts[1:]


def _windows(
    rng: np.random.Generator,
    family: _Family,
    centres: np.ndarray,
    earliest: np.ndarray,
    latest: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Ready and due times [N - 1], moved off their centres to fit within earliest and latest."""
    tight = rng.random() < 0.55
    share = rng.choice([0.25, 0.5, 0.75, 1.0]) if tight else 1.0
    mean = np.exp(rng.uniform(*np.log(family.tight if tight else family.loose)))
    variation = 0.0 if rng.random() < 0.5 else rng.uniform(0.1, 0.3 if tight else 0.6)
    widths = np.rint(mean * rng.normal(1, variation, len(centres)).clip(0.2))
    widths = np.minimum(widths, latest - earliest)
    ready = np.rint(centres - widths / 2).clip(earliest, latest - widths)
    timed = rng.random(len(centres)) < share
    return np.where(timed, ready, 0), np.where(timed, ready + widths, latest)
