"""The decorators of all compiled code. Python calls kernels, and only kernels call helpers.

A kernel takes its arguments by position. A helper takes its caller's options, but for its own.
Most kernels cannot allocate, and their callers make the arrays: each form of `np.empty` or
`np.zeros` is slow to compile, and so is counting references.
"""

from functools import partial
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ffcg_kernels.caching import cached


def _if_known(**options: bool) -> dict[str, bool]:
    """Numba's manual does not promise these options, and refuses any that it does not know."""
    try:
        from numba.core.options import DefaultOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(DefaultOptions, name)}


_COUNTED = _if_known(no_cfunc_wrapper=True)  # nothing calls that wrapper, and it is slow to compile
# Counting references to every array of a tuple would cost more than the work of a helper.
_UNCOUNTED = _COUNTED | _if_known(_nrt=False)
_FUSED = {"contract", "nsz"}
_ALGEBRA: dict[str, Any] = _UNCOUNTED | {"error_model": "numpy", "fastmath": _FUSED}

kernel: Any = partial(cached, nogil=True, **_UNCOUNTED)
helper: Any = register_jitable(forceinline=True, **_UNCOUNTED)
inlined: Any = njit(inline="always")
"""A helper with one call in its kernel compiles sooner as a part of it."""
light_kernel: Any = partial(kernel, is_light=True)
"""Small solves run it as plain Python, so it must give the same there, and in little time."""

algebra_kernel: Any = partial(cached, nogil=True, **_ALGEBRA)
algebra_helper: Any = register_jitable(**_ALGEBRA)
unfused_helper: Any = register_jitable(forceinline=True, fastmath=False, **_UNCOUNTED)
# Sums in any order vectorise, which pays in long loops and costs in short ones.
summing_helper: Any = register_jitable(**_ALGEBRA | {"fastmath": _FUSED | {"reassoc"}})

allocating_kernel: Any = partial(cached, nogil=True, **_COUNTED)
allocating_helper: Any = register_jitable(nopython=True, **_COUNTED)
# It may allocate, and keeps the interpreter lock: handing that over would take longer than it does.
brief_kernel: Any = partial(cached, **_COUNTED)
brief_light_kernel: Any = partial(brief_kernel, is_light=True)

signed: Any = np.int64
"""Numba's `int` leaves an unsigned value unsigned, and a mixture of the two becomes a float."""
