"""JAX's persistent compilation cache, for a process that is the command's own."""

import os
import warnings
from contextlib import suppress

from ffcg_kernels.folders import in_user_cache


def keep_compilations() -> None:
    """It must come before JAX is imported. Workers inherit it, and what the user has set stays."""
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    with suppress(OSError, RuntimeError):  # without a folder, every run compiles
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(in_user_cache("ffcgjax"))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
