"""How the kernels of this package are compiled.

None of them allocates, so they go without Numba's runtime: its reference counts on every array
of a tuple would cost more than the work of a helper.
"""

from typing import Any

from numba import njit

_KERNEL: dict[str, Any] = {"_nrt": False, "cache": True, "nogil": True}
_HELPER: dict[str, Any] = {
    "_nrt": False,
    "forceinline": True,
    "no_cpython_wrapper": True,  # only kernels call a helper, and wrappers are slow to compile
    "no_cfunc_wrapper": True,
}

kernel: Any = njit(**_KERNEL)
helper: Any = njit(**_HELPER)
