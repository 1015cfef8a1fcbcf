"""Brings what a signal handler raises, such as `KeyboardInterrupt`, safely out of foreign code.

A handler runs wherever Python next does, which may be in a callback of HiGHS, Numba or LLVM. There
its exception crashes the process, is dropped, or is wrapped in a `SystemError`.
"""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

# The signals whose handlers commonly raise: Ctrl-C, a request to end, and a timer.
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGBREAK")
    if hasattr(signal, name)
]


class HeldExceptions:
    """A block in which signal handlers run as usual, but what they raise waits for its end.

    Attributes:
        exception: the first exception held, or None. Long work should stop once there is one.
    """

    def __init__(self) -> None:
        self.exception: BaseException | None = None
        self._handlers: dict[int, Callable[..., Any]] = {}
        self._is_holding = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # no other runs handlers
            for number in _SIGNALS:
                self._wrap_handler(number)
        self._is_holding = True
        return self

    def __exit__(self, *_: object) -> None:
        self._is_holding = False
        for number, handler in self._handlers.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
        if self.exception is not None:
            raise self.exception

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Call a function, and hold what it raises."""
        try:
            function(*arguments)
        except BaseException as error:
            if self.exception is None:
                self.exception = error

    def _wrap_handler(self, number: int) -> None:
        handler = signal.getsignal(number)
        if callable(handler) and handler != self._handle:
            self._handlers[number] = handler
            signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        handler = self._handlers[number]
        if self._is_holding:
            self.call(handler, number, frame)
            self._wrap_handler(number)  # the handler may have installed another
        else:  # while entering or leaving
            signal.signal(number, handler)
            handler(number, frame)


def unwrapped(error: BaseException) -> BaseException:
    """Return the exception that Numba's dispatcher wrapped in a `SystemError`, else the error."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    return error
