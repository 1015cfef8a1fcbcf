"""Named arrays and one JSON header in an `.npz` file. Nothing is ever unpickled."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ffcgjax import atomic
from ffcgjax.errors import InputError

_HEADER = "header"
_MAX_BYTES = 8 * 2**30


def write_archive(
    path: Path, what: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"format": f"ffcgjax {what}", "format_version": version, **header})
    contents: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    contents[_HEADER] = np.frombuffer(text.encode(), np.uint8)
    with atomic.replacing(path) as file:
        np.savez(file, **contents)


def read_archive(
    path: Path, what: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of an archive of this kind, of format `version` or older."""
    foreign = InputError(f"not an ffcgjax {what}", path)
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise foreign
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            too_big = sum(member.file_size for member in members) > _MAX_BYTES
            if too_big or f"{_HEADER}.npy" not in archive.namelist():
                raise foreign
            arrays = {}
            for member in members:
                with archive.open(member) as stream:
                    arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(stream)
                    stream.read()  # reaching the end checks the member's CRC
        header = json.loads(arrays.pop(_HEADER).tobytes())
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read the {what}: {error.strerror}", path) from None
    except Exception as error:  # damage surfaces as a dozen types from zipfile, zlib and NumPy
        raise InputError(f"the {what} is corrupt ({type(error).__name__})", path) from error
    if not isinstance(header, dict) or header.pop("format", None) != f"ffcgjax {what}":
        raise foreign
    found = header.pop("format_version", None)
    if not isinstance(found, int) or found < 1:
        raise InputError(f"the {what} is corrupt (no format version)", path)
    if found > version:
        raise InputError(
            f"the {what} has format {found}, newer than this release's {version}; upgrade ffcgjax",
            path,
        )
    return header, arrays


def prefixed(prefix: str, arrays: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
