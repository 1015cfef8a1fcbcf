"""Sixteen float32 channels as one value. LLVM maps it to whatever registers the CPU has.

Left to itself it vectorises a layer's short loops badly, and keeps no sums in registers.
A table is a C-ordered float32 array [lines, channels], and no access is checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):
    pass


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_vector = _Vector("ffcg_kernels.vector")
_PLACE = types.int64, types.int64  # a line, and the first channel


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, line, channel = arguments[:3]
    array = context.make_array(signature.args[0])(context, builder, table)
    start = builder.mul(line, builder.extract_value(array.shape, 1))
    return builder.gep(array.data, [builder.add(start, channel)], inbounds=True)


def _repeated(builder: Any, value: Any) -> Any:
    lane = ir.IntType(32)
    single = builder.insert_element(_VECTOR(None), value, lane(0))
    return builder.shuffle_vector(single, single, ir.VectorType(lane, LANES)(None))


def _load(_: Any, table: Any, line: Any, channel: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        address = builder.bitcast(_address(context, builder, *call), _VECTOR.as_pointer())
        return builder.load(address, align=4)

    return _vector(table, *_PLACE), generate


def _load_one(_: Any, table: Any, line: Any, channel: Any) -> Any:
    """That number in every lane."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, *call)))

    return _vector(table, *_PLACE), generate


def _store(_: Any, table: Any, line: Any, channel: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[3], builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return types.void(table, *_PLACE, _vector), generate


def _repeat(_: Any, value: Any) -> Any:
    return _vector(types.float32), lambda _, builder, __, given: _repeated(builder, given[0])


def _add(_: Any, first: Any, second: Any) -> Any:
    return _vector(_vector, _vector), lambda _, builder, __, given: builder.fadd(*given)


def _add_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        product = builder.fmul(*given[1:], flags=["contract"])
        return builder.fadd(given[0], product, flags=["contract"])

    return _vector(_vector, _vector, _vector), generate


def _at_least(_: Any, value: Any, floor: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *given), *given)

    return _vector(_vector, _vector), generate


load: Any = intrinsic(_load)
load_one: Any = intrinsic(_load_one)
store: Any = intrinsic(_store)
repeat: Any = intrinsic(_repeat)
add: Any = intrinsic(_add)
add_product: Any = intrinsic(_add_product)
at_least: Any = intrinsic(_at_least)
