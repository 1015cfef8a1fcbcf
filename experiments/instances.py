"""The five test sets of the paper: public files if they are at hand, else generated ones."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common import TEST_SETS, bpplib_set, references
from ffcgjax import CutList, InputError, Stock, atomic, read
from ffcgjax.formats import bpplib
from ffcgjax.formats.folders import instance_files
from ffcgjax.formats.solomon import to_text
from ffcgjax.problems.cutting_stock import curriculum as csp
from ffcgjax.problems.cutting_stock.generator import generate
from ffcgjax.problems.vrptw import curriculum as vrptw
from ffcgjax.problems.vrptw.instance import VehicleRouting

ROUTING = "vrptw"
ROUTING_TEST = 60, 20, 50  # instances, fewest and most customers
# Per set: the (items, roll length) of its BPPLIB counterpart, and how many of each.
_GENERATED = {
    "test-50": (((50, 125), (50, 200), (50, 300), (50, 400)), 45),
    "test-200": (((200, 200), (200, 300)), 23),
    "test-750": (((750, 300),), 15),
    "test-1000": (((200, 1000),), 22),
}
_TEST_STREAM = 3  # training draws from stream 1 of its seed


def solomon_type_one(data: Path) -> list[Path]:
    if not (files := sorted((data / "solomon").glob("*[cCrR]1[0-9][0-9].txt"))):
        raise InputError("no Solomon file of type 1, such as c101.txt, is here", data / "solomon")
    return files


def solomon_bounds(data: Path, customers: int, column: str = "lp_bound") -> dict[Path, float]:
    """Every Solomon file with its reference at this size; NaN where there is none."""
    lines = references(data / "solomon/reference.csv")
    known = {line["file"]: line[column] for line in lines if int(line["customers"]) == customers}
    files = sorted((data / "solomon").glob("*.txt"))
    return {file: float(known.get(file.name) or "nan") for file in files}


def beyond_the_tests(quick: bool = False) -> dict[str, list[Any]]:
    """Generated instances whose masters are larger than those of any public set here."""
    rng = np.random.default_rng([9, _TEST_STREAM])
    sizes, each = ((300,), 1) if quick else ((1500, 2500), 8)
    return {f"{n:,} items": csp.instances(rng, ((n, n),), each) for n in sizes}


def thousands_of_lengths(quick: bool = False) -> dict[str, list[Any]]:
    rng = np.random.default_rng([10, _TEST_STREAM])
    sizes = (3000, 6000, 0.05, 0.5), (3000, 12000, 0.1, 0.7), (4000, 8000, 0.2, 0.45)
    if quick:
        return {"200 items": [generate(rng, 200, 600)]}
    return {"1,500 to 2,500 lengths": [generate(rng, *size) for size in sizes]}


def small_orders(count: int, seed: int = 11) -> Iterator[CutList]:
    """Of 2 to 10 lengths. Three in four have several stocks, and one in four offcuts too."""
    rng = np.random.default_rng([seed, _TEST_STREAM])
    for number in range(count):
        kinds, span = rng.integers(2, 11), [(100, 800), (200, 3000), (1000, 4000)][rng.integers(3)]
        sizes = rng.integers(*span, kinds), rng.integers(1, rng.choice([4, 12, 60, 900]), kinds)
        others = rng.choice(
            [2400, 3000, 4200, 4800, 7000, 12000], rng.integers(1, 4), replace=False
        )
        stocks = [
            Stock(
                length,
                int(rng.integers(1, 12)) if length != 6000 and rng.random() < 0.4 else None,
                round(length * rng.uniform(0.8, 1.2) / 300, 2) if number % 4 > 1 else None,
            )
            for length in (6000, *others.tolist())
        ]
        stocks += [Stock(int(n), 1, 0) for n in rng.integers(300, 3000, 5 * (number % 4 == 3))]
        most = int(rng.integers(2, 9)) if rng.random() < 0.15 else None
        saw: dict[str, Any] = {"kerf": int(rng.choice([0, 3, 4])), "max_pieces": most}
        yield (
            CutList(None, *sizes, stocks=stocks, **saw)
            if number % 4
            else CutList(6000, *sizes, **saw)
        )


def long_orders(rows: int) -> dict[str, CutList]:
    rng = np.random.default_rng([12, _TEST_STREAM])
    sizes = rng.integers(200, 3000, rows), rng.integers(1, 10, rows)
    stocks = [Stock(6000, price=20), Stock(4800, price=16.3), Stock(7200, 50, 23)]
    materials = [f"profile {row % 40}" for row in range(rows)]
    return {
        "one stock": CutList(6000, *sizes, kerf=3),
        "three stocks": CutList(None, *sizes, stocks=stocks, kerf=3),
        "40 materials": CutList(6000, *sizes, materials=materials, kerf=3),
        "at most 4 pieces": CutList(6000, *sizes, max_pieces=4, kerf=3),
    }


def homberger_plans(data: Path, customers: int) -> dict[Path, float]:
    """Gehring and Homberger's files of one size, each with the length of its best known plan."""
    return {
        data / "homberger" / line["file"]: float(line["best_known"])
        for line in references(data / "homberger/reference.csv")
        if int(line["customers"]) == customers
    }


def routing_tests(data: Path | None) -> list[VehicleRouting]:
    """Sixty type-1 instances of 20 to 50 customers: Solomon's first customers, or generated."""
    sources = [read(file) for file in solomon_type_one(data)] if data else []
    return vrptw.instances(np.random.default_rng([0, _TEST_STREAM]), [ROUTING_TEST], sources)  # type: ignore[arg-type]


def test_files(data: Path | None, folder: Path, most: int | None) -> dict[str, list[Path]]:
    """The files of each set. What is generated, or cut from Solomon's, is written to `folder`."""
    sets = {}
    for number, name in enumerate(TEST_SETS):
        if data:
            sets[name] = instance_files([data / "bpplib" / name])[:most]
        else:
            made = csp.instances(np.random.default_rng([number, _TEST_STREAM]), *_GENERATED[name])
            texts = {instance.name: bpplib.to_text(instance) for instance in made[:most]}
            sets[name] = list(_written(folder / name, texts))
    routing = enumerate(routing_tests(data)[:most])
    texts = {_file_stem(instance, index): to_text(instance) for index, instance in routing}
    return sets | {ROUTING: list(_written(folder / ROUTING, texts))}


def lp_bounds(data: Path) -> dict[tuple[str, str], float]:
    """Return the reference optima of the public test files, by set and by the file's stem.

    A routing instance has one only if Solomon's references list its number of customers.
    """
    bounds = {
        (name, file.stem): bound
        for name in TEST_SETS
        for file, bound in bpplib_set(data, name).items()
    }
    known = {
        f"{Path(line['file']).stem}_{line['customers']}": float(line["lp_bound"] or "nan")
        for line in references(data / "solomon/reference.csv")
    }
    for index, instance in enumerate(routing_tests(data)):
        if instance.name in known:
            bounds[ROUTING, _file_stem(instance, index)] = known[instance.name]
    return bounds


def _file_stem(instance: VehicleRouting, index: int) -> str:
    """Name a routing test's file. Two tests may be cut from one source at one size."""
    return f"{instance.name}_{index}"


def _written(folder: Path, texts: dict[str, str]) -> Iterator[Path]:
    for name, text in texts.items():
        atomic.write_text(folder / f"{name}.txt", text)
        yield folder / f"{name}.txt"
