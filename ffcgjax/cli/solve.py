"""`ffcgjax solve`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from ffcgjax.cli.options import PATH, SELECTORS, device_options, loop_options, reading_options
from ffcgjax.colgen.options import BACKENDS
from ffcgjax.errors import InputError

PICTURE_SUFFIXES = ".png", ".svg", ".pdf", ".jpg", ".jpeg"


@click.command()
@click.argument("file", type=PATH)
@click.option("--selector", default="ffcg", metavar="NAME", help=f"{SELECTORS}.")
@click.option("--model", type=PATH, help="A checkpoint in place of the shipped weights.")
@click.option("--stop-offset", type=float, help="The value of ffcg's STOP; lower adds more.")
@click.option(
    "--engine",
    type=click.Choice(BACKENDS[1:]),
    default="numba",
    help="What runs the network. JAX takes seconds to start.",
)
@device_options
@loop_options
@reading_options
@click.option("--plot", type=PATH, help="Draw convergence, and routes, to a PNG, SVG or PDF file.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as one JSON object.")
def solve(
    file: Path,
    customers: int | None,
    vehicles: Any,
    rounding: str | None,
    plot: Path | None,
    as_json: bool,
    engine: str,
    device: str | None,
    **settings: Any,
) -> None:
    """Solve the LP of a cutting stock or routing FILE."""
    from ffcgjax.problems.reading import read

    if plot is not None and plot.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"a plot's name must end in {', '.join(PICTURE_SUFFIXES)}", plot)
    problem = read(file, customers, rounding=rounding, vehicles=vehicles)

    from ffcgjax import solving
    from ffcgjax.cli.summary import summary

    if device is None:
        result = solving.solve(problem, engine=engine, progress=sys.stderr.isatty(), **settings)
    else:
        (result,) = solving.solve_batch([problem], device=device, **settings)
    click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else summary(result))
    if plot is not None:
        from ffcgjax.evaluation.plots import save_figure, solve_picture

        save_figure(solve_picture(problem, result), plot)
