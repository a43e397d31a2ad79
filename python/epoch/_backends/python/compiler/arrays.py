"""What NumPy checks or does for arrays, and Numba leaves out."""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import overload

from epoch._backends.python.compiler.internals import TypingError, as_dtype
from epoch._backends.python.compiler.native import native
from epoch._backends.python.compiler.releasing import INNER, inner


@inner
def require_broadcast(target: Any, operand: Any) -> None:
    for axis in range(operand.ndim):
        size = operand.shape[axis]
        if size != 1 and size != target.shape[target.ndim - operand.ndim + axis]:
            raise ValueError("operands could not be broadcast together")


@inner
def require_mask(array: Any, mask: Any, first_axis: int) -> None:
    for axis in range(mask.ndim):
        if mask.shape[axis] != array.shape[first_axis + axis]:
            raise IndexError("boolean index did not match indexed array")


@inner
def require_within(numbers: Any, low: float, high: float) -> None:
    for number in numbers.flat:
        if not low <= number < high:
            raise OverflowError("a number is NaN, or too large for its type of whole number")


@inner
def require_counts(counts: Any, limit: float) -> None:
    for count in np.asarray(counts).flat:
        if not 0 <= count < limit:
            raise ValueError("whole numbers need a power from 0 to 65536, and a shift from 0 to 63")


@inner
def require_no_nan(numbers: Any) -> None:
    for number in np.asarray(numbers).flat:
        if np.isnan(number):
            raise ValueError("compiled code cannot put NaN in order")


@inner
def require_values(array: Any) -> None:
    if not array.size:
        raise IndexError("an empty array has no quantile")


@inner
def require_one_shape(first: Any, second: Any) -> None:
    if first.shape != second.shape:
        raise ValueError("the arrays must have one shape")


@inner
def require_spread(numbers: Any) -> None:
    if not 0 < np.max(numbers) - np.min(numbers) < np.inf:
        raise ValueError("a histogram in compiled code needs finite values that differ, or a range")


@inner
def _extent(array: Any) -> tuple[Any, Any]:
    low = high = np.intp(array.ctypes.data)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        low, high = (low + reach, high) if reach < 0 else (low, high + reach)
    return low, high + array.itemsize


@inner
def _overlap(first: Any, second: Any) -> bool:
    (low, high), (other_low, other_high) = _extent(first), _extent(second)
    return bool(low < other_high and other_low < high)


@inner
def apart(target: Any, operand: Any) -> Any:
    """The operand, or a copy if writing to `target` might change it."""
    return operand.copy() if _overlap(target, operand) else operand


@inner
def apart_by_columns(target: Any, operand: Any) -> Any:
    return operand.T.copy().T if _overlap(target, operand) else operand


@ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)
def _sort_in_numpy(values: int, code: int, size: int, stable: int, order: int) -> int:
    def view(address: int, dtype: Any) -> Any:
        return np.frombuffer((ctypes.c_char * (size * dtype.itemsize)).from_address(address), dtype)

    try:
        found = view(values, np.dtype(chr(code))).argsort(kind="stable" if stable else None)
        view(order, found.dtype)[:] = found
    except (MemoryError, KeyboardInterrupt):
        return 0
    return 1


binding.add_symbol("epoch_argsort", ctypes.cast(_sort_in_numpy, ctypes.c_void_p).value)
_numpys_argsort = types.ExternalFunction("epoch_argsort", types.int64(*[types.int64] * 5))


def argsort(values: Any, kind: str = "quicksort") -> Any:
    """NumPy's order of ties depends on the CPU, so NumPy itself is asked when there are any."""
    raise NotImplementedError


@overload(argsort, strict=False, jit_options=INNER)
def _argsort(values: Any, kind: Any = "quicksort") -> Any:
    if not (isinstance(values, types.Array) and values.ndim == 1):
        raise TypingError("argsort takes one vector")
    code = ord(as_dtype(values.dtype).char)
    wide = np.float64 if isinstance(values.dtype, types.Float) else np.int64
    rusts = native(f"argsort_{wide.__name__}")
    is_wide = values.dtype in (types.float64, types.int64)
    put_in_order = rusts if is_wide else inner(lambda keys, order: rusts(keys.astype(wide), order))

    def in_order(values: Any, kind: str = "quicksort") -> Any:
        stable = kind == "stable" or kind == "mergesort"
        if not stable and kind != "quicksort":
            raise ValueError('compiled code sorts with kind="stable", or with the default')
        order = np.empty(len(values), np.intp)
        put_in_order(values, order)
        for place in range(1, len(order)):
            before, after = values[order[place - 1]], values[order[place]]
            if not (before < after or (stable and before == after)):
                packed = values.copy()
                source, target = np.int64(packed.ctypes.data), np.int64(order.ctypes.data)
                # The test of `packed` keeps it alive during the call.
                if not _numpys_argsort(source, code, len(order), stable, target) or not packed.size:
                    raise MemoryError("argsort could not finish")
                break
        return order

    return in_order
