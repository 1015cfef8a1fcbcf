"""Keeps Numba's cache of the kernels in a folder that is named by a hash of all their sources.

On its own, Numba looks only at the file that defines a kernel, and so misses a change to a helper.
"""

import gc
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from ffcg_kernels.folders import in_user_cache, private
from ffcg_kernels.signals import HeldExceptions, unwrapped

_PACKAGE = Path(__file__).parent
_KEPT_VERSIONS = 4  # of the sources in one place, since several installs may share it
_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"
_LIGHT_ELEMENTS = 10_000  # in the arrays of one call that runs as plain Python
_LIGHT_SECONDS = 0.03  # of all such calls of a kernel together
_LOCK_SECONDS = 30  # saving takes far less, so by then the lock's holder is stuck or dead
_UNCACHED = (
    "compiling kernels, and no cache can be written: "
    "set NUMBA_CACHE_DIR to a writable folder, or every run compiles again"
)
_CACHE_FAILURES = EOFError, pickle.UnpicklingError, OSError
_configuring = threading.Lock()


def _version() -> str | None:
    """Return a hash of all that decides the machine code; None for an install without sources."""
    files = sorted(file for file in _PACKAGE.rglob("*.py") if file.is_file())
    sources = [(file.relative_to(_PACKAGE).as_posix(), file.read_bytes()) for file in files]
    tools = sys.implementation.cache_tag, numba.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    digest = hashlib.sha256(repr((sources, tools, settings)).encode())
    return digest.hexdigest()[:24] if sources else None


# Read at import, so that an upgrade under a running process cannot give old code the new name.
_VERSION = _version()


def cached(function: Any, is_light: bool = False, **options: Any) -> Callable[..., Any]:
    """`numba.njit` for calls from Python, with a cache whose failure never ends a solve.

    A light kernel that is not in the cache runs as plain Python until its work is worth compiling.
    """
    compiled = None
    seconds_left = _LIGHT_SECONDS if is_light else 0.0

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled, seconds_left
        if compiled is None:
            if seconds_left > 0 and _is_worth_interpreting(function, arguments):
                began = time.thread_time()
                with np.errstate(all="ignore"):
                    result = function(*arguments)
                seconds_left -= time.thread_time() - began
                return result
            compiled = _prepared(function, options, arguments)
        try:
            return compiled(*arguments)
        except SystemError as error:
            raise unwrapped(error) from None
        except _CACHE_FAILURES as error:  # other types of arguments read and write the cache too
            _give_up_cache(function, error)
        compiled = numba.njit(**options)(function)
        return compiled(*arguments)

    return call


def _is_worth_interpreting(function: Any, arguments: tuple[Any, ...]) -> bool:
    return _elements(arguments) <= _LIGHT_ELEMENTS and not _files(function)


