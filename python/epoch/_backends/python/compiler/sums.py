"""Sums in NumPy's order, so that a compiled model agrees with the plain one to the last bit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from epoch._backends.python.compiler.learner_arguments import is_omitted, takes
from epoch._backends.python.compiler.learner_type import written
from epoch._backends.python.compiler.native import is_vector, native
from epoch._backends.python.compiler.releasing import INNER, inner

_pairwise, _means = native("sum", types.float64), native("means")
_MEANS = """if not -{count} <= axis < {count}:
        raise IndexError("axis is out of bounds for array of dimension {count}")
    axis, reals = axis % {count}, {reals}
    found = np.empty(({shape}))
    means(reals.ctypes.data, reals.shape, reals.strides, axis, found.reshape(found.size))
    # This keeps `reals` alive during the call.
    keep(reals)
    return {result}
"""


def _in_place_of(
    general: Callable[[Any], Any], exact: Callable[[Any], Any]
) -> Callable[[Any], Any]:
    def function(values: Any) -> Any:
        raise NotImplementedError

    @overload(function, strict=False, jit_options=INNER)
    def choose(values: Any) -> Callable[[Any], Any]:
        return exact if is_vector(values, types.float64) else general

    return function


def _sum(values: Any) -> Any:
    return _pairwise(values)


def _mean(values: Any) -> Any:
    return _pairwise(values) / len(values) if len(values) else np.nan


#: What stands for `x.sum()` and `x.mean()`, and for `np.sum(x)` and `np.mean(x)`.
METHODS = {
    "sum": _in_place_of(lambda x: x.sum(), _sum),
    "mean": _in_place_of(lambda x: x.mean(), _mean),
}
FUNCTIONS = {
    "sum": _in_place_of(lambda x: np.sum(x), _sum),
    "mean": _in_place_of(lambda x: np.mean(x), _mean),
}


@inner
def _keep(array: Any) -> None:
    pass


def mean_along(values: Any, axis: Any = None, **others: Any) -> Any:
    """What stands for `x.mean(axis)` and `np.mean(x, axis)`."""
    raise NotImplementedError


@overload(mean_along, strict=False, jit_options=INNER)
def _mean_along(values: Any, axis: Any = None, *more: Any, **others: Any) -> Any:
    if not isinstance(values, types.Array | types.Sequence | types.BaseTuple):
        return lambda values, axis=None: values.mean(axis)
    takes(not (more or others), "mean", "no other argument than axis")
    takes(isinstance(values, types.Array) and values.ndim, "mean", "an array with an axis")
    if is_omitted(axis):
        whole = METHODS["mean"]
        return lambda values, axis=None: whole(values)
    takes(isinstance(axis, types.Integer), "mean", "one whole number as its axis")
    is_whole = isinstance(values.dtype, types.Integer | types.Boolean)
    takes(is_whole or values.dtype == types.float64, "mean", "float64, whole numbers or flags")
    lengths = (f"values.shape[{place} + ({place} >= axis)], " for place in range(values.ndim - 1))
    body = _MEANS.format(
        count=values.ndim,
        reals="values.astype(np.float64)" if is_whole else "values",
        shape="".join(lengths) or "1",
        result="found" if values.ndim > 1 else "found[0]",
    )
    return written("mean_along", "values, axis=None", body, np=np, means=_means, keep=_keep)
