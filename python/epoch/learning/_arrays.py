"""Users' arrays, checked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch._base.errors import InputError, shown


def numbers(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """`values` as floats, if they are real numbers in rows of one length."""
    if (array := _array(values)) is None or array.dtype.kind not in "fiub":
        raise InputError(f"{name} must be an array of numbers, not {shown(values)}.")
    return array.astype(np.float64, copy=False)


def row_numbers(name: str, values: ArrayLike) -> NDArray[np.int64]:
    """One whole number or several, as a contiguous vector."""
    array = _array(values)
    if array is None or array.ndim > 1 or (array.size and array.dtype.kind not in "iu"):
        hint = " For flags, use np.flatnonzero." * (array is not None and array.dtype.kind == "b")
        raise InputError(f"{name} must be the numbers of rows, not {shown(values)}.{hint}")
    return array.astype(np.int64).ravel()


def _array(values: ArrayLike) -> NDArray[Any] | None:
    try:
        return np.asarray(values)
    except (TypeError, ValueError):
        return None
