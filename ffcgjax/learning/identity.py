"""A digest of a user's selector or problem: its code, and all the data that the code can reach.

It follows attributes, closures, defaults, and the globals that a function names. Code of installed
packages counts by its name. The digest is the same in every process, unless something cannot be
read: then it differs each time, so that no stale row is ever kept.
"""

import copyreg
import dis
import hashlib
import importlib
import importlib.util
import io
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ffcgjax.colgen.compiled import Static

_PLAIN = type(None), bool, int, float, complex, str, bytes, range, slice, type(...)
_BOOKKEEPING = {"_id", "_state", "_parent_ref", "scope"}  # of a Flax module


class Snapshot(Static):
    """A `Static` that differs once a global, a closure or a helper that it reads has changed.

    JAX bakes those into a programme, and would run the old one for the same function.
    """

    def __init__(self, value: Any) -> None:
        super().__init__(value)
        self.digest = Identity(value).digest

    __hash__ = Static.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self.digest == other.digest and super().__eq__(other)


class Identity:
    def __init__(self, value: Any) -> None:
        self.modules: dict[str, ModuleType] = {}  # the user's own, which workers need too
        self._hash, self._seen = hashlib.sha256(), dict[int, tuple[int, Any]]()
        waiting = [value]
        while waiting:
            waiting += self._parts(waiting.pop())
        self.digest = self._hash.hexdigest()

    def _parts(self, value: Any) -> list[Any]:
        """Hash what the value is by itself, and return what it holds."""
        if type(value) in _PLAIN:
            self._hash.update(f"{value!r},".encode(errors="backslashreplace"))
            return []
        if isinstance(value, tuple):
            return [type(value), len(value), *value]
        if id(value) in self._seen:
            return ["again", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value  # kept alive, so that its id stays its own
        try:
            return self._inside(value)
        except Exception:  # a user's object may raise anything
            return [uuid.uuid4().hex]

    def _inside(self, value: Any) -> list[Any]:
        if isinstance(value, list):
            return [len(value), *value]
        if isinstance(value, dict):
            return [len(value), *value.items()]
        if isinstance(value, set | frozenset):
            return sorted(Identity(member).digest for member in value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, Static):
            return [value.value]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if isinstance(value, ModuleType):  # held as data, so any part of it may be read
            members = vars(value).items() if self._is_own(value.__name__) else ()
            return [value.__name__, *(item for item in members if not item[0].startswith("__"))]
        if isinstance(value, type):
            return self._of_class(value)
        if hasattr(value, "__wrapped__"):  # as by `jit`, or by Flax
            own = isinstance(value, FunctionType) and self._is_own(value.__globals__["__name__"])
            return [value.__wrapped__, *(self._of_function(value) if own else ())]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if hasattr(value, "dtype") and hasattr(value, "__array__"):
            return self._of_array(value)
        if hasattr(value, "py_func"):  # compiled by Numba
            return [value.py_func]
        if hasattr(value, "__dict__") and (self._is_own(type(value).__module__) or _is_flax(value)):
            is_cached = [
                n for n in vars(value) if isinstance(getattr(type(value), n, 0), cached_property)
            ]
            skipped = {*is_cached, *(_BOOKKEEPING if _is_flax(value) else ())}
            return [type(value), *(item for item in vars(value).items() if item[0] not in skipped)]
        if isinstance(value, io.TextIOBase):  # for printing to
            return []
        reduce = copyreg.dispatch_table.get(type(value))  # as for pickling
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        return [reduced] if isinstance(reduced, str) else [*map(_listed, reduced)]

    def _of_class(self, cls: type) -> list[Any]:
        if not self._is_own(cls.__module__):
            return [cls.__qualname__]
        members = [
            member
            for member in vars(cls).items()
            if member[0] in ("__call__", "__post_init__") or not _is_generated(*member)
        ]
        return [cls.__name__, cls.__bases__, *members]

    def _of_function(self, function: FunctionType) -> list[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._is_own(function.__globals__.get("__name__", "")):
            return [function.__qualname__, *cells]
        names, scope = sorted(set(_names(function.__code__))), function.__globals__
        named = [*cells, *(scope[name] for name in names if name in scope)]
        named += _imported(function.__code__, scope.get("__package__"))
        for module in named:  # it grows, as for `package.module.weights`
            if isinstance(module, ModuleType) and self._is_own(module.__name__):
                inner = [vars(module)[name] for name in names if name in vars(module)]
                named += [part for part in inner if all(part is not known for known in named)]
        named = [part.__name__ if isinstance(part, ModuleType) else part for part in named]
        named += [item for item in vars(function).items() if not item[0].startswith("__")]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *named]

    def _of_array(self, value: Any) -> list[Any]:
        if str(value.dtype).startswith("key<"):
            value = sys.modules["jax"].random.key_data(value)
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        if array.dtype == object:
            return [array.tolist()]
        self._hash.update(array.tobytes())
        return [str(array.dtype), array.shape]

    def _is_own(self, module_name: str) -> bool:
        module = sys.modules.get(module_name)
        if module_name.partition(".")[0] in ("ffcgjax", "ffcg_kernels", *sys.builtin_module_names):
            return False
        if module is None or module_name == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if _is_installed(file) if file else module_name.startswith("_"):  # as Cython's runtime
            return False
        self.modules[module_name] = module
        return True


@cache
def _is_installed(file: str) -> bool:
    path = Path(file)
    in_stdlib = path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_stdlib or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _is_flax(value: Any) -> bool:
    return any(base.__module__ == "flax.linen.module" for base in type(value).__mro__)


def _is_generated(name: str, member: Any) -> bool:
    """What Python, dataclasses or Flax add to a class."""
    is_slot = type(member).__name__ in (
        "member_descriptor",
        "getset_descriptor",
        "_tuplegetter",
        "ParentDescriptor",
    )
    return is_slot or name.startswith(("__", "_abc_")) or name in _BOOKKEEPING


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _imported(code: CodeType, package: str | None) -> Iterator[ModuleType]:
    """The user's modules that a function imports in its body."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name = importlib.util.resolve_name("." * level.argval + step.argval, package)
            top = name.partition(".")[0]
            spec = None if top == "__main__" else importlib.util.find_spec(top)
            if spec and not (spec.has_location and _is_installed(spec.origin)):
                yield importlib.import_module(name)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imported(constant, package)


def _listed(part: Any) -> Any:
    return list(part) if isinstance(part, Iterator) else part
