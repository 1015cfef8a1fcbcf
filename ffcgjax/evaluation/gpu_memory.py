"""Lets several processes use one GPU. Left alone, each JAX takes most of its memory at once."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_USABLE = 0.75  # what JAX takes by default; the rest is for the driver and compiled programmes
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_FRACTION, _OLD_FRACTION = "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"


@contextmanager
def shared_with(workers: int) -> Iterator[None]:
    """This process and the workers that it starts take memory on demand, up to equal shares.

    It must come before JAX first looks for devices. What the user has set stays.
    """
    wanted = {_PREALLOCATE: "false"}
    if _OLD_FRACTION not in os.environ:  # JAX refuses both names together
        wanted[_FRACTION] = f"{_USABLE / (workers + 1):.4g}"
    added = {name: value for name, value in wanted.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
