"""NumPy's commonest functions of a vector. Numba's are slow to compile, or add in another order."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from epoch._backends.python.compiler.learner_type import written
from epoch._backends.python.compiler.native import is_vector, native
from epoch._backends.python.compiler.releasing import INNER

#: The first NaN counts as the largest value, and as the smallest.
_EXTREME = """if not len(x):
        raise ValueError("an empty array has no largest or smallest value")
    best, found = x[0], 0
    for place, value in enumerate(x):
        if not value {2} best:
            if value != value:
                return {0}
            best, found = value, place
    return {1}"""
_WIDE = types.float64, types.int64
#: For each function, the cells of the vectors that it is written for, and its body.
_OWN = {
    "sum": ([types.float64], "return total(x)"),
    "mean": ([types.float64], "return total(x) / len(x) if len(x) else np.nan"),
    "max": (_WIDE, _EXTREME.format("value", "best", "<=")),
    "min": (_WIDE, _EXTREME.format("value", "best", ">=")),
    "argmax": (_WIDE, _EXTREME.format("place", "found", "<=")),
    "argmin": (_WIDE, _EXTREME.format("place", "found", ">=")),
    "sort": (_WIDE, "copy = x.copy()\n    sort(copy)\n    return copy"),
}
_total = native("sum", types.float64, writes=False)


def _in_place_of(name: str, general: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        raise NotImplementedError

    @overload(function, strict=False, jit_options=INNER)
    def choose(x: Any) -> Any:
        cells, body = _OWN[name]
        if not is_vector(x, *cells):
            return written(f"any_{name}", "x", f"return {general}", np=np)
        known = {"np": np, "total": _total, "sort": native(f"sort_{x.dtype}")}
        return written(f"vector_{name}", "x", body, **known)

    return function


#: What stands for `x.sum()` and its like, and for `np.sum(x)`.
METHODS = {name: _in_place_of(name, f"x.{name}()") for name in _OWN if name != "sort"}
FUNCTIONS = {name: _in_place_of(name, f"np.{name}(x)") for name in _OWN}
