"""Options that more than one command takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ffcgjax.colgen.options import BACKENDS, DEFAULT_PRESET, MASTERS, PRESETS

PATH = click.Path(path_type=Path)
Decorator = Callable[[Any], Any]


def _fleet(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given == "file":
        return given
    if not given.isdecimal():
        raise click.BadParameter(f"{given!r} is neither a whole number nor 'file'")
    return int(given)


def _together(*options: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


reading_options = _together(
    click.option("--customers", type=int, metavar="N", help="Routing: keep the first N."),
    click.option(
        "--vehicles",
        callback=_fleet,
        metavar="N|file",
        help="Routing: limit the fleet to N, or to the file's count.",
    ),
    click.option(
        "--rounding",
        type=click.Choice(["truncate", "nearest", "none"]),
        help="Routing: of distances.  [default: as the file states, else truncate to one decimal]",
    ),
)

loop_options = _together(
    click.option(
        "--preset",
        type=click.Choice(PRESETS),
        default=DEFAULT_PRESET,
        help="The paper's protocol, or whatever saves time.",
    ),
    click.option("--pool", type=int, metavar="N", help="The most candidates in a round."),
    click.option("--master", type=click.Choice(MASTERS), default="highs", help="The LP solver."),
    click.option("--pricer", type=click.Choice(BACKENDS), default="auto", help="Pricing kernel."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Compiling does not count."),
    click.option("--iteration-limit", type=int, metavar="N", help="The most rounds."),
    click.option("--seed", default=0, metavar="N", help="For selectors that draw at random."),
)
