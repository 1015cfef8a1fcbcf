"""`ffcgjax generate`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from ffcgjax import atomic
from ffcgjax.cli.options import PATH
from ffcgjax.errors import InputError
from ffcgjax.formats import bpplib, solomon
from ffcgjax.problems.cutting_stock import generator as csp_generator
from ffcgjax.problems.vrptw import generator as vrptw_generator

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
    _write(
        f"csp_{items}_{roll_length}_{low}_{high}",
        lambda rng, _: bpplib.to_text(csp_generator.generate(rng, items, roll_length, low, high)),
        **files,
    )


@generate.command()
@click.option("--customers", default=25)
@click.option("--layout", type=click.Choice(vrptw_generator.LAYOUTS), default="random")
@click.option("--windows", type=click.Choice(vrptw_generator.WINDOWS), default="narrow")
@_count
@_seed
@_out
def vrptw(customers: int, layout: Any, windows: Any, **files: Any) -> None:
    """Routing with time windows, like Solomon's instances and in their layout."""
    _write(
        f"vrptw_{customers}_{layout}_{windows}",
        lambda rng, name: solomon.to_text(
            vrptw_generator.generate(rng, customers, layout, windows, name)
        ),
        **files,
    )


def _write(
    stem: str, make: Callable[[np.random.Generator, str], str], count: int, seed: int, out: Path
) -> None:
    for index in range(count):
        name = f"{stem}_s{seed}_{index}"
        text, path = make(np.random.default_rng([seed, index]), name), out / f"{name}.txt"
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError("will not overwrite a file with other content", path)
        atomic.write_text(path, text)
    click.echo(f"wrote {count} instance{'s' * (count > 1)} to {out}")
