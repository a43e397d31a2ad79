"""Arithmetic on single numbers that gives Python's value or raises an error.

Python's whole numbers have no limit, and those of machine code wrap at 2^63.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic, overload_method

from epoch._backends.python.compiler.internals import cgutils, impl_ret_borrowed
from epoch._backends.python.compiler.releasing import INNER, inner

_TOO_LARGE = (
    "a whole number passes 2^63, the limit of compiled code. Use a float, such as 1.0 for 1"
)
_AMBIGUOUS_ROUNDING = (
    "round() meets a half that Python and NumPy round in different ways. Use np.round()"
)


def _without_overflow(instruction: str) -> Any:
    def operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, operands: Any) -> Any:
            both = getattr(builder, f"{instruction}_with_overflow")(*operands)
            with cgutils.if_unlikely(builder, builder.extract_value(both, 1)):
                context.call_conv.return_user_exc(builder, OverflowError, (_TOO_LARGE,))
            return builder.extract_value(both, 0)

        return types.int64(types.int64, types.int64), generate

    return intrinsic(operation)


add, subtract, multiply = map(_without_overflow, ("sadd", "ssub", "smul"))


@intrinsic
def widened(_: Any, number: Any) -> Any:
    """The result of `int` or `float`, in 64 bits."""
    number = getattr(number, "type", number)
    wide = types.float64 if isinstance(number, types.Float) else types.int64

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        if number == types.uint64:
            with cgutils.if_unlikely(builder, cgutils.is_neg_int(builder, given[0])):
                context.call_conv.return_user_exc(builder, OverflowError, (_TOO_LARGE,))
        return context.cast(builder, given[0], number, wide)

    return wide(number), generate


@intrinsic
def counted(_: Any, value: Any) -> Any:
    """A flag as 0 or 1, and anything else as it is."""
    kind = types.int64 if getattr(value, "type", value) == types.boolean else value

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return impl_ret_borrowed(context, builder, kind, context.cast(builder, *given, value, kind))

    return kind(value), generate


@inner
def negative(number: int) -> Any:
    return subtract(0, number)


@inner
def absolute(number: int) -> Any:
    return subtract(0, number) if number < 0 else number


@intrinsic
def _ones(_: Any, number: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctpop(given[0])


@overload_method(types.Integer, "bit_count", strict=False, jit_options=INNER)
def _bit_count(number: Any) -> Any:
    """Numba lacks it. As in Python, the sign does not count."""
    return (lambda number: _ones(abs(number))) if types.unliteral(number) == types.int64 else None


@inner
def power(base: int, exponent: int) -> int:
    if exponent < 0:
        raise ValueError(
            "compiled code cannot raise a whole number to a negative power. Make the base a "
            "float, as in 2.0 ** -n"
        )
    result = 1
    while exponent:
        if exponent & 1:
            result = multiply(result, base)
        exponent >>= 1
        if exponent:
            base = multiply(base, base)
    return result


@inner
def shift_right(number: int, places: int) -> int:
    if places < 0:
        raise ValueError("negative shift count")
    return number >> (places if places < 63 else 63)


@inner
def shift_left(number: int, places: int) -> int:
    if places < 0:
        raise ValueError("negative shift count")
    if number and (places > 63 or (number << places) >> places != number):
        raise OverflowError(_TOO_LARGE)
    return number << places if number else 0


@inner
def total(numbers: Any, start: int = 0) -> int:
    for number in numbers:
        start = add(start, number)
    return start


@inner
def require_quotient(number: int, divisor: int) -> None:
    if divisor == -1:
        subtract(0, number)


@inner
def require_within(number: float, low: float, high: float) -> None:
    """For a number that becomes a whole one, of a type that stops short of `high`."""
    # For a signed type, the first test is all that an ordinary number takes.
    if not abs(number * 1.0) < min(-low, high) and not low <= number < high:
        raise OverflowError("a number is NaN, or too large for its type of whole number")


@inner
def require_defined(result: float, first: float, second: float) -> None:
    """Where Python raises an error, machine code goes on with NaN or an infinity."""
    if not math.isfinite(result):
        if math.isnan(result) and not (math.isnan(first) or math.isnan(second)):
            raise ValueError("math domain error")
        if math.isfinite(first) and math.isfinite(second):
            raise OverflowError("math range error")


@inner
def larger(first: float, second: float) -> float:
    """With a NaN, Python's `max` and `min` give whichever came first."""
    return second if second > first else first


@inner
def smaller(first: float, second: float) -> float:
    return second if second < first else first


@inner
def require_no_nan(numbers: Any) -> None:
    for number in numbers:
        if math.isnan(number):
            raise ValueError("compiled code cannot put NaN in order")


@intrinsic
def _fused_multiply_add(_: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, operands: Any) -> Any:
        return builder.fma(*operands)

    return types.float64(*[types.float64] * 3), generate


@inner
def require_clear_rounding(number: float, digits: int) -> None:
    """NumPy rounds the scaled number, and Python the exact one. A float here could be either's."""
    if not -22 <= digits <= 22:
        raise ValueError("compiled code rounds to 22 digits at most")
    scale = 10.0 ** abs(digits)
    scaled = number * scale if digits >= 0 else number / scale
    if abs(scaled) % 1 == 0.5:
        if digits >= 0:
            excess = _fused_multiply_add(number, scale, -scaled)
        else:
            excess = _fused_multiply_add(-scaled, scale, number)
        if excess and (excess > 0) != (scaled % 2 == 1.5):
            raise ValueError(_AMBIGUOUS_ROUNDING)
