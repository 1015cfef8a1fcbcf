"""`ffcgjax evaluate`."""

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
    problems_option,
    reading_options,
    stock_files,
    worker_options,
)
from ffcgjax.colgen.options import MAX_BATCH, Options
from ffcgjax.errors import InputError
from ffcgjax.registry import ENGINES


@click.command(cls=ReadingCommand)
@click.argument("paths", nargs=-1, type=PATH)
@problems_option
@click.option(
    "--selectors",
    default="ffcg,greedy-m",
    metavar="A,B",
    help=f"Each is {SELECTORS}; NAME@CHECKPOINT; or your own as module:object. "
    "SELECTOR+STEERING is that pair alone.",
)
@click.option(
    "--steering",
    multiple=True,
    metavar="NAME|FILE",
    help="Also run each selector with learned, smoothing, a checkpoint or FILE.py:OBJECT. "
    "May be repeated.",
)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Run again to resume.")
@click.option(
    "--engine",
    type=click.Choice(ENGINES),
    default="auto",
    help="What runs a network outside a batch; auto takes JAX under the paper preset only.",
)
@click.option("--batch", type=click.IntRange(1, MAX_BATCH), help="Instances to advance together.")
@network_option
@device_options
@worker_options
@loop_options
@reading_options
def evaluate(
    paths: tuple[Path, ...],
    selectors: str,
    steering: tuple[str, ...],
    out: Path,
    network: Any,
    problems: list[Any] | None,
    **given: Any,
) -> None:
    """Compare selectors and steerings on instance files and folders, or on your own problems."""
    from ffcgjax.evaluation.evaluate import Evaluation, Execution
    from ffcgjax.evaluation.pairs import paired_entries
    from ffcgjax.formats.folders import instance_files

    if not paths and not problems:
        raise click.UsageError("give the PATHS of instance files, or --problems")
    how = {name: given.pop(name) for name in ("engine", "batch", "device", "workers", "scheduler")}
    reading = {name: given.pop(name) for name in READING}
    names = {name.strip(): name.strip() for name in selectors.split(",")}
    entries = paired_entries(names, {name: name for name in steering}, network)
    files = instance_files(paths, any(reading[name] for name in ("stock", "stocks", "capacity")))
    others = {path.resolve() for path in (out / "results.csv", *stock_files(reading["stocks"]))}
    files = [file for file in files if file.resolve() not in others]
    if paths and not files:
        raise InputError("there is no instance file, apart from stocks and results")
    Evaluation(entries, Options(**given), out, Execution(**how), reading).run(
        [*files, *(problems or ())]
    )
    click.echo((out / "summary.md").read_text("utf-8"), nl=False)
