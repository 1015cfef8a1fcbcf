"""Folders for compiled code, which only their user can write to."""

import os
import stat
import sys
from pathlib import Path


def in_user_cache(name: str) -> Path:
    """Raises an OSError, or without a home a RuntimeError."""
    variable, usual = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    return private(Path(os.environ.get(variable) or usual, name).expanduser())


def private(place: Path) -> Path:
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
