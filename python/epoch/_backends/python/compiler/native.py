"""Calls from compiled code to `like_numpy` in Rust, which cost next to nothing to compile."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from epoch import _core
from epoch._backends.python.compiler.internals import cgutils

#: Numba's names for the members of NumPy's `bitgen_t`, whose last gives raw words.
_BITGEN = ("state", *(f"fnptr_next_{one}" for one in ("uint64", "uint32", "double", "uint64")))
_WORD = ir.IntType(64)

for _name, _address in _core.numpy_functions().items():
    binding.add_symbol(f"epoch_{_name}", _address)


def is_vector(kind: Any, *cells: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and kind.dtype in cells


def _address_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)


def passed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A generator as a `Bits`, a vector or a tuple of integers as a `Vector`, a number as wide."""
    if isinstance(kind, types.NumPyRandomGeneratorType):
        generator = context.make_helper(builder, kind, value)
        bits = context.make_helper(builder, types.npy_bitgen, generator.bit_generator)
        return _address_of(
            builder, cgutils.pack_array(builder, [getattr(bits, m) for m in _BITGEN])
        )
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        parts = array.data, array.nitems, builder.extract_value(array.strides, 0)
    elif isinstance(kind, types.UniTuple):
        parts = _address_of(builder, value), _WORD(len(kind)), _WORD(8)
    else:
        wide = types.float64 if isinstance(kind, types.Float) else types.int64
        return context.cast(builder, value, kind, wide)
    return _address_of(builder, cgutils.make_anonymous_struct(builder, parts))


def native(name: str, result: Any = types.int64, *, writes: bool = True) -> Any:
    """The function with this name, for compiled code to call."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        values = [passed(context, builder, *pair) for pair in pairs]
        kind = ir.FunctionType(context.get_value_type(result), [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"epoch_{name}")
        function.attributes.add("nounwind")
        if not writes:
            function.attributes.add("readonly")
        return builder.call(function, values)

    def call(context: Any, *given: Any) -> Any:
        return result(types.StarArgTuple.from_types(given)), generate

    return intrinsic(call)
