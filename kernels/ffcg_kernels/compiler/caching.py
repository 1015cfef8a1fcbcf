"""Keeps the kernels' machine code on disk, under a hash of all their sources.

Numba's own cache looks only at the file that defines a kernel, and so misses a change to a helper.
Its index can also pair a signature with the wrong code when two processes write at once. Here each
specialisation is one file that is written whole, and named after all that it depends on.
"""

import hashlib
import os
import pickle
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

_PACKAGE = Path(__file__).parents[1]
_KEPT_VERSIONS = 4  # of the sources in one place, since several installs may share it
_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _version() -> str | None:
    """None for an install without source files, where nothing could tell old code from new."""
    files = sorted(file for file in _PACKAGE.rglob("*.py") if file.is_file())
    sources = [(file.relative_to(_PACKAGE).as_posix(), file.read_bytes()) for file in files]
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    return _digest(sources, tools) if sources else None


# Read at import, so that an upgrade under a running process cannot give old code the new name.
_VERSION = _version()


def _places() -> Iterator[Path]:
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        yield Path(chosen, "ffcg_kernels")
    yield _PACKAGE / "__pycache__" / "machine-code"
    with suppress(OSError):
        yield _private(Path(AppDirs("ffcg_kernels", appauthor=False).user_cache_dir))
    if sys.platform != "win32":
        with suppress(OSError):
            yield _private(Path(tempfile.gettempdir(), f"ffcg_kernels-{os.geteuid()}"))


def _private(place: Path) -> Path:
    """Make the folder. Loading a cache runs its code, so no other user may fill or swap it."""
    if not place.is_absolute():
        raise FileNotFoundError("there is no home")
    place = Path(os.path.realpath(place.parent), place.name)
    place.mkdir(0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":
        own = place.lstat()
        is_safe = stat.S_ISDIR(own.st_mode) and own.st_uid == os.geteuid()
        is_safe &= not own.st_mode & 0o022
        for above in map(Path.stat, place.parents):
            others = 0o002 if above.st_gid == os.getegid() else 0o022
            is_safe &= above.st_uid in (0, os.geteuid())
            is_safe &= not above.st_mode & others or bool(above.st_mode & stat.S_ISVTX)
        if not is_safe:
            raise PermissionError(f"others can write to {place}")
    return place


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """Where to read, and where to write: the last of those, if any place is writable.

    The read-only ones before it serve an install that was filled and then sealed.
    """
    folders: list[Path] = []
    if _VERSION:
        for place in _places():
            folders.append(folder := place / _VERSION)
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                os.utime(folder)
                _drop_old_versions(folder)
                return folders, folder
    return folders, None


def _drop_old_versions(current: Path) -> None:
    with suppress(OSError):  # another process is at it too
        others = set(current.parent.glob("[0-9a-f]" * len(current.name))) - {current}
        others_by_age = sorted(others, key=lambda folder: -folder.stat().st_mtime)
        for folder in others_by_age[_KEPT_VERSIONS - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)


@cache
def _say(message: str) -> None:
    """Once in a process. A closed or missing standard error must not end a solve."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(f"{message}\n")
        sys.stderr.flush()


def _announce(folder: Path | None) -> None:
    if folder:
        _say(f"compiling kernels; this happens once, and they are kept in {folder.parent}")
    else:
        _say(
            "compiling kernels, and no cache can be written: "
            "set NUMBA_CACHE_DIR to a writable folder, or every run compiles again"
        )


class KernelCache(caching.NullCache):
    """The cache of one kernel. Numba calls it while it holds its compiler lock."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}".removeprefix("ffcg_kernels.")

    def _file_name(self, signature: Any, codegen: Any) -> str:
        settings = [getattr(numba.config, name) for name in _SETTINGS]
        return f"{self._name}-{_digest(str(signature), codegen.magic_tuple(), settings)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        readable, writable = _folders()
        for folder in readable:
            with suppress(OSError):
                content = (folder / self._file_name(signature, context.codegen())).read_bytes()
                checksum, payload = content[:32], content[32:]
                if checksum == hashlib.sha256(payload).digest():
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        _announce(writable)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = _folders()[1]
        if folder is None:
            return
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self._name} holds an address of this process, and cannot be cached")
        payload = serialize.dumps(result._reduce())
        draft = folder / f"{uuid.uuid4().hex}.part"
        try:
            folder.mkdir(exist_ok=True)  # a newer version may have dropped it
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(folder / self._file_name(signature, result.codegen))
        except OSError:  # such as a full disk
            _announce(None)
        finally:
            with suppress(OSError):
                draft.unlink()
