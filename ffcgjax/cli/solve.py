"""`ffcgjax solve`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from ffcgjax.cli.options import (
    PATH,
    READING,
    SELECTORS,
    ReadingCommand,
    device_options,
    loop_options,
    network_option,
    reading_options,
    stock_files,
)
from ffcgjax.cli.running import ctrl_c_as_time_limit
from ffcgjax.errors import InputError, RunError
from ffcgjax.registry import ENGINES, STEERINGS, load_policy

PICTURE_SUFFIXES = ".png", ".svg", ".pdf", ".jpg", ".jpeg"


@click.command(cls=ReadingCommand)
@click.argument("file", type=PATH)
@click.option("--integer", is_flag=True, help="Also make a plan in whole rolls or routes.")
@click.option("--plan", type=PATH, help="Write it to a .csv file, or routes to a VRPLIB .sol file.")
@click.option("--plot", type=PATH, help="Draw the plan, or convergence, to a PNG, SVG or PDF file.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as one JSON object.")
@reading_options
@click.option("--selector", default="auto", metavar="NAME", help=f"{SELECTORS}.")
@click.option("--model", type=PATH, help="A checkpoint in place of the shipped weights.")
@click.option(
    "--steering",
    metavar="NAME|FILE",
    help="Choose the duals at which to price: learned, smoothing or a checkpoint.",
)
@network_option
@click.option("--stop-offset", type=float, help="The value of ffcg's STOP; lower adds more.")
@click.option(
    "--engine",
    type=click.Choice(ENGINES[1:]),
    default="numba",
    help="What runs the network. JAX takes seconds to start; reference is the plain code.",
)
@loop_options
@device_options
def solve(
    file: Path,
    integer: bool,
    plan: Path | None,
    plot: Path | None,
    as_json: bool,
    engine: str,
    device: str | None,
    network: Any,
    **settings: Any,
) -> None:
    """Bound a cutting stock or routing FILE by its LP, and with --integer make a plan.

    Ctrl-C gives the best result so far.
    """
    from ffcgjax.formats.plan_files import plan_suffixes, write_plan
    from ffcgjax.formats.reading import read

    integer = integer or plan is not None or settings["keep_offcuts"] is not None
    if integer and device is not None:
        raise InputError("a plan is made on the host: leave out --device")
    if network is not None and settings["model"] is not None:
        method = "ffcg" if settings["selector"] == "auto" else settings["selector"]
        settings["selector"] = load_policy(settings.pop("model"), network, method)
    elif network is not None and settings["steering"] not in (None, *STEERINGS):
        settings["steering"] = load_policy(settings["steering"], network, "steering")
    elif network is not None:
        raise InputError("--network needs the --model or the --steering that was trained with it")
    inputs = [file, *stock_files(settings["stocks"])]
    _check_output(plot, "a plot", PICTURE_SUFFIXES, inputs)
    problem = read(file, **{name: settings.pop(name) for name in READING})
    _check_output(plan, "this plan", plan_suffixes(problem), inputs)

    with ctrl_c_as_time_limit():
        if device is None:
            from ffcgjax.api import solving

            shown = sys.stderr.isatty()
            result = solving.solve(
                problem, integer=integer, engine=engine, progress=shown, **settings
            )
        else:
            from ffcgjax.api.batching import solve_batch

            (result,) = solve_batch([problem], device=device, **settings)

    from ffcgjax.cli.summary import summary

    click.echo(
        json.dumps(result.to_dict(), allow_nan=False) if as_json else summary(result, integer)
    )
    if plan is not None:
        if result.plan is None:
            raise RunError(f"there is no plan to write to {plan}: {result.message}")
        write_plan(problem, result.plan, result.details, result.warnings, plan)
        stops = getattr(problem, "stops", None)
        if plan.suffix.lower() == ".sol" and stops and stops.numbers != stops.positions:
            click.echo(f"{plan} counts the nodes from 0, as VRPLIB's solutions do", err=True)
    if plot is not None:
        from ffcgjax.plotting.solves import solve_picture
        from ffcgjax.plotting.style import save_figure

        save_figure(solve_picture(problem, result), plot)


def _check_output(
    path: Path | None, what: str, suffixes: tuple[str, ...], inputs: list[Path]
) -> None:
    """Before the solve, so that none is wasted."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{what}'s name must end in {', '.join(suffixes)}", path)
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError("will not overwrite the input", path)
