"""Runs a command so that bad input ends in one line and exit status 2."""

import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from ffcg_kernels.deadlines import interrupted
from ffcgjax.errors import InputError, RunError, ctrl_c_unwrapped

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run(
    command: click.Command,
    arguments: Sequence[str] | None = None,
    prog_name: str | None = None,
    **context: Any,
) -> NoReturn:
    """Run a command, report an error in one line, and exit with its status."""
    # Importing Numba or JAX makes 10^5 lasting objects; sweeping them costs a third of start-up.
    gc.set_threshold(200_000)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names the console cannot spell
    try:
        with ctrl_c_unwrapped():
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
    except MemoryError:
        status = _complain("out of memory", FAILED)
    except (click.Abort, KeyboardInterrupt):
        status = _complain("interrupted", INTERRUPTED)
    gc.freeze()  # spares the last sweep too
    sys.exit(status or 0)


@contextmanager
def ctrl_c_as_time_limit() -> Iterator[None]:
    """Within the block, a first Ctrl-C acts as a time limit that is up, and a second as usual."""

    def stop(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.write(2, b"\nstopping with the best result so far; Ctrl-C again gives it up\n")

    is_ours = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGINT, stop) if is_ours else None
    try:
        yield
    finally:
        if earlier is not None:
            signal.signal(signal.SIGINT, earlier)
        interrupted.clear()


def _complain(message: str, status: int) -> int:
    click.echo(f"error: {' '.join(part.strip() for part in message.splitlines())}", err=True)
    return status
