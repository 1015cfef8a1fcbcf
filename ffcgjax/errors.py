"""The errors that the command reports in one line."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike


class InputError(ValueError):
    """A file, checkpoint or argument that cannot be used. It prints as `FILE:LINE: cause`.

    Attributes:
        cause (str): what is wrong, and often the option that settles it.
        path (str | PathLike | None): the file at fault.
        line (int | None): its line, from 1.
    """

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        place = f"{self.path}" if self.line is None else f"{self.path}:{self.line}"
        return f"{place}: {self.cause}"


class RunError(RuntimeError):
    """A run that failed on good input. The command reports it in one line, with exit status 1."""


@contextmanager
def ctrl_c_unwrapped() -> Iterator[None]:
    """Raise a `KeyboardInterrupt` or `SystemExit` in place of an error that it caused.

    A user's Numba function wraps it in a `SystemError`, and an extension that is being imported
    in an `ImportError`. This also serves as a decorator.
    """
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        seen = set()  # an error may be given as its own cause
        while isinstance(cause, Exception) and id(cause) not in seen:
            seen.add(id(cause))
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt | SystemExit):
            raise cause from None
        raise


def some_of(names: Iterable[str], most: int = 6) -> str:
    """List the first few names for a message, and say how many more there are."""
    every = list(names)
    return ", ".join(every[:most]) + f" and {len(every) - most:,} more" * (len(every) > most)
