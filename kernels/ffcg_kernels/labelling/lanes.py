"""The one step that LLVM does not vectorise unaided: a search that stops at its first match."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16


def _count_misses(
    typing_context: Any,
    lows: Any,
    highs: Any,
    loads: Any,
    stop: Any,
    low: Any,
    high: Any,
    load: Any,
) -> Any:
    """How many positions, from `stop - 1` down and LANES at most, precede the first match.

    Position p matches if lows[p] & low == highs[p] & high == 0 and loads[p] <= load.
    Reads the LANES positions below `stop`, unchecked.
    """
    word, number = types.int64, types.float64
    signature = word(lows, highs, loads, word, word, word, number)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = builder.sub(arguments[3], arguments[3].type(LANES))

        def block(index: int) -> Any:
            array = context.make_array(signature.args[index])(context, builder, arguments[index])
            vector = ir.VectorType(context.get_data_type(signature.args[index].dtype), LANES)
            address = builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())
            return builder.load(address, align=8)

        def repeated(value: Any) -> Any:
            lane, blank = ir.IntType(32), ir.VectorType(value.type, LANES)(None)
            single = builder.insert_element(blank, value, lane(0))
            return builder.shuffle_vector(single, blank, ir.VectorType(lane, LANES)(None))

        shared = builder.or_(
            builder.and_(block(0), repeated(arguments[4])),
            builder.and_(block(1), repeated(arguments[5])),
        )
        matches = builder.and_(
            builder.icmp_unsigned("==", shared, shared.type(None)),
            builder.fcmp_ordered("<=", block(2), repeated(arguments[6])),
        )
        misses = builder.ctlz(builder.bitcast(matches, ir.IntType(LANES)), ir.IntType(1)(0))
        return builder.zext(misses, ir.IntType(64))

    return signature, generate


count_misses: Any = intrinsic(_count_misses)
