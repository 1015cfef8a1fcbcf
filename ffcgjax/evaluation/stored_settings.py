"""What the settings in a folder's `run.json` mean, whichever release wrote them."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from ffcgjax.colgen.options import Options
from ffcgjax.formats.reading import read

WHEN_ABSENT: dict[str, Any] = {
    "preset": "fast",
    "pool": None,
    "master": "highs",
    "pricer": "auto",
    "time_limit": None,
    "iteration_limit": None,
    "seed": 0,
    "precision": "auto",
    "customers": None,
    "vehicles": None,
    "rounding": None,
    "without": "",
    "stock": None,
    "kerf": None,
    "encoding": None,
    "gap": None,
}
"""How a release behaved that did not store the setting. These stay when a default changes."""
RETIRED: dict[str, Any] = {"platform": "cpu"}
"""Settings that are no longer stored, each with the value that today's behaviour matches."""
RETIRED_LEVERS = "smoothing", "early stop", "reserve"
"""Every run is now without them."""


def settings_of(options: Options, reading: Mapping[str, Any]) -> dict[str, Any]:
    """All that decides a row: the loop's options, and those of `read` with their defaults."""
    _, *parameters = inspect.signature(read).parameters.values()
    settings = asdict(options) | {p.name: p.default for p in parameters} | dict(reading)
    del settings["platform"]  # found while running, never chosen
    return settings


def differences(
    saved: Mapping[str, Any], now: Mapping[str, Any], releases: Collection[str]
) -> list[str]:
    """Each setting that keeps new rows from joining those that `releases` wrote, in words."""
    there, here = WHEN_ABSENT | RETIRED | dict(saved), RETIRED | dict(now)
    left_out = str(there["without"]).split(",")
    there["without"] = ",".join(lever for lever in left_out if lever not in RETIRED_LEVERS)
    if "0.1.0" in releases and (there["master"], here["master"]) in (
        ("highs", "auto"),
        ("auto", "highs"),
    ):
        there["master"] = here["master"]  # HiGHS was that release's default
    return [
        f"{name} ({value!r} there, {repr(here[name]) if name in now else 'no such setting'} here)"
        for name, value in there.items()
        if name not in here or here[name] != value
    ]
