"""Options that more than one command takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ffcgjax.colgen.options import BACKENDS, DEFAULT_PRESET, MASTERS, PRECISIONS, PRESETS
from ffcgjax.evaluation import gpu_memory

PATH = click.Path(path_type=Path)
SELECTORS = "ffcg, rlcg, mlcg, rlmcs, greedy-s, greedy-m, top-K, random, diverse or expert"
Decorator = Callable[[Any], Any]


def _fleet(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given == "file":
        return given
    if not given.isdecimal():
        raise click.BadParameter(f"{given!r} is neither a whole number nor 'file'")
    return int(given)


def _sharing_gpus(context: click.Context, _: click.Parameter, workers: int) -> int:
    """Before the command runs, since even loading a selector can start JAX."""
    if workers > 1:
        context.with_resource(gpu_memory.shared_with(workers))
    return workers


def _together(*options: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


READING = "customers", "vehicles", "rounding", "stock", "kerf", "encoding"
reading_options = _together(
    click.option("--stock", metavar="LENGTH", help="Cutting: of a bar, in the file's unit."),
    click.option("--kerf", metavar="WIDTH", help="Cutting: what the saw takes between pieces."),
    click.option("--encoding", metavar="NAME", help="Of a file that is not Unicode, as in cp1251."),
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

device_options = _together(
    click.option("--device", metavar="NAME", help="Where JAX runs: cpu, gpu, tpu, or as in gpu:1."),
    click.option(
        "--precision",
        type=click.Choice(PRECISIONS),
        default="auto",
        help="Of JAX pricing; the host confirms float32. auto is float32 on a TPU only.",
    ),
)

worker_options = _together(
    click.option(
        "--workers",
        type=click.IntRange(1, 256),
        default=1,
        callback=_sharing_gpus,
        help="Local processes.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, in place of them."),
)

loop_options = _together(
    click.option(
        "--preset",
        type=click.Choice(PRESETS),
        default=DEFAULT_PRESET,
        help="The paper's protocol, or whatever saves time.",
    ),
    click.option("--pool", type=int, metavar="N", help="The most candidates in a round."),
    click.option("--master", type=click.Choice(MASTERS), default="auto", help="The LP solver."),
    click.option("--pricer", type=click.Choice(BACKENDS), default="auto", help="Pricing kernel."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Compiling does not count."),
    click.option("--gap", type=float, metavar="G", help="Stop at this relative gap; 0.01 is 1%."),
    click.option("--iteration-limit", type=int, metavar="N", help="The most rounds."),
    click.option("--seed", default=0, metavar="N", help="For selectors that draw at random."),
)
