"""Objects that a command names as `FILE.py:OBJECT` or `module:OBJECT`."""

import importlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ffcgjax.errors import InputError


def imported(text: str, what: str) -> tuple[ModuleType, Any]:
    """The module and the object. A class is called without arguments."""
    source, colon, name = text.rpartition(":")
    if not (source and colon and name):
        raise InputError(f"name the {what} as FILE.py:OBJECT, not {text!r}")
    folder, module_name = Path.cwd(), source
    if source.endswith(".py"):
        folder, module_name = Path(source).resolve().parent, Path(source).stem
    if str(folder) not in sys.path:  # worker processes inherit the path
        sys.path.append(str(folder))
    try:
        module = importlib.import_module(module_name)
        found = getattr(module, name)
        found = found() if inspect.isclass(found) else found
    except Exception as error:  # the user's module may raise anything
        raise InputError(
            f"cannot load the {what} {text}: {type(error).__name__}: {error}"
        ) from error
    if source.endswith(".py") and Path(module.__file__ or "").resolve() != Path(source).resolve():
        cause = f"this file is missing, or the name {module_name!r} belongs to another module"
        raise InputError(cause, source)
    return module, found
