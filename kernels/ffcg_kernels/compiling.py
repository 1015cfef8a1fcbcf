"""How the kernels that never allocate are compiled.

They go without Numba's runtime: its reference counts on every array of a tuple would cost more
than the work of a helper, and are slow to compile.
"""

from typing import Any

import numpy as np
from numba import njit

_KERNEL: dict[str, Any] = {"_nrt": False, "cache": True, "nogil": True}
_HELPER: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,  # only kernels call a helper, and wrappers are slow to compile
    "no_cfunc_wrapper": True,
}
_ALGEBRA: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}

kernel: Any = njit(**_KERNEL)
helper: Any = njit(**_HELPER, forceinline=True)
algebra_kernel: Any = njit(**_KERNEL, **_ALGEBRA)
algebra_helper: Any = njit(**_HELPER, **_ALGEBRA)
# Sums in any order vectorise, which pays in long loops and costs in short ones.
summing_helper: Any = njit(**_HELPER, error_model="numpy", fastmath={"contract", "nsz", "reassoc"})

signed: Any = np.int64
"""Numba's `int` leaves an unsigned value unsigned, and a mixture of the two becomes a float."""
