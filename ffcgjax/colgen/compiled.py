"""Padded shapes, and JAX programmes compiled once for each."""

import threading
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ffcgjax.colgen.clock import compiling


def bucket(size: int, least: int, factor: int = 2) -> int:
    """The first of least, least · factor, least · factor², ... that holds `size`."""
    while least < size:
        least *= factor
    return least


class Compiled:
    """Calls a jitted function, and books the first call for each `key` as compilation.

    The key stands for the shapes, dtypes and static arguments, which are dear to compare.
    `hints` are options for XLA that only save time, and are dropped if it does not know them.
    """

    def __init__(self, jitted: Any, hints: Mapping[str, str] | None = None) -> None:
        self._hints = hints
        self.jitted, self._lock = jitted, threading.RLock()
        self.programmes: dict[Any, Callable[..., Any]] = {}

    def __call__(self, key: Any, *arguments: Any, **static: Any) -> Any:
        import jax

        key = key, jax.config.jax_default_device  # type: ignore[attr-defined]
        if key not in self.programmes:
            with compiling(), self._lock:  # another thread may be at the same one
                if key not in self.programmes:
                    self.programmes[key] = self._compile(self.jitted.lower(*arguments, **static))
        return self.programmes[key](*arguments)

    def _compile(self, lowered: Any) -> Any:
        import jax

        if self._hints:
            with suppress(jax.errors.JaxRuntimeError):
                return lowered.compile(dict(self._hints))
        return lowered.compile()


class Static:
    """A user's function or module as a static argument, hashable or not.

    A copy in another process equals the earlier copies there, so a worker compiles it only once.
    """

    def __init__(self, value: Any) -> None:
        self.value, self._token = value, uuid.uuid4()

    def __hash__(self) -> int:
        return hash(type(self.value).__name__)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Static):
            return False
        try:
            return self._token == other._token or bool(self.value == other.value)
        except ValueError:  # it holds arrays
            return False
