"""The `ffcgjax` command. Commands import their machinery when they run, so `--help` is quick."""

import click

from ffcgjax import __version__
from ffcgjax.cli.compilation_cache import keep_compilations
from ffcgjax.cli.evaluate import evaluate
from ffcgjax.cli.generate import generate
from ffcgjax.cli.running import run
from ffcgjax.cli.solve import solve
from ffcgjax.cli.train import train


@click.group(commands=[solve, train, evaluate, generate])
@click.version_option(__version__)
def command() -> None:
    """Column generation with learned column selection."""


def main() -> None:
    keep_compilations()
    run(command, prog_name="ffcgjax")
