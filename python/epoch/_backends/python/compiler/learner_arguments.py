"""A learner's arguments in compiled code, made into what Rust takes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from epoch._backends.python.compiler.internals import TypingError
from epoch._backends.python.compiler.releasing import INNER, inner
from epoch._base.errors import InputError
from epoch._model.fields import Declared, declared
from epoch.learning._settings import UNSET, Settings

NUMBER = types.Boolean | types.Integer | types.Float


def dimensions(kind: Any, cell: Any = NUMBER) -> int | None:
    """Of the array that NumPy would make. None if compiled code makes none with such cells."""
    if isinstance(kind, types.Array):
        return int(kind.ndim) if kind.ndim and isinstance(kind.dtype, cell) else None
    if isinstance(kind, types.RangeType):
        return 1
    if not isinstance(kind, types.List | types.BaseTuple) or isinstance(kind, types.LiteralList):
        return 0 if isinstance(kind, cell) else None
    parts = [kind.dtype] if isinstance(kind, types.List) else list(kind)
    if any(isinstance(part, types.Array | types.RangeType) for part in parts):
        return None
    depth, *others = {dimensions(part, cell) for part in parts} or {None}
    return None if others or depth is None else depth + 1


def takes(holds: object, function: str, what: str) -> None:
    """Refuse the class unless the types fit. `refusals.py` knows the sentence by its form."""
    if not holds:
        raise TypingError(f"{function} takes {what} in compiled code")


def is_omitted(kind: Any) -> bool:
    return not isinstance(kind, types.Type) or isinstance(kind, types.Omitted | types.NoneType)


def array(values: Any, cell: Any) -> Any:
    """Contiguous, and a copy only where it must be. A number makes a vector, and None stays."""
    raise NotImplementedError


@overload(array, strict=False, jit_options=INNER)
def _array(values: Any, cell: Any) -> Any:
    if is_omitted(values):
        return lambda values, cell: None
    if isinstance(values, types.Array):
        if values.dtype == cell.instance_type and values.layout == "C":
            return lambda values, cell: values
        return lambda values, cell: np.ascontiguousarray(values.astype(cell))
    if isinstance(values, types.RangeType):
        return lambda values, cell: np.asarray(_counted(values), cell)
    if isinstance(values, types.UnicodeType):
        return lambda values, cell: _digits(values)
    if isinstance(values, NUMBER):
        return lambda values, cell: np.full(1, values, cell)
    return lambda values, cell: np.array(values, cell)


@inner
def _counted(numbers: range) -> Any:
    return np.arange(numbers.start, numbers.stop, numbers.step)


@inner
def _digits(text: str) -> Any:
    digits = np.empty(len(text))
    for place, digit in enumerate(text):
        digits[place] = ord(digit) - ord("0")
    return digits


@inner
def require(holds: bool) -> None:
    if not holds:
        raise InputError("a learner was given what it cannot use")


@inner
def within(value: Any, low: float, high: float, is_whole: bool, if_none: float) -> float:
    """Infinity, which Rust refuses, for a value that is out of range."""
    if value is None:
        return if_none
    real = np.float64(value * 1.0)
    return real if low <= real <= high and not (is_whole and real != np.floor(real)) else math.inf


def row(kind: type[Settings], given: Mapping[str, Any], *, is_change: bool) -> str:
    """The source of what `Settings.row` or `changes` gives, for variables with these types."""
    entries, fixed = declared(kind), kind.changes({}) if is_change else kind.row({})
    if any(name not in entries or (is_change and not entries[name].shock) for name in given):
        return "(math.inf,)"
    cells = (
        _setting(entries[name], given[name]) if name in given else repr(float(number))
        for name, number in zip(kind.order, fixed, strict=True)
    )
    return f"({', '.join(cells)})"


def _setting(entry: Declared, kind: Any) -> str:
    name, held = entry.name, kind.type if isinstance(kind, types.Optional) else kind
    if_none = UNSET if type(None) in entry.types else "math.inf"
    if entry.choices and isinstance(kind, types.StringLiteral):
        is_known = kind.literal_value in entry.choices
        return f"{entry.choices.index(kind.literal_value)}.0" if is_known else "math.inf"
    if entry.choices and isinstance(kind, types.UnicodeType):
        tests = (f"{place}.0 if {name} == {one!r} else " for place, one in enumerate(entry.choices))
        return f"({''.join(tests)}math.inf)"
    if bool in entry.types and isinstance(held, types.Boolean):
        return f"within({name}, 0.0, 1.0, False, {if_none})"
    if entry.types & {int, float} and isinstance(held, types.Integer | types.Float):
        limits = f"{entry.low * 1.0}, {entry.high * 1.0}"  # type: ignore[operator]
        return f"within({name}, {limits}, {int in entry.types}, {if_none})"
    return str(if_none) if kind == types.none else "math.inf"
