"""`rng.integers`, `choice`, `shuffle` and `permutation` in compiled code, with NumPy's draws."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload_method

from epoch._backends.python.compiler.arithmetic import widened
from epoch._backends.python.compiler.draws import GeneratorType, as_numbas
from epoch._backends.python.compiler.learner_arguments import array, dimensions, is_omitted, takes
from epoch._backends.python.compiler.learner_type import written
from epoch._backends.python.compiler.native import is_vector, native
from epoch._backends.python.compiler.releasing import INNER, inner

_NATIVE = {
    name: native(name) for name in ("up_to", "integers", "shuffle", "choose", "choose_by_chances")
}
_WHOLE = types.Integer | types.Boolean
_BOUNDS = """first, last = widened({low}), widened({high})
    if {wanted}(last < first or (last == first and not endpoint)):
        raise ValueError("rng.integers needs low < high")
    span = last - first - (0 if endpoint else 1)
"""
_CHOICE = """{population}
    places = np.empty({size}, np.int64)
    flat = {flat}
    if (count <= 0 and len(flat)) or (count < 0 and not replace):
        raise ValueError("a must be positive, or not be empty, unless no samples are taken")
    error = {choosing}
    if error:
        fail(error)
    return {result}
"""


def _method(choose: Any) -> Any:
    name = choose.__name__.lstrip("_")
    return overload_method(GeneratorType, name, strict=False, jit_options=INNER)(choose)


def _written(name: str, parameters: str, body: str, **known: Any) -> Any:
    helpers = {"np": np, "widened": widened, "as_numbas": as_numbas, **_NATIVE}
    return written(f"{name}_draw", f"rng, {parameters}", body, **helpers, **known)


def _is_size(size: Any) -> bool:
    is_shape = isinstance(size, types.BaseTuple) and dimensions(size, types.Integer) == 1
    return is_shape or is_omitted(size) or isinstance(size, types.Integer)


def _flat(name: str, size: Any) -> str:
    return f"{name}.reshape({name}.size)" if isinstance(size, types.BaseTuple) else name


@_method
def _integers(
    rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: Any = False
) -> Any:
    ends = [getattr(end, "type", end) for end in (low, high) if not is_omitted(end)]
    takes(all(isinstance(end, _WHOLE) for end in ends), "rng.integers", "single whole numbers")
    takes(_is_size(size), "rng.integers", "a whole number, or a tuple of them, as its size")
    bounds = {"low": "0", "high": "low"} if is_omitted(high) else {"low": "low", "high": "high"}
    if not (is_omitted(dtype) or getattr(dtype, "dtype", None) == types.int64 or _is_int(dtype)):
        draw = "return as_numbas(rng).integers(first, last, size, dtype, endpoint)"
        body = f"{_BOUNDS.format(wanted='', **bounds)}    {draw}"
    elif is_omitted(size):
        body = f"{_BOUNDS.format(wanted='', **bounds)}    return first + up_to(rng, span)"
    else:
        body = f"""draws = np.empty(size, np.int64)
    {_BOUNDS.format(wanted="draws.size and ", **bounds)}
    integers(rng, first, span, {_flat("draws", size)})
    return draws"""
    return _written("integers", "low, high=None, size=None, dtype=None, endpoint=False", body)


def _is_int(kind: Any) -> bool:
    return getattr(kind, "typing_key", None) is int


@inner
def _fail(error: int) -> None:
    if error == 1:
        raise MemoryError("rng.choice needs more memory than there is")
    if error == 2:
        raise ValueError("Cannot take a larger sample than population when replace is False")
    if error == 3:
        raise ValueError("a and p must have same size")
    if error == 4:
        raise ValueError("Probabilities contain NaN")
    if error == 5:
        raise ValueError("Probabilities are not non-negative")
    if error == 6:
        raise ValueError("Probabilities do not sum to 1")
    raise ValueError("Fewer non-zero entries in p than size")


@_method
def _choice(
    rng: Any,
    a: Any,
    size: Any = None,
    replace: Any = True,
    p: Any = None,
    axis: Any = None,
    shuffle: Any = None,
) -> Any:
    name, is_count = "rng.choice", isinstance(a, types.Integer)
    takes(is_count or dimensions(a), name, "a whole number, or numbers in an array or a list")
    takes(_is_size(size), name, "a whole number, or a tuple of them, as its size")
    takes(is_omitted(replace) or isinstance(replace, _WHOLE), name, "True or False for replace")
    takes(is_omitted(p) or dimensions(p) == 1, name, "a vector of numbers as p")
    takes(is_omitted(axis) and is_omitted(shuffle), name, "neither axis nor shuffle")
    if is_count:
        population, result = "count = widened(a)", "places[0]" if is_omitted(size) else "places"
    else:
        values = "a" if isinstance(a, types.Array) else "array(a, np.int64)"
        values = values if isinstance(a, types.Array | types.RangeType) else "np.array(a)"
        population, result = f"values = {values}\n    count = len(values)", "values[flat]"
        if is_omitted(size):
            result = "values[flat[0]]" + ".copy()" * (dimensions(a) != 1)
        elif isinstance(size, types.BaseTuple):
            result += ".reshape(places.shape + values.shape[1:])"
    is_single = is_vector(p, types.float32)
    tolerance = float(np.sqrt(np.finfo(np.float32 if is_single else np.float64).eps))
    reals = "p" if is_vector(p, types.float64) else "array(p, np.float64)"
    by_chances = f"choose_by_chances(rng, count, replace, flat, {reals}, {tolerance})"
    body = _CHOICE.format(
        population=population,
        size=1 if is_omitted(size) else "size",
        flat=_flat("places", size),
        choosing="choose(rng, count, replace, flat)" if is_omitted(p) else by_chances,
        result=result,
    )
    parameters = "a, size=None, replace=True, p=None, axis=None, shuffle=None"
    return _written("choice", parameters, body, array=array, fail=_fail)


@_method
def _shuffle(rng: Any, x: Any, axis: Any = 0) -> Any:
    is_plain = is_vector(x, types.int64, types.float64) and x.mutable and is_omitted(axis)
    body = "shuffle(rng, x)" if is_plain else "as_numbas(rng).shuffle(x, axis)"
    return _written("shuffle", "x, axis=0", body)


@_method
def _permutation(rng: Any, x: Any, axis: Any = 0) -> Any:
    body = "return as_numbas(rng).permutation(x, axis)"
    if is_omitted(axis) and (x == types.int64 or is_vector(x, types.int64, types.float64)):
        values = "np.arange(x)" if x == types.int64 else "x.copy()"
        body = f"values = {values}\n    shuffle(rng, values)\n    return values"
    return _written("permutation", "x, axis=0", body)
