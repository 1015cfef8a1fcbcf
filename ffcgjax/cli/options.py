"""Options that more than one command takes."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from ffcgjax.colgen.options import BACKENDS, DEFAULT_PRESET, MASTERS, PRECISIONS, PRESETS
from ffcgjax.evaluation import gpu_memory
from ffcgjax.registry import LEARNED_SELECTORS, RULES
from ffcgjax.user_code import imported

PATH = click.Path(path_type=Path)
SELECTORS = f"{', '.join(['auto', *LEARNED_SELECTORS, *RULES])} or top-K"
Decorator = Callable[[Any], Any]


def _fleet(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given == "file":
        return given
    if not given.isdecimal():
        raise click.BadParameter(f"{given!r} is neither a whole number nor 'file'")
    return int(given)


def _last_stock(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    if given[1:]:
        hint = f"to cut from all of them, give --stocks {' '.join(given)}"
        click.echo(f"warning: only the last --stock counts; {hint}", err=True)
    return given[-1] if given else None


def _list_or_none(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> list[str] | None:
    return list(given) or None


def _sharing_gpus(context: click.Context, _: click.Parameter, workers: int) -> int:
    """Before the command runs, since even loading a selector can start JAX."""
    if workers > 1:
        context.with_resource(gpu_memory.shared_with(workers))
    return workers


class ReadingCommand(click.Command):
    """Lets `--stocks` take several values, as click's options cannot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        with_value = {name for option in options if not option.is_flag for name in option.opts}
        further: list[int] = []  # the places of values after a first one
        has_path = in_stocks = is_value = False
        for place, word in enumerate(args):
            if is_value:
                is_value = False
            elif word == "--":
                has_path |= bool(args[place + 1 :])
                break
            elif word.startswith("-") and not word[1:2].isdigit():
                in_stocks, is_value = word.split("=")[0] == "--stocks", word in with_value
            elif in_stocks:
                further.append(place)
            else:
                has_path = True
        if further and not has_path:
            further = self._without_paths(args, further)
        spelt = [f"--stocks={word}" if n in further else word for n, word in enumerate(args)]
        return super().parse_args(ctx, spelt)

    def _without_paths(self, args: list[str], further: list[int]) -> list[int]:
        """The file to solve may follow the stocks."""
        from ffcgjax.formats.cut_lists.stocks import stock_file

        paths = [place for place in further if stock_file(args[place])]
        files = [place for place in paths if not Path(args[place]).is_dir()]
        if files[1:] and any(parameter.nargs == -1 for parameter in self.params):
            raise click.UsageError("cannot tell stocks from instances; put those before --stocks")
        ours = set(paths) - set(files) or set(files[-1:])
        return [place for place in further if place not in ours]


def stock_files(stocks: list[str] | None) -> list[Path]:
    if not stocks:
        return []
    from ffcgjax.formats.cut_lists.stocks import stock_file

    return [path for path in map(stock_file, stocks) if path]


def _together(*options: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


READING = (
    *("customers", "vehicles", "vehicle_cost", "rounding", "encoding"),
    *("stock", "stocks", "kerf", "trim", "max_pieces", "keep_offcuts", "round_up"),
    *("length_column", "quantity_column", "material_column", "name_column"),
    *("sheet", "skip_lines", "capacity", "speed", "stop_columns"),
)
reading_options = _together(
    click.option(
        "--stock",
        multiple=True,
        callback=_last_stock,
        metavar="LENGTH",
        help="Cutting: of a bar, in the file's unit or with its own, as in 6m.",
    ),
    click.option(
        "--stocks",
        multiple=True,
        callback=_list_or_none,
        metavar="STOCK...",
        help="Cutting: several, each LENGTH[xCOUNT][@PRICE][:MATERIAL] or a CSV or xlsx file.",
    ),
    click.option("--kerf", metavar="WIDTH", help="Cutting: what the saw takes between pieces."),
    click.option("--trim", metavar="LENGTH", help="Cutting: lost at each end of a bar."),
    click.option(
        "--max-pieces", type=click.IntRange(1), metavar="N", help="Cutting: the most from one bar."
    ),
    click.option(
        "--keep-offcuts", metavar="LENGTH", help="Cutting: gather waste into offcuts this long."
    ),
    click.option("--round-up", metavar="STEP", help="Cutting: round lengths up to a multiple."),
    click.option("--length-column", metavar="H", help="Cut list: a heading, number or letter."),
    click.option("--quantity-column", metavar="H", help="Likewise; none is one piece a row."),
    click.option(
        "--material-column",
        multiple=True,
        callback=_list_or_none,
        metavar="H[,H]",
        help="Likewise: what keeps pieces on bars of their own; none mixes them.",
    ),
    click.option("--name-column", metavar="H", help="Likewise, or none."),
    click.option("--skip-lines", metavar="N[,N]", help="Of a table: rows to leave out, or none."),
    click.option("--sheet", metavar="NAME", help="Of a workbook that holds several tables."),
    click.option("--encoding", metavar="NAME", help="Of a file that is not Unicode, as in cp1251."),
    click.option("--capacity", type=float, metavar="Q", help="Routing: what a vehicle carries."),
    click.option(
        "--speed",
        type=float,
        metavar="V",
        help="Table of stops: distance an hour, with times in minutes.  [default: 60]",
    ),
    click.option(
        "--stop-columns",
        metavar="ROLE=H[,...]",
        help="Table of stops: its columns, as in demand=Kisten,ready=Von; or none.",
    ),
    click.option("--customers", type=int, metavar="N", help="Routing: keep the first N."),
    click.option(
        "--vehicles",
        callback=_fleet,
        metavar="N|file",
        help="Routing: limit the fleet to N, or to the file's count.",
    ),
    click.option(
        "--vehicle-cost",
        type=float,
        metavar="C",
        help="Routing: added for each route; a large C puts fewest vehicles first.",
    ),
    click.option(
        "--rounding",
        type=click.Choice(["truncate", "nearest", "none"]),
        help="Routing: of distances.  [default: as the file states, or its benchmarks do]",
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
    click.option("--pool", type=int, metavar="N", help="The most candidates in an iteration."),
    click.option("--master", type=click.Choice(MASTERS), default="auto", help="The LP solver."),
    click.option("--pricer", type=click.Choice(BACKENDS), default="auto", help="Pricing kernel."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Compiling does not count."),
    click.option("--gap", type=float, metavar="G", help="Stop at this relative gap; 0.01 is 1%."),
    click.option("--iteration-limit", type=int, metavar="N", help="The most iterations."),
    click.option("--seed", default=0, metavar="N", help="For random selectors, and routing plans."),
)


def _network(_: click.Context, __: click.Parameter, given: str | None) -> Any:
    return given and imported(given, "network")[1]


network_option = click.option(
    "--network",
    metavar="FILE.py:OBJECT",
    callback=_network,
    help="Your Flax module, for a checkpoint that was trained with it.",
)


def _problems(_: click.Context, __: click.Parameter, given: str | None) -> list[Any] | None:
    if given is None:
        return None
    found = imported(given, "problems")[1]
    found = found() if callable(found) else found
    problems = list(found) if isinstance(found, Iterable) else [found]
    if not problems or not all(hasattr(problem, "pricer") for problem in problems):
        raise click.BadParameter(f"{given} must be an iterable of one or more problems")
    return problems


problems_option = click.option(
    "--problems",
    metavar="FILE.py:OBJECT",
    callback=_problems,
    help="Your own: an iterable of problems, or a function that returns one.",
)
