"""Quick typing and short code for the commonest operations, with Numba's own results.

Numba tries dozens of templates at every operator, copies an array's whole description to read one
element, and compiles a function for each form of `min`, `max`, `np.empty`, `np.zeros` and
`np.full`. Any form that is not known here is left to it.
"""

import copy
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.np import arrayobj

from ffcg_kernels.compiler.variables import RegisterLower

_COMPARISONS = {min: "<", max: ">"}
_operator_signatures: dict[Any, Any] = {}


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float)


def _are_integers(kind: Any) -> bool:
    return all(isinstance(part, types.Integer) for part in _parts(kind))


def _parts(kind: Any) -> tuple[Any, ...]:
    is_tuple = isinstance(kind, types.BaseTuple)
    return tuple(kind) if is_tuple else (kind,)


def _short_signature(context: Any, callee: Any, arguments: Any, keywords: Any) -> Any:
    """The signature of a call that `ShortLower` writes itself, or None."""
    if keywords or not arguments or not isinstance(callee, types.Function):
        return None
    function, (first, *rest) = callee.typing_key, map(types.unliteral, arguments)
    if function in _COMPARISONS and rest and all(map(_is_number, arguments)):
        common = context.unify_types(first, *rest)
        return common(*[common] * len(arguments))
    if function in (np.empty, np.zeros) and len(rest) < 2 and _are_integers(first):
        if rest and not isinstance(rest[0], types.DTypeSpec):
            return None
        element = rest[0].dtype if rest else types.float64
        return types.Array(element, len(_parts(first)), "C")(first, *rest)
    if function is np.full and len(rest) == 2 and isinstance(first, types.Integer):
        if not isinstance(rest[1], types.NumberClass):
            return None
        return types.Array(rest[1].dtype, 1, "C")(first, rest[1].dtype, rest[1])
    if function is len and isinstance(first, types.Array) and first.ndim and not rest:
        return types.intp(first)
    return None


def with_quick_typing(context: Any) -> Any:
    """A view of Numba's typing context that knows the short calls and remembers operators."""

    def resolve(callee: Any, arguments: Any, keywords: Any) -> Any:
        if signature := _short_signature(context, callee, arguments, keywords):
            return signature
        if isinstance(callee, types.Dispatcher):  # or a constant gets a specialisation of its own
            arguments = tuple(map(types.unliteral, arguments))
        function = getattr(callee, "typing_key", callee)
        if keywords or getattr(function, "__module__", None) != "_operator":
            return context.resolve_function_type(callee, arguments, keywords)
        key = callee, *arguments
        if key not in _operator_signatures:
            _operator_signatures[key] = context.resolve_function_type(callee, arguments, keywords)
        return _operator_signatures[key]

    view = copy.copy(context)
    view.resolve_function_type = resolve
    return view


class ShortLower(RegisterLower):
    def lower_call(self, result_type: Any, call: Any) -> Any:
        context, builder, callee = self.context, self.builder, self.typeof(call.func.name)
        kinds = [self.typeof(argument.name) for argument in call.args]
        signature = _short_signature(context.typing_context, callee, kinds, call.kws)
        if signature is None or call.vararg:
            return super().lower_call(result_type, call)
        first, *rest = map(self._value, call.args, signature.args)
        kind = signature.return_type
        if callee.typing_key is len:
            result = builder.extract_value(self._field(signature.args[0], first, "shape"), 0)
        elif comparison := _COMPARISONS.get(callee.typing_key):
            if isinstance(kind, types.Float):
                compare = builder.fcmp_ordered
            else:
                compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
            result = first
            for value in rest:
                result = builder.select(compare(comparison, value, result), value, result)
        else:
            _, shape = arrayobj._parse_empty_args(context, builder, signature, [first])
            array = arrayobj._empty_nd_impl(context, builder, kind, shape)
            if callee.typing_key is np.zeros:
                cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
            elif callee.typing_key is np.full:
                with cgutils.for_range(builder, array.nitems) as loop:
                    address = builder.gep(array.data, [loop.index])
                    context.pack_value(builder, kind.dtype, rest[0], address)
            result = array._getvalue()
        return context.cast(builder, result, kind, result_type)

    def lower_getitem(self, result_type: Any, expr: Any, array: Any, index: Any, sig: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_getitem(result_type, expr, array, index, sig)
        element = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, element, self._address(array, index))
        return self.context.cast(self.builder, value, element, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, sig: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_setitem(array, index, value, sig)
        element = self.typeof(array.name).dtype
        stored = self._value(value, sig.args[2])
        stored = self.context.cast(self.builder, stored, sig.args[2], element)
        return self.context.pack_value(self.builder, element, stored, self._address(array, index))

    def _is_element(self, array: Any, index: Any) -> bool:
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        return (
            isinstance(kind, types.Array)
            and kind.aligned
            and _are_integers(index_kind)
            and len(_parts(index_kind)) == kind.ndim > 0
            and not self.context.enable_boundscheck
        )

    def _address(self, array: Any, index: Any) -> Any:
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        value, position = self.loadvar(array.name), self.loadvar(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        positions = cgutils.unpack_tuple(builder, position) if is_tuple else [position]
        shape = cgutils.unpack_tuple(builder, self._field(kind, value, "shape"))
        for axis, part in enumerate(_parts(index_kind)):
            at = context.cast(builder, positions[axis], part, types.intp)
            if part.signed:
                from_end = builder.icmp_signed("<", at, at.type(0))
                at = builder.select(from_end, builder.add(at, shape[axis]), at)
            positions[axis] = at
        strides = []
        if kind.layout == "A":
            strides = cgutils.unpack_tuple(builder, self._field(kind, value, "strides"))
        data = self._field(kind, value, "data")
        return cgutils.get_item_pointer2(
            context, builder, data, shape, strides, kind.layout, positions
        )

    def _field(self, kind: Any, array: Any, name: str) -> Any:
        return self.context.data_model_manager[kind].get(self.builder, array, name)

    def _value(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)
