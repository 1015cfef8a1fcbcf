"""The decorators of all compiled code. Python calls kernels, and only kernels call helpers.

Code that never allocates goes without Numba's runtime: its reference counts on every array of a
tuple would cost more than the work of a helper, and are slow to compile. Neither kind may
hold a closure, a comprehension or a `with` block, nor use `:=` on the result of a call.
"""

from typing import Any

import numpy as np
from numba import njit

from ffcg_kernels.compiler.caching import KernelCache
from ffcg_kernels.compiler.pipeline import HelperPipeline, KernelPipeline, UnrollingPipeline


def _helper(**options: Any) -> Any:
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(pipeline_class=HelperPipeline, **options)


def _kernel(pipeline: Any = KernelPipeline, **options: Any) -> Any:
    options |= {"no_cfunc_wrapper": True}

    def decorate(function: Any) -> Any:
        compiled: Any = njit(pipeline_class=pipeline, **options)(function)
        compiled._cache = KernelCache(function)
        return compiled

    return decorate


_FUSED = {"contract", "nsz"}

kernel: Any = _kernel(_nrt=False, nogil=True)
helper: Any = _helper(_nrt=False, forceinline=True)

algebra_kernel: Any = _kernel(_nrt=False, nogil=True, error_model="numpy", fastmath=_FUSED)
algebra_helper: Any = _helper(_nrt=False, error_model="numpy", fastmath=_FUSED)
# Unrolled loops pay in long sums, and are slow to compile.
unrolled_kernel: Any = _kernel(
    UnrollingPipeline, _nrt=False, nogil=True, error_model="numpy", fastmath=_FUSED
)
# Sums in any order vectorise, which pays in long loops and costs in short ones.
summing_helper: Any = _helper(_nrt=False, error_model="numpy", fastmath=_FUSED | {"reassoc"})

allocating_kernel: Any = _kernel(nogil=True)
allocating_helper: Any = _helper(_nrt=True)
# It may allocate, and keeps the interpreter lock: handing that over would take longer than it does.
brief_kernel: Any = _kernel()

network_kernel: Any = _kernel(nogil=True, fastmath=_FUSED)
network_helper: Any = _helper(_nrt=True, fastmath=_FUSED)

signed: Any = np.int64
"""Numba's `int` leaves an unsigned value unsigned, and a mixture of the two becomes a float."""
