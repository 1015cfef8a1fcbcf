"""What makes a script of some tables: its options, and reports that say how they were measured."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from experiments.common import Line
from ffcgjax import atomic
from ffcgjax.cli.options import PATH
from ffcgjax.evaluation.environment import environment
from ffcgjax.evaluation.tables import markdown

Tables = Mapping[str, Callable[[], Iterable[Line]]]

quick_option = click.option(
    "--quick", is_flag=True, help="Short limits and small generated orders."
)
data_option = click.option(
    "--data",
    type=PATH,
    envvar="FFCGJAX_DATA",
    required=True,
    metavar="DIR",
    help="The public instances; see docs/reproduce.md.",
)


def out_option(default: str) -> Callable[[Any], Any]:
    return click.option("--out", type=PATH, default=f"runs/{default}", metavar="DIR")


def parts_option(*parts: str) -> Callable[[Any], Any]:
    help_text = "Run this part alone; may be repeated."
    return click.option(
        "--only", "parts", type=click.Choice(parts), multiple=True, default=parts, help=help_text
    )


def make(tables: Tables, parts: Sequence[str], out: Path) -> None:
    for part in parts:
        report(out, part, list(tables[part]()))


def report(out: Path, name: str, lines: Sequence[Line], note: str = "") -> None:
    """Print a table and any note below it. Keep both, with the conditions of the measurement."""
    text = markdown(lines)
    if note:
        text += f"\n{note}\n"
    click.echo(f"\n{name}\n\n{text}")
    atomic.write_text(out / f"{name}.md", text)
    record = {"format_version": 1, "command": sys.argv[1:], **environment(), "lines": lines}
    atomic.write_text(out / f"{name}.json", json.dumps(record, indent=1))
    if any(line.get("wrong") for line in lines):
        raise click.ClickException(f"{name}: a result contradicts its reference")
