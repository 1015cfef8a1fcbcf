"""Padded shapes, and JAX programmes compiled once for each."""

from collections.abc import Callable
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
    """

    def __init__(self, jitted: Any) -> None:
        self.jitted = jitted
        self.programmes: dict[Any, Callable[..., Any]] = {}

    def __call__(self, key: Any, *arguments: Any, **static: Any) -> Any:
        if key not in self.programmes:
            with compiling():
                self.programmes[key] = self.jitted.lower(*arguments, **static).compile()
        return self.programmes[key](*arguments)
