"""`np.add.at` in compiled code: plain loops, written for the dimensions of its arguments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from epoch._backends.python.compiler.arrays import apart
from epoch._backends.python.compiler.learner_arguments import takes
from epoch._backends.python.compiler.learner_type import written
from epoch._backends.python.compiler.releasing import INNER


def add_at(array: Any, index: Any, amounts: Any) -> None:
    raise NotImplementedError


def _cell(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, types.Array | types.List) else kind


def _depth(kind: Any) -> int:
    return int(getattr(kind, "ndim", isinstance(kind, types.List)))


@overload(add_at, strict=False, jit_options=INNER | {"boundscheck": True})
def _add_at(array: Any, index: Any, amounts: Any) -> Any:
    is_wide = isinstance(array, types.Array) and array.dtype in (types.int64, types.float64)
    takes(is_wide and array.mutable, "np.add.at", "a writable array of float64 or int64")
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    is_whole = all(isinstance(_cell(p), types.Integer) and _cell(p) != types.uint64 for p in parts)
    takes(is_whole, "np.add.at", "whole numbers, or arrays of them, as its index")
    takes(0 < len(parts) <= array.ndim, "np.add.at", "at most one index for each axis")
    fits = _cell(amounts) in (types.boolean, types.int64, array.dtype)
    takes(fits, "np.add.at", f"amounts that an array of {array.dtype} can hold")
    indices = {f"index_{axis}": kind for axis, kind in enumerate(parts)}
    unpacking = f"{', '.join(indices)}{',' * isinstance(index, types.BaseTuple)} = index"
    body = "\n    ".join([unpacking, *_loops(array, indices, amounts)])
    return written("add_at", "array, index, amounts", body, np=np, apart=apart)


def _loops(array: Any, indices: dict[str, Any], amounts: Any) -> Iterator[str]:
    """One for each axis of the indices, and within them one for each that they leave out."""
    depth = max(map(_depth, indices.values()))
    levels, cells = range(depth + array.ndim - len(indices)), {}
    takes(_depth(amounts) <= len(levels), "np.add.at", "amounts in the shape of its index")
    for level in levels:
        yield f"size_{level} = {1 if level < depth else f'array.shape[{level - len(levels)}]'}"
    for name, kind in {**indices, "amounts": amounts}.items():
        if isinstance(kind, types.List):
            yield f"{name} = np.array({name})"
        elif _cell(kind) == array.dtype and _depth(kind):
            yield f"{name} = apart(array, {name})"
        places, end = [], depth if name in indices else len(levels)
        for axis, level in enumerate(range(end - _depth(kind), end)):
            size, length = f"size_{level}", f"{name}.shape[{axis}]"
            if name in indices:
                yield f"{size} = {length} if {size} == 1 else {size}"
            yield f"if {length} != 1 and {length} != {size}:"
            yield "    raise ValueError('array is not broadcastable to correct shape')"
            places.append(f"at_{level} if {length} > 1 else 0")
        cells[name] = f"{name}[{', '.join(places)}]" if places else name
    for level in levels:
        yield f"{'    ' * level}for at_{level} in range(size_{level}):"
    place = [*(cells[name] for name in indices), *(f"at_{level}" for level in levels[depth:])]
    yield f"{'    ' * len(levels)}array[{', '.join(place)}] += {cells['amounts']}"
