"""The settings that decide an evaluation's rows, as its `run.json` holds them."""

import hashlib
import inspect
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ffcgjax.colgen.options import Options
from ffcgjax.errors import InputError
from ffcgjax.formats.cut_lists.stocks import OneStock, listed, stock_file
from ffcgjax.formats.reading import read
from ffcgjax.formats.text import read_bytes


def settings_of(options: Options, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Return all that decides a row: the loop's options, and `read`'s with their defaults."""
    _, *parameters = inspect.signature(read).parameters.values()
    settings = asdict(options) | {p.name: p.default for p in parameters} | dict(reading)
    del settings["platform"]  # found while running, never chosen
    settings["vehicle_cost"] = settings["vehicle_cost"] or None  # 0 gives the same rows
    if settings["stocks"] is not None:
        settings["stocks"] = [_stored_stock(given) for given in listed(settings["stocks"])]
    return settings


def _stored_stock(given: OneStock) -> str:
    """Name a stock. A file goes by its content, so that it may move but not change."""
    if (path := stock_file(given)) is None:
        return str(given)
    try:
        return f"a file with the SHA-256 {hashlib.sha256(read_bytes(path)).hexdigest()[:16]}"
    except InputError as error:
        raise InputError(error.cause, path) from None


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """Describe each stored setting that differs from the one asked for, or no longer exists."""
    found = []
    for name, value in stored.items():
        if name not in asked:
            found.append(f"{name} ({value!r} there, no such setting here)")
        elif asked[name] != value:
            found.append(f"{name} ({value!r} there, {asked[name]!r} here)")
    return found
