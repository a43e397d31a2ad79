"""What a piece of data holds, apart from how it lies in memory."""

import copyreg
import hashlib
import sys
from collections import OrderedDict
from contextlib import suppress
from enum import Enum
from functools import cached_property
from inspect import getattr_static
from types import MappingProxyType, MemberDescriptorType
from typing import Any

from epoch._base.digest import Node

_CHUNK = 1 << 20
_BUILT_IN = (dict, list, tuple, set, frozenset, int, float, complex, str, bytes)


def is_a(value: object, module: str, *names: str) -> bool:
    """`isinstance` without the import: nothing is of a class that has not been loaded."""
    for name in names if (loaded := sys.modules.get(module)) is not None else ():
        if isinstance(kind := getattr(loaded, name, None), type) and issubclass(type(value), kind):
            return True
    return False


def is_special(name: object) -> bool:
    return isinstance(name, str) and name.startswith("__") and name.endswith("__")


def attributes(value: object) -> dict[str, Any]:
    """An object's own attributes, without its caches, and without running any code of its class."""
    kind, found = type(value), {}
    with suppress(AttributeError):
        found = dict(object.__getattribute__(value, "__dict__"))
    for base in kind.__mro__:
        for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):
                    found[name] = slot.__get__(value)
    for extra in ("__pydantic_private__", "__pydantic_extra__"):
        found |= found.get(extra) or {}
    return _lasting(kind, found)


def _lasting(kind: type, state: dict[Any, Any]) -> dict[Any, Any]:
    return {
        name: held
        for name, held in state.items()
        if not is_special(name)
        and not isinstance(getattr_static(kind, str(name), None), cached_property)
    }


def contents(value: Any) -> Node | None:
    """The contents of a container, an array or a frame, or of an object of a subclass of one."""
    kind = type(value)
    if issubclass(kind, Enum):
        return Node("member", [value._name_, value._value_])
    if issubclass(kind, OrderedDict):
        return Node("ordered", list(OrderedDict.items(value)))
    if kind is MappingProxyType:
        return contents(dict(value))
    if issubclass(kind, dict):
        factory = [value.default_factory] if is_a(value, "collections", "defaultdict") else []
        return Node("dict", [*dict.items(value), *factory], ordered=False)
    if kind not in _BUILT_IN and is_a(value, "numpy", "ndarray", "generic"):
        return _array(value)
    base: Any = next((base for base in _BUILT_IN if issubclass(kind, base)), None)
    if base in (list, tuple, set, frozenset):
        return Node(base.__name__, list(base.__iter__(value)), ordered=base in (list, tuple))
    if base:
        return Node(base.__name__, base.__getnewargs__(value))
    if is_a(value, "polars", "DataFrame"):
        return Node("frame", value.get_columns())
    if is_a(value, "polars", "Series"):
        flat = value.dtype.is_numeric() and value.dtype.base_type().__name__ != "Int128"
        cells = value.drop_nulls().to_numpy() if flat else value.to_list()
        return Node(f"column of {value.dtype}", [value.name, value.is_null().to_numpy(), cells])
    if is_a(value, "pandas", "DataFrame"):
        return Node("frame", [value.index, value.columns, *(cells for _, cells in value.items())])
    if is_a(value, "pandas", "Series"):
        return Node("column", [value.name, value.index, value.to_numpy()])
    if is_a(value, "pandas", "Index"):
        return Node("index", [list(value.names), value.to_numpy()])
    return None


def _array(value: Any) -> Node:
    if is_a(value, "numpy.ma", "MaskedArray"):
        return Node("masked", [value.filled(), value.mask])
    array = sys.modules["numpy"].asarray(value)
    if fields := array.dtype.names:
        return Node("records", [(name, array[name]) for name in fields])
    if array.dtype.kind in "OT":
        return Node("objects", [array.shape, array.ravel().tolist()])
    if array.dtype.char in "gG":
        # A long double is padded with whatever was in memory.
        array = array.astype(complex)
    cells, total = array.reshape(-1) if array.flags.c_contiguous else array.flat, hashlib.sha256()
    for start in range(0, array.size, _CHUNK):
        total.update(cells[start : start + _CHUNK].tobytes())
    return Node(f"array of {array.dtype.str}", [array.shape, total.digest()])


def pickled(value: object) -> Node:
    """What a library's object, such as a date, a fraction or a spline, would put in a pickle."""
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return Node(reduced, [str(getattr(value, "__module__", "")).partition(".")[0]])
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    state = _lasting(type(value), state) if type(state) is dict else state
    return Node("pickled", [arguments, state, list(items or ()), list(pairs or ())])
