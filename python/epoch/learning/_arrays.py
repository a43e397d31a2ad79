"""Users' arrays, checked."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch._base.errors import InputError, shown


def numbers(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """`values` as floats, if they are real numbers in rows of one length."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "fiub":
        raise InputError(f"{name} must be an array of numbers, not {shown(values)}.")
    return array.astype(np.float64, copy=False)