def _prepared(function: Any, options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    """Return a dispatcher whose code for these arguments is loaded or compiled.

    LLVM's callbacks would drop a `KeyboardInterrupt`, so it waits for the compiler's next pass.
    """
    with HeldExceptions() as held, event.install_listener("numba:run_pass", _Stopper(held)):
        dispatcher = _dispatcher(function, options)
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return dispatcher
        signature = tuple(map(numba.typeof, arguments))
        try:
            dispatcher.compile(signature)
        except _CACHE_FAILURES as error:
            _give_up_cache(function, error)
            dispatcher = numba.njit(**options)(function)
            dispatcher.compile(signature)
    return dispatcher


class _Stopper(event.Listener):
    """Raises a held exception between two passes of the compiler, in the thread that holds it."""

    def __init__(self, held: HeldExceptions) -> None:
        self._held = held
        self._thread = threading.current_thread()

    def on_start(self, _: event.Event) -> None:
        if self._held.exception is not None and threading.current_thread() is self._thread:
            raise self._held.exception

    def on_end(self, _: event.Event) -> None:
        pass


def _give_up_cache(function: Any, error: Exception) -> None:
    """Delete a kernel's damaged files, which Numba never replaces, or report a failed write."""
    if not isinstance(error, OSError):
        for file in _files(function):
            with suppress(OSError):
                file.unlink()
    elif error.errno is None:  # a signal handler's `TimeoutError`, and no fault of the cache
        raise error
    else:  # such as a full disk
        _say(_UNCACHED)


def _elements(value: Any) -> int:
    return sum(map(_elements, value)) if isinstance(value, tuple) else getattr(value, "size", 1)


def _files(function: Any) -> list[Path]:
    module, folder = function.__module__.rpartition(".")[2], _folder()
    return list(folder.glob(f"*/{module}.{function.__name__}-*")) if folder else []


def _dispatcher(function: Any, options: dict[str, Any]) -> Any:
    """Decorate a kernel. Numba reads the cache's settings now, so users' code never meets them."""
    with _configuring, ExitStack() as restore, suppress(RuntimeError):  # no longer writable
        if folder := _folder():
            ours = {"CACHE_DIR": str(folder), "CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
            for name, value in ours.items():
                restore.callback(setattr, numba.config, name, getattr(numba.config, name, ""))
                setattr(numba.config, name, value)
            return numba.njit(cache=True, **options)(function)
    return numba.njit(**options)(function)


@cache
def _folder() -> Path | None:
    """Return this version's folder in the first place that can be written, or None."""
    if _VERSION is None:
        return None
    sealed: list[Path] = []
    for place in _places():
        folder = place / _VERSION
        with suppress(OSError):  # if it fails, or another process is quicker, nothing is lost
            if sealed and not folder.exists():
                _copy(sealed[0], folder)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            os.utime(folder)
            _drop_old_versions(folder)
            return folder
        if os.access(folder, os.R_OK):
            sealed.append(folder)
    return None


def _places() -> Iterator[Path]:
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        yield Path(chosen, "ffcg_kernels").absolute()
    yield _PACKAGE / "__pycache__" / "machine-code"
    with suppress(OSError, RuntimeError):  # the latter without a home
        yield in_user_cache("ffcg_kernels")
    if sys.platform != "win32":
        with suppress(OSError):
            yield private(Path(tempfile.gettempdir(), f"ffcg_kernels-{os.geteuid()}"))


def _copy(sealed: Path, folder: Path) -> None:
    """Copy a read-only cache, since Numba reads a cache only where it can write."""
    with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
        for file in sealed.glob("*/*"):
            target = Path(draft, folder.name, file.relative_to(sealed))
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
        Path(draft, folder.name).rename(folder)


def _drop_old_versions(current: Path) -> None:
    with suppress(OSError):  # another process is at it too
        others = set(current.parent.glob("[0-9a-f]" * len(current.name))) - {current}
        others_by_age = sorted(others, key=lambda folder: -folder.stat().st_mtime)
        for folder in others_by_age[_KEPT_VERSIONS - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)


@cache
def _say(message: str) -> None:
    """Print a message once in a process. A closed standard error must not end a solve."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(f"{message}\n")
        sys.stderr.flush()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other processes from saving, which could pair a signature with the wrong code."""
    from filelock import FileLock  # a run that compiles nothing is spared the import

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # not every file system has locks
            held.enter_context(FileLock(folder / "lock", timeout=_LOCK_SECONDS))
        yield


class _Compilation(event.Listener, threading.local):
    """Announces that a kernel compiles, and locks the cache while Numba saves it.

    Numba compiles a kernel, then saves it, and then lets go of its compiler lock.
    """

    def __init__(self) -> None:
        self._kernel: Any = None
        self._held = ExitStack()

    def on_start(self, started: event.Event) -> None:
        if started.kind != "numba:compile" or self._kernel is not None:
            return
        if str(started.data["dispatcher"].py_func.__module__).startswith(f"{__package__}."):
            self._kernel, folder = started.data["dispatcher"], _folder()
            once = "compiling kernels; for each this happens once, and they are kept in"
            _say(f"{once} {folder.parent}" if folder else _UNCACHED)
            if gc.isenabled():  # compiling makes millions of objects that live until it ends
                self._held.callback(gc.enable)
                gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.kind != "numba:compile":
            if self._kernel is None:
                self._held.close()
        elif ended.data["dispatcher"] is self._kernel:
            self._kernel = None
            if folder := _folder():
                self._held.enter_context(_locked(folder))


_listener = _Compilation()
event.register("numba:compile", _listener)
event.register("numba:compiler_lock", _listener)
