"""Sums in NumPy's order, so that a compiled model agrees with the plain one to the last bit.

Numba adds one by one. NumPy halves an array down to blocks of 128, and adds each in eight lanes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import overload


@njit(inline="always")
def _block(values: Any, start: int, size: int) -> Any:
    # Unsigned, so that Numba does not allow for indices that count from the end.
    at, stop, lanes = np.uint64(start), np.uint64(start + size), np.uint64(8)
    total = -0.0
    if size >= 8:
        a = b = c = d = e = f = g = h = -0.0
        while at + lanes <= stop:
            a, b = a + values[at], b + values[at + np.uint64(1)]
            c, d = c + values[at + np.uint64(2)], d + values[at + np.uint64(3)]
            e, f = e + values[at + np.uint64(4)], f + values[at + np.uint64(5)]
            g, h = g + values[at + np.uint64(6)], h + values[at + np.uint64(7)]
            at += lanes
        total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    while at < stop:
        total += values[at]
        at += np.uint64(1)
    return total


@njit
def pairwise_sum(values: Any) -> Any:
    if len(values) <= 128:
        return 0.0 + _block(values, 0, len(values))
    # Numba's cache does not keep recursion. For each level: the size of the right half that is
    # still to be added, or 0 once the left half's sum is waiting for it.
    rights, lefts = np.empty(64, np.int64), np.empty(64)
    depth, start, size = 0, 0, len(values)
    while True:
        while size > 128:
            half = size // 16 * 8
            rights[depth], size, depth = size - half, half, depth + 1
        total = _block(values, start, size)
        start += size
        while depth and not rights[depth - 1]:
            depth -= 1
            total = lefts[depth] + total
        if not depth:
            return 0.0 + total
        lefts[depth - 1], size, rights[depth - 1] = total, rights[depth - 1], 0


def _in_place_of(
    general: Callable[[Any], Any], exact: Callable[[Any], Any]
) -> Callable[[Any], Any]:
    def function(values: Any) -> Any:
        raise NotImplementedError

    @overload(function, strict=False)
    def choose(values: Any) -> Callable[[Any], Any]:
        is_vector = isinstance(values, types.Array) and values.ndim == 1
        return exact if is_vector and values.dtype == types.float64 else general

    return function


def _sum(values: Any) -> Any:
    return pairwise_sum(values)


def _mean(values: Any) -> Any:
    return pairwise_sum(values) / len(values) if len(values) else np.nan


#: What stands for `x.sum()` and `x.mean()`, and for `np.sum(x)` and `np.mean(x)`.
METHODS = {
    "sum": _in_place_of(lambda x: x.sum(), _sum),
    "mean": _in_place_of(lambda x: x.mean(), _mean),
}
FUNCTIONS = {
    "sum": _in_place_of(lambda x: np.sum(x), _sum),
    "mean": _in_place_of(lambda x: np.mean(x), _mean),
}
