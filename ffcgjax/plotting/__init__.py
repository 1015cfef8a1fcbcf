"""Every picture that the library draws."""

import os
import sys
from contextlib import suppress

# A notebook names its backend here, and Matplotlib refuses to load where that one is not installed.
# Files need no backend, so the choice is passed on only if it is valid.
if _backend := os.environ.pop("MPLBACKEND", None):
    try:
        _is_first = "matplotlib" not in sys.modules
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    if _is_first:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = _backend
