"""The versions and hardware behind a measurement."""

import os
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from ffcgjax import __version__

_PACKAGES = "jax", "jaxlib", "flax", "optax", "jraph", "numpy", "scipy", "highspy", "numba"


def environment() -> dict[str, Any]:
    versions = {"ffcgjax": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    hardware = {"processor": _processor(), "cores": os.cpu_count(), "system": platform.platform()}
    return {"versions": versions, "commit": _commit(), "hardware": hardware}


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _commit() -> str | None:
    """None unless the library runs from its own checkout."""
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        return None
    try:
        command = ["git", "describe", "--always", "--dirty"]
        return subprocess.run(command, cwd=root, capture_output=True, text=True).stdout.strip()
    except OSError:
        return None
