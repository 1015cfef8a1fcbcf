"""Lets compiled code look at the clock, once for every so much work."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from ffcg_kernels.compiling import helper
from ffcg_kernels.deadlines import has_passed

STRIDE = 20_000_000
"""Steps of an inner loop between looks: some hundredths of a second. Less work always finishes."""
LATE = -1


@intrinsic
def _has_passed(_: Any, deadline: Any) -> Any:
    """Call Python's `has_passed`. Signal handlers run meanwhile, and what they raise propagates."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()

        def checked(value: Any) -> Any:
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, value)):
                python.gil_release(lock)
                context.call_conv.return_exc(builder)
            return value

        function = checked(python.unserialize(python.serialize_object(has_passed)))
        moment = checked(python.float_from_double(arguments[0]))
        answer = python.call_function_objargs(function, [moment])
        python.decref(function)
        python.decref(moment)
        is_true = cgutils.is_not_null(builder, python.object_istrue(checked(answer)))
        python.decref(answer)
        python.gil_release(lock)
        return is_true

    return types.boolean(types.float64), generate


@helper
def paced(work: int, deadline: float) -> int:
    """The work since the last look, to count on from; LATE if a look finds the deadline passed."""
    if work < STRIDE:
        return work
    return LATE if _has_passed(deadline) else 0  # type: ignore[call-arg]
