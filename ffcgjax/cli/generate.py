"""`ffcgjax generate`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from ffcgjax import atomic
from ffcgjax.cli.options import PATH
from ffcgjax.errors import InputError
from ffcgjax.formats import random_files

MAX_ITEMS = 10_000_000

_count = click.option("--count", type=click.IntRange(1), default=10, help="Of files.")
_seed = click.option("--seed", type=click.IntRange(0), default=0)
_out = click.option("--out", type=PATH, required=True, metavar="DIR")


@click.group()
def generate() -> None:
    """Write random instance files."""


@generate.command()
@click.option("--items", type=click.IntRange(1, MAX_ITEMS), default=100, help="Pieces to cut.")
@click.option("--roll-length", type=click.IntRange(1), default=150)
@click.option("--low", default=0.1, help="The least width, as a share of the roll.")
@click.option("--high", default=0.7, help="The greatest width, as a share of the roll.")
@_count
@_seed
@_out
def csp(items: int, roll_length: int, low: float, high: float, **files: Any) -> None:
    """Cutting stock, by BPPLIB's recipe and in its layout."""
    _write("csp", random_files.bpplib_text, (items, roll_length, low, high), **files)


@generate.command()
@click.option("--customers", default=25)
@click.option("--layout", type=click.Choice(random_files.LAYOUTS), default="random")
@click.option("--windows", type=click.Choice(random_files.WINDOWS), default="narrow")
@_count
@_seed
@_out
def vrptw(customers: int, layout: Any, windows: Any, **files: Any) -> None:
    """Routing with time windows, like Solomon's instances and in their layout."""
    _write("vrptw", random_files.solomon_text, (customers, layout, windows), **files)


def _write(
    kind: str, make: Callable[..., str], recipe: tuple[Any, ...], count: int, seed: int, out: Path
) -> None:
    for index in range(count):
        name = "_".join(map(str, (kind, *recipe, f"s{seed}", index)))
        text, path = make(recipe, np.random.default_rng([seed, index]), name), out / f"{name}.txt"
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError("will not overwrite a file with other content", path)
        atomic.write_text(path, text)
    click.echo(f"wrote {count} instance{'s' * (count > 1)} to {out}")
