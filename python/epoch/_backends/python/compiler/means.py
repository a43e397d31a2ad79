"""The mean along an axis in compiled code, which adds in NumPy's order."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from epoch._backends.python.compiler.learner_arguments import is_omitted, takes
from epoch._backends.python.compiler.learner_type import written
from epoch._backends.python.compiler.native import native
from epoch._backends.python.compiler.releasing import INNER, inner
from epoch._backends.python.compiler.vectors import METHODS

_means = native("means")
_MEANS = """if not -{count} <= axis < {count}:
        raise IndexError("axis is out of bounds for array of dimension {count}")
    axis, reals = axis % {count}, {reals}
    found = np.empty(({shape}))
    means(reals.ctypes.data, reals.shape, reals.strides, axis, found.reshape(found.size))
    # This keeps `reals` alive during the call.
    keep(reals)
    return {result}
"""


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
