"""Seconds by phase, with compilation kept apart."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from numba.core import event


@dataclass
class Seconds:
    """The time that a solve took, by phase.

    Attributes:
        total: of the whole solve, with every phase below and any search for a plan.
        master: spent on the master's LPs.
        pricing: spent in the pricer.
        selection: spent in the selector.
        compile: spent on compiling and loading kernels and networks. No other phase counts it.
    """

    total: float = 0.0
    master: float = 0.0
    pricing: float = 0.0
    selection: float = 0.0
    compile: float = 0.0


class _CompileTime(threading.local):
    seconds = 0.0
    depth = 0
    since = 0.0

    def begin(self) -> None:
        if not self.depth:
            self.since = time.perf_counter()
        self.depth += 1

    def end(self) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.perf_counter() - self.since


_compile_time = _CompileTime()


class _NumbaListener(event.Listener):
    def on_start(self, _: event.Event) -> None:
        _compile_time.begin()

    def on_end(self, _: event.Event) -> None:
        _compile_time.end()


# Numba holds this lock both to compile and to load from its disk cache.
event.register("numba:compiler_lock", _NumbaListener())


@contextmanager
def compiling() -> Iterator[None]:
    """Book the block as compilation, whichever phase it falls in."""
    _compile_time.begin()
    try:
        yield
    finally:
        _compile_time.end()


class Stopwatch:
    """`with stopwatch("master"): ...` adds the block's time to that field of `seconds`."""

    def __init__(self) -> None:
        self.seconds = Seconds()

    def __call__(self, phase: str) -> "Stopwatch":
        self._phase = phase
        return self

    def __enter__(self) -> None:
        self._compiled = _compile_time.seconds
        self._began = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        elapsed = time.perf_counter() - self._began
        if compiled := _compile_time.seconds - self._compiled:
            self.seconds.compile += compiled
        self.seconds.__dict__[self._phase] += elapsed - compiled

    def lap(self) -> None:
        """Book the open block so far, and go on."""
        self.__exit__()
        self.__enter__()

    def book(self, phase: str, seconds: float) -> None:
        self.seconds.__dict__[phase] += seconds
