"""Column generation with learned column selection.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ffcgjax.colgen.result import Result
    from ffcgjax.colgen.state import State
    from ffcgjax.colgen.status import Status
    from ffcgjax.errors import InputError
    from ffcgjax.problems.reading import read
    from ffcgjax.solving import solve, solve_batch

__version__ = "0.2.0"
__all__ = ["InputError", "Result", "State", "Status", "read", "solve", "solve_batch"]

# Names load on first use, so that `ffcgjax --help` waits for no compiler.
_HOMES = {
    "InputError": "errors",
    "Result": "colgen.result",
    "State": "colgen.state",
    "Status": "colgen.status",
    "read": "problems.reading",
    "solve": "solving",
    "solve_batch": "solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ffcgjax' has no attribute {name!r}")
    return getattr(import_module(f"ffcgjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
