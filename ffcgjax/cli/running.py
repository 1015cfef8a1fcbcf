"""Runs a command so that bad input ends in one line and exit status 2."""

import gc
import io
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from ffcgjax.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run(
    command: click.Command,
    arguments: Sequence[str] | None = None,
    prog_name: str | None = None,
    **context: Any,
) -> NoReturn:
    # Importing Numba or JAX makes 10^5 lasting objects; sweeping them costs a third of start-up.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names the console cannot spell
    try:
        status = command.main(
            arguments,
            prog_name,
            standalone_mode=False,
            help_option_names=["-h", "--help"],
            show_default=True,
            **context,
        )
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = BAD_INPUT
    except click.UsageError as error:
        status = _complain(error.format_message(), BAD_INPUT)
    except click.ClickException as error:
        status = _complain(error.format_message(), error.exit_code)
    except InputError as error:
        status = _complain(str(error), BAD_INPUT)
    except RunError as error:
        status = _complain(str(error), FAILED)
    except OSError as error:
        status = _complain(str(InputError(error.strerror or str(error), error.filename)), BAD_INPUT)
    except click.Abort:
        status = _complain("interrupted", INTERRUPTED)
    gc.freeze()  # spares the last sweep too
    sys.exit(status or 0)


def _complain(message: str, status: int) -> int:
    click.echo(f"error: {' '.join(part.strip() for part in message.splitlines())}", err=True)
    return status
